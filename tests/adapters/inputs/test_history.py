from dataclasses import replace

import numpy as np
import pytest

from adapters.files.hints import PowerUnit
from adapters.flags.files import InputFlags
from adapters.inputs.history import load_history
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile, Location, SolarArray, WindTurbine
from tests.adapters.files.support import lines, unix, write
from tests.support.environment import shared
from tests.support.feed_server import FeedServer
from tests.support.years import CALENDAR, reference_year

COAST = Location(latitude_deg=52.93, longitude_deg=4.78)
NOTHING_KNOWN = CommunityProfile()
WEATHER = "series/weather_de_kooy_2023_2024.csv"
WIND = "wind_speed_10m_m_per_s"


@pytest.fixture(scope="module")
def server():
    with FeedServer() as feeds:
        yield feeds


@pytest.fixture
def load(server):
    server.requests.clear()

    def loaded(profile=NOTHING_KNOWN, *, needs="", calendar=CALENDAR, **flags):
        return load_history(
            InputFlags(**flags),
            Settings.model_validate(server.settings),
            calendar,
            profile,
            need_prices="prices" in needs,
            need_demand="demand" in needs,
            keep_weather="weather" in needs,
        )

    return loaded


def file(header, values, *arguments, **keywords):
    return write(lines(header, values, *arguments, **keywords), f"{header[:6]}.csv")


def test_the_reference_year_loads_exactly_with_no_flag(load, capsys):
    names = ("prices", "demand", "generation", "demand_forecast", "generation_forecast")
    history = load(**{name: shared(f"reference-year/{name}.csv") for name in names})
    for name, right in vars(reference_year()).items():
        if isinstance(right, np.ndarray):
            np.testing.assert_array_equal(getattr(history, name), right)
    assert (len(history.slots), len(history.sources)) == (17_520, 5)
    assert capsys.readouterr() == ("", "\n".join(history.sources) + "\n")


def test_the_other_series_load_with_no_flag(load):
    london = load(demand=shared("series/demand_london_2013.csv"))
    assert london.demand_kw @ london.slots.hours == pytest.approx(3917, abs=0.5)
    december = load(prices=shared("series/prices_nl_2025_12_15min.csv"))
    assert december.price_eur_per_mwh[0] == pytest.approx((90.03 + 89.62) / 2)
    assert december.price_eur_per_mwh.mean() == pytest.approx(87.70, abs=0.005)


def test_the_papers_turbine_on_the_real_wind_gives_the_reference_generation(load):
    history = load(weather=shared(WEATHER), prices=shared("series/prices_nl_2023.csv"))
    np.testing.assert_allclose(history.generation_kw, reference_year().generation_kw, atol=0.00051)
    np.testing.assert_array_equal(history.price_eur_per_mwh, reference_year().price_eur_per_mwh)
    assert history.profile.wind == WindTurbine(cut_out_m_per_s=None)


def test_only_the_papers_turbine_turns_on_through_a_storm(load):
    storm = file(WIND, [30, 30])
    curve = write("m/s,kW\n3,0\n12,500\n25,500\n", "curve.csv")
    assert load(weather=storm).generation_kw[0] == pytest.approx(330)
    own = load(weather=storm, power_curve=curve)
    assert (own.generation_kw[0], own.profile.wind.rated_kw) == (0, 500)
    assert (
        load(CommunityProfile(wind=WindTurbine(rated_kw=900)), weather=storm).generation_kw[0] == 0
    )


def test_wind_and_sun_add_up_and_the_sun_needs_a_place(load):
    weather = file(f"{WIND},ghi_w_per_m2", ["6,700"] * 2, "2023-06-01T11:00Z")
    both = CommunityProfile(wind=WindTurbine(), solar=SolarArray())
    with pytest.raises(InputError, match="--latitude"):
        load(both, weather=weather)
    history = load(both, weather=weather, latitude=52.93, longitude=4.78)
    assert history.profile.location == COAST
    sun_kw = load(
        CommunityProfile(solar=SolarArray(), location=COAST), weather=weather
    ).generation_kw
    assert 50 < sun_kw[0] < 80
    np.testing.assert_allclose(history.generation_kw, sun_kw + load(weather=weather).generation_kw)


