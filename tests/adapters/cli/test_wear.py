from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.domain.cycle_life import CycleLife
from service.operation.wear import WearCounter, life_used_by_step, rainflow_wear, without_jitter
from tests.adapters.files.support import lines, write
from tests.support.cli import stackwatt
from tests.support.years import reference_year


def wear(values, *arguments, header="soc_percent", minutes=60):
    path = write(lines(header, values, minutes=minutes))
    return stackwatt("wear", path, "--format", "json", *arguments)


@pytest.mark.parametrize(
    ("values", "kind", "life_used"),
    [([100, 60, 100], "regular", 5.0729e-5), ([80, 40, 80], "irregular", 6.0219e-5)],
)
def test_one_cycle_uses_the_known_part_of_the_life(values, kind, life_used):
    result = wear(values)
    assert result.json["cycles"] == pytest.approx(0.4)
    assert result.json["life_used"] == pytest.approx(life_used, rel=1e-4)
    assert result.json[f"life_used_{kind}"] == result.json["life_used"]
    assert result.json["implied_life_years"] == pytest.approx(2 / 8766 / life_used, rel=1e-4)
    assert "cycle wear only" in result.err


def test_a_greedy_year_with_a_megawatt_hour_wears_as_the_reference_says():
    year, stored_kwh = reference_year(), [0.0]
    for power_kw in np.clip(year.generation_kw - year.demand_kw, -500, 500):
        change_kwh = 0.5 * (power_kw * 0.90 if power_kw > 0 else power_kw / 0.97)
        stored_kwh.append(min(max(stored_kwh[-1] + change_kwh, 0), 1000))
    result = wear([each / 10 for each in stored_kwh], minutes=30)
    assert result.json["cycles"] == pytest.approx(98.56, rel=1e-4)
    assert result.json["life_used"] == pytest.approx(0.031513, rel=1e-4)
    assert "Warning" not in result.err


@given(
    st.lists(st.integers(0, 20).map(lambda n: n / 20) | st.floats(0, 1), min_size=1, max_size=40),
    st.sampled_from([CycleLife(), CycleLife(table=((0.2, 30_000), (0.8, 4500)))]),
    st.sampled_from([0, 0.01, 0.1]),
)
def test_rainflow_equals_the_total_variation_and_the_running_count(values, life, jitter):
    counter = WearCounter()
    for value in values:
        counter.add(value, life, jitter)
    path = without_jitter(np.array(values), jitter)
    assert jitter or path.tolist() == values
    counted = rainflow_wear(path, life)
    assert counted.life_used == pytest.approx(life_used_by_step(path, life).sum(), abs=1e-14)
    assert counted.life_used == pytest.approx(counter.life_used, abs=1e-14)
    assert counted.cycles == pytest.approx(counter.cycles, abs=1e-12)


@pytest.mark.parametrize("minutes", [0.05, 7, 3000])
def test_the_spacing_does_not_matter(minutes):
    result = wear([100, None, None, 60, "", 100], minutes=minutes)
    assert result.json["life_used"] == pytest.approx(5.0729e-5, rel=1e-4)


def test_a_datasheet_beats_the_settings_which_beat_the_curve():
    Path("stackwatt.toml").write_text("[battery]\ncycle_life = [[40, 10000]]\n")
    assert wear([100, 60, 100]).json["life_used"] == pytest.approx(1 / 10_000)
    table = write("depth_percent,cycles\n40,8000\n100,2000\n", "life.csv")
    assert wear([100, 60, 100], "--cycle-life", table).json["life_used"] == pytest.approx(1 / 8000)


def test_jitter_is_counted_with_a_warning_unless_it_is_filtered():
    values = [100, *[60, 60.5] * 50, 100]
    plain, filtered = wear(values), wear(values, "--soc-jitter-percent", 1)
    assert plain.json["cycles"] == pytest.approx(0.4 + 49 * 0.005)
    assert "--soc-jitter-percent" in plain.err
    assert filtered.json["cycles"] == pytest.approx(0.4)


def test_a_fraction_is_never_read_as_per_cent_in_silence():
    refused = wear([1, 0.6, 1])
    assert refused.code == 2
    assert "--unit percent|fraction" in refused.err
    assert wear([1, 0.6, 1], "--unit", "fraction").json["cycles"] == pytest.approx(0.4)
    assert wear([1, 0.6, 1], header="soc_ratio").json["cycles"] == pytest.approx(0.4)
    assert wear([1, 0.6, 1], "--unit", "percent").json["cycles"] == pytest.approx(0.004)


@pytest.mark.parametrize("level", [0, 50])
def test_an_idle_battery_has_no_wear_and_no_end_of_life(level):
    result = wear([level] * 3).json
    assert (result["cycles"], result["life_used"], result["implied_life_years"]) == (0, 0, None)


def test_the_table_and_the_csv_give_the_same_figures():
    path = write(lines("power_kw,SoC (%)", ["1,100", "2,60", "3,100"]))
    assert "0.005073 %" in stackwatt("wear", path).out
    header, row = stackwatt("wear", path, "--format", "csv").out.splitlines()
    assert dict(zip(header.split(","), row.split(","), strict=True))["cycles"] == "0.4"


@pytest.mark.parametrize(
    ("values", "header", "arguments", "cause"),
    [
        ([50, 5100], "soc_percent", [], "line 3: '5100'"),
        ([50], "soc_percent", [], "two readings"),
        ([50, 60], "stored_kwh", [], "does not look like a state of charge"),
        ([50, 60], "soc_percent", ["--soc-jitter-percent", "nan"], "from 0 to 10"),
    ],
)
def test_bad_input_is_named(values, header, arguments, cause):
    result = wear(values, *arguments, header=header)
    assert result.code == 2
    assert cause in result.err
