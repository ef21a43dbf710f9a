import re
from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.environment import shared
from tests.support.studies import EXAMPLE_DAYS, reference_flags

# Best kWh, savings after rent, and the largest capacity that pays.
REFERENCE = {
    "flat:0.4:0": (400, 7760, 1160),
    "flat:0.4:0.1": (180, 2588, 500),
    "flat:0.3:0": (220, 3114, 580),
    "flat:0.3:0.1": (60, 365, 120),
    "flat:0.2:0": (80, 568, 160),
    "flat:0.2:0.1": (0, 0, 0),
    "flat:0.1:0": (0, 0, 0),
    "flat:0.1:0.1": (0, 0, 0),
}
HINDSIGHT = ["--foresight", "perfect"]


def size(*flags):
    return stackwatt("size", *flags, "--format", "json").json


def year_files():
    return reference_flags("prices", "demand", "generation")


def test_the_eight_flat_tariffs_meet_the_reference_sizes(monkeypatch):
    # Its whole-year bounds take most of the time, and at this cycle cap they change no size.
    monkeypatch.setattr("service.study.advice._past_cap_ratio", lambda *_: 0.0)
    tariffs = [f"--tariff={each}" for each in REFERENCE]
    result = size(*year_files(), *tariffs, *HINDSIGHT, "--workers", 1)
    assert result["market_profit_eur_per_year"] == pytest.approx(265_720, rel=5e-4)
    assert result["warnings"] == []
    assert [each["tariff"] for each in result["tariffs"]] == list(REFERENCE)
    for each in result["tariffs"]:
        best, (best_kwh, gain_eur, most_kwh) = each["best"], REFERENCE[each["tariff"]]
        assert (best["capacity_kwh"], each["pays_up_to_kwh"]) == (best_kwh, most_kwh)
        assert best["min_rent_eur_per_year"] == pytest.approx(35.43 * best_kwh, rel=5e-4)
        assert best["max_rent_eur_per_year"] - best["min_rent_eur_per_year"] == pytest.approx(
            gain_eur, abs=2
        )
        assert best["deal_pays"] == (best_kwh > 0)


def test_the_best_share_is_shown_with_hindsight_and_as_adaptive_would_run_it():
    inputs = [*EXAMPLE_DAYS, "--tariff", "dynamic:no-export"]
    result = size(*inputs)
    best, live = result["best"], result["on_forecasts"]
    flags = ["--capacity-kwh", best["capacity_kwh"], "--foresight", "forecast", "--format", "json"]
    replayed = stackwatt("backtest", "community", *inputs, *flags).json
    assert (result["strategy"], live["strategy"]) == ("lp-l1-l2", "adaptive")
    assert live["max_rent_eur_per_year"] == pytest.approx(replayed["savings_eur"] * 365 / 4)
    assert live["forecast_error_mean_absolute_kw"] > 0
    middle_eur = (best["min_rent_eur_per_year"] + best["max_rent_eur_per_year"]) / 2
    assert best["fair_rent_eur_per_year"] == pytest.approx(middle_eur)
    table = stackwatt("size", *inputs).out
    assert "with hindsight" in table
    assert "on forecasts" in table
    assert not {"lp-l1-l2", "adaptive", "dynamic:"} & set(re.findall(r"[\w-]+:?", table))


def test_when_no_deal_pays_it_says_so_plainly():
    result = stackwatt("size", *EXAMPLE_DAYS, "--tariff", "flat:0.1:0.1")
    assert result.code == 0
    assert result.out.startswith(
        "No deal pays on a fixed price of 0.10 EUR/kWh (0.10 for exports)."
    )


def test_a_tariff_that_pays_more_for_exports_is_not_sized_by_greedy_which_would_only_lose():
    result = size(*EXAMPLE_DAYS, *HINDSIGHT, "--tariff=flat:0.1:0.6", "--capacity-kwh=500")
    assert (result["strategy"], result["best"]["deal_pays"]) == ("adaptive", True)
    assert "flat:BUY:SELL" in result["warnings"][-1]


def test_part_of_a_year_is_scaled_with_a_warning():
    result = stackwatt("size", *EXAMPLE_DAYS, *HINDSIGHT)
    assert "Warning: The data covers 4 days, not whole years" in result.err


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        (["--charge-efficiency", 0.7], "--market-round-trip-efficiency"),
        (["--step-kwh", 900], "coarse"),
    ],
)
def test_an_assumption_that_does_not_fit_the_case_is_pointed_out(flags, warning):
    assert warning in " ".join(size(*EXAMPLE_DAYS, *HINDSIGHT, *flags)["warnings"])


def test_limits_and_other_shares_come_from_the_settings_or_from_flags_alike():
    flags = [*EXAMPLE_DAYS, *HINDSIGHT, "--capacity-kwh", 100, "--capacity-kwh", 300]
    free = size(*flags)
    by_flags = size(
        *flags, "--battery-capacity-kwh", 1000, "--c-rate", 1, "--battery-power-kw", 200
    )
    Path("stackwatt.toml").write_text(
        """
        battery = { capacity_kwh = 1500, power_kw = 1500 }
        grid = { max_import_kw = 200, max_export_kw = 200 }
        communities.a = { capacity_kwh = 50, tariff = { kind = "flat", buy_eur_per_kwh = 0.4 } }
        communities.b = { capacity_kwh = 500, tariff = { kind = "dynamic" } }
        """
    )
    by_settings = size(*flags, "--community", "a")
    assert by_settings["market_capacity_kwh"] == 1000
    assert by_settings["capacities"] == by_flags["capacities"]
    limited, unlimited = (
        each["capacities"][0]["min_rent_eur_per_year"] for each in (by_flags, free)
    )
    assert limited < 0.9 * unlimited


def test_an_export_limit_stops_paid_exports_from_making_more_wind_always_better():
    flags = [*EXAMPLE_DAYS, *HINDSIGHT, "--tariff", "flat:0.2:0.1", "--co-size", "wind"]
    assert size(*flags)["co_sizing"]["best_is_largest_tried"]
    assert not size(*flags, "--export-limit-kw", 0)["co_sizing"]["best_is_largest_tried"]


def test_wind_and_sun_are_mixed_from_a_weather_file_at_the_given_costs():
    weather = [
        "--weather",
        shared("series/weather_de_kooy_2023_2024.csv"),
        "--latitude",
        52.9,
        "--longitude",
        4.8,
    ]
    flags = ["--co-size", "mixed", "--generation-coefficient", 1, "--solar-cost-eur-per-kw", 500]
    days = ["--start", "2023-06-01", "--end", "2023-06-05"]
    result = size(*reference_flags("prices", "demand"), *weather, *days, *flags, *HINDSIGHT)
    options = result["co_sizing"]["options"]
    assert [each["solar_ratio"] for each in options] == [0, 0.25, 0.5, 0.75, 1]
    for each in options:
        cost_eur = each["wind_kw"] * 1200 / 20 + each["solar_kw"] * 500 / 25
        assert each["generator_cost_eur_per_year"] == pytest.approx(cost_eur)


@pytest.mark.parametrize(("kind", "hint"), [("solar", "--generator-kw"), ("mixed", "--weather")])
def test_a_generation_file_alone_does_not_say_what_made_it(kind, hint):
    result = stackwatt("size", *year_files(), "--end", "2023-01-02", "--co-size", kind)
    assert result.code == 2
    assert hint in result.err