def test_weather_can_be_kept_whole_beside_measured_generation(load):
    files = {
        "weather": file(f"{WIND},ghi_w_per_m2", ["6,700"] * 2),
        "generation": file("generation_kw", [5, 5]),
    }
    with pytest.raises(InputError, match="not both"):
        load(**files)
    history = load(needs="weather", **files)
    assert history.generation_kw[0] == 5
    assert len(history.weather.wind_m_per_s) == len(history.weather.irradiance_w_per_m2) == 2
    only_wind = load(needs="weather", weather=file(WIND, [6, 6]))
    assert not len(only_wind.weather.irradiance_w_per_m2)


def test_wind_gaps_follow_a_spline_that_never_falls_below_zero(load):
    hill = load(weather=file(WIND, [0, 5, 8, None, 8, 5, 0])).weather.wind_m_per_s
    assert hill.values[3] == pytest.approx(9, abs=0.1)
    dip = load(weather=file(WIND, [12, 6, 0, None, None, 0, 6, 12])).weather.wind_m_per_s
    assert dip.values[3:5].tolist() == [0, 0]


def test_only_the_overlap_is_used_in_whole_slots_and_the_cut_is_reported(load):
    history = load(
        prices=file("price_eur_per_mwh", [10, 20, 30]),
        demand=file("demand_kw", [9, 1, 3, 5, 7, 9], "2023-06-01T00:15Z", 15),
    )
    assert history.slots.edges_s[0] == unix("2023-06-01T00:30Z")
    assert history.demand_kw.tolist() == [2, 6]
    assert history.price_eur_per_mwh.tolist() == [10, 20]
    assert history.generation_kw is None
    assert "the rest of price_.csv and demand.csv is not used" in history.sources[-1]


def test_files_that_do_not_overlap_are_refused_with_their_dates(load):
    with pytest.raises(InputError, match=r"(?s)do not overlap.*2023-06-01T00.*2013-01-01T00"):
        load(
            prices=file("price_eur_per_mwh", [1, 2]),
            demand=file("demand_kw", [1, 2], "2013-01-01T00:00Z"),
        )


def test_a_long_gap_is_refused_unless_the_days_avoid_it(load):
    demand = file("demand_kw", [*[1] * 10, *[None] * 4, *[2] * 60])
    with pytest.raises(InputError, match="2023-06-01T10:00:00Z to 2023-06-01T14:00:00Z"):
        load(demand=demand)
    assert load(demand=demand, start="2023-06-02", end="2023-06-02").demand_kw.tolist() == [2] * 48


def test_a_short_gap_is_filled_and_goes_on_record(load):
    hourly = replace(CALENDAR, slot_minutes=60)
    history = load(demand=file("demand_kw", [1, 1, "", "n/a", None, 5, 5]), calendar=hourly)
    assert history.demand_kw.tolist() == [1, 1, 2, 3, 4, 5, 5]
    assert "filled in 2023-06-01T02:00:00Z to 2023-06-01T05:00:00Z" in history.warnings[0]


def test_a_forecast_keeps_its_own_unit_and_each_file_has_its_own_flags(load):
    files = {
        "demand": file("value", [2, 1], minutes=30),
        "demand_forecast": file("forecast_kw", [2, 1], minutes=30),
    }
    with pytest.raises(InputError, match="--demand-unit"):
        load(**files)
    history = load(demand_unit=PowerUnit.KWH, demand_column="value", **files)
    assert (history.demand_kw.tolist(), history.demand_forecast_kw.tolist()) == ([4, 2], [2, 1])


def test_a_year_and_a_place_need_no_file(load, server):
    place = {"latitude": 52.93, "longitude": 4.78, "zone": "NL"}
    history = load(needs="prices demand", year=2023, annual_demand_mwh=500, **place)
    assert len(history.slots) == 17_520
    assert history.price_eur_per_mwh[-1] == server.price_at(unix("2023-12-31T22:00Z"))
    assert history.demand_kw @ history.slots.hours == pytest.approx(500_000, rel=0.005)
    assert 0 < history.generation_kw.min() < history.generation_kw.max() < 330
    assert server.asked("open_meteo")[0].path == "/v1/archive"
    assert all(word in " ".join(history.sources) for word in ("CC BY", "Licence"))
    assert all(word in " ".join(history.warnings) for word in ("standard shape", "paper's turbine"))


def test_only_what_no_file_gives_is_fetched_and_only_for_the_files_days(load, server):
    files = {"demand": file("demand_kw", [1, 2]), "generation": file("generation_kw", [1, 2])}
    history = load(
        CommunityProfile(location=COAST), needs="prices demand", year=2023, zone="NL", **files
    )
    assert [request.query["periodStart"] for request in server.requests] == ["202306010000"]
    assert "less than was asked for" in history.warnings[-1]


def test_the_example_is_labelled_and_may_be_cut(load):
    history = load(example=True, start="2025-03-30", end="2025-03-30")
    assert (history.generated, len(history.slots)) == (True, 46)
    assert history.generation_kw.any()
    assert len(load(example=True).slots) == 17_520


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"needs": "prices"}, "--prices"),
        ({"needs": "demand", "year": 2023}, "--demand"),
        ({"needs": "prices", "year": 2023}, "--zone"),
        ({"needs": "demand", "annual_demand_mwh": 5}, "which days"),
        ({"year": 2023, "start": "2024-01-01"}, "should lie in"),
        ({"latitude": 52.0}, "both --latitude and --longitude"),
        ({"example": True, "prices": "p.csv"}, "cannot be mixed"),
        ({"example": True, "start": "1980-01-01", "end": "2100-01-01"}, "at most"),
    ],
)
def test_missing_or_absurd_flags_are_named_before_any_fetch(load, server, flags, cause):
    with pytest.raises(InputError, match=cause):
        load(**flags)
    assert not server.requests


@pytest.mark.parametrize("twice", [False, True])
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("net_kw", [6, -2]),
        ("Levering (kW),Teruglevering (kW)", ["6,0", "1,3"]),
        ("Afname net (kW),Injectie net (kW)", ["6,0", "0,2"]),
        (
            "Import T1 kW,Import T2 kW,Import total kW,Export T1 kW,Export T2 kW",
            ["2,4,6,0,0", "0,0,0,1,1"],
        ),
    ],
)
def test_a_meters_imports_and_exports_stand_in_for_demand_and_generation(load, header, rows, twice):
    meter = file(header, rows, minutes=30)
    history = load(needs="demand", demand=meter, generation=meter if twice else None)
    assert (history.demand_kw.tolist(), history.generation_kw.tolist()) == ([6, 0], [0, 2])
    [warning] = history.warnings
    assert "not self-sufficiency" in warning


def test_a_net_meter_is_not_mixed_with_generation_that_may_be_behind_it(load):
    with pytest.raises(InputError, match=r"what passed the meter.*--demand-column"):
        load(demand=file("net_kw", [6, -2]), generation=file("pv_kw", [0, 5]))


def test_generation_left_unused_in_the_demand_file_is_pointed_out(load):
    portal = file("Verbruik (kW),Opwek (kW)", ["6,0", "0,2"], minutes=30)
    warnings = " ".join(load(needs="demand", demand=portal).warnings)
    assert "'Opwek (kW)' is used only if the file is also --generation" in warnings
    assert load(demand=portal, generation=portal).generation_kw.tolist() == [0, 2]


def test_one_column_is_not_both_demand_and_generation(load):
    houses = file("House 1 kW,House 2 kW", ["1,2", "3,4"])
    with pytest.raises(InputError, match="same values were read as demand and as generation"):
        load(demand=houses, generation=houses)
