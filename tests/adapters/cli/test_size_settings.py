"""`size` answers for the battery, the strategy and the generators that it is told of."""

from pathlib import Path

import pytest

from tests.support.cli import stackwatt

HINDSIGHT = "--foresight=perfect"
FLAT = '{ kind = "flat", buy_eur_per_kwh = 0.4 }'
NIGHT_RATE = """{ kind = "time-of-use", buy_eur_per_kwh = 0.45, sell_eur_per_kwh = 0.13, \
periods = [{ start = "23:00", end = "07:00", buy_eur_per_kwh = 0.4 }] }"""
CURVE = "power_curve = [[3, 0], [12, 2000], [25, 2000]]"
PLACE = ["--latitude=52", "--longitude=5"]


def write(name, columns, by_hour):
    """Two days of hours, with the values repeated to fill them."""
    times = [f"2023-06-0{day}T{hour:02}:00+02:00" for day in (1, 2) for hour in range(24)]
    rows = [f"{time},{by_hour[index % len(by_hour)]}" for index, time in enumerate(times)]
    Path(name).write_text("\n".join([f"time,{columns}", *rows]))


@pytest.fixture(autouse=True)
def _files():
    """Trading earns nothing, so there is no lowest rent. 50 kW are to spare every other hour."""
    write("prices.csv", "price_eur_per_mwh", [100])
    write("demand.csv", "demand_kw", [50])
    write("generation.csv", "generation_kw", [100, 0])
    write(
        "weather.csv",
        "wind_speed_10m_m_per_s,ghi_w_per_m2",
        ["15,0"] * 8 + ["15,300"] * 8 + ["15,0"] * 8,
    )


def settle(*lines, tariff=FLAT):
    head = ["[communities.polder]", "capacity_kwh = 100", f"tariff = {tariff}"]
    Path("stackwatt.toml").write_text("\n".join([*head, *lines]))


def run(*flags, made="--generation=generation.csv"):
    files = ["--prices=prices.csv", "--demand=demand.csv", made]
    return stackwatt("size", *files, "--slot-minutes=60", "--capacity-kwh=100", *flags)


def size(*flags, **made):
    return run(*flags, "--format=json", **made).json


def saved_eur(offer):
    return offer["max_rent_eur_per_year"] * 2 / 365


def test_a_cycle_cap_that_costs_holds_for_the_community_too():
    # Half a cycle a day takes 50 kWh in and out, and delivers 97 % of it.
    result = size(HINDSIGHT, "--max-cycles-per-day=0.5")
    assert 0.9 * 2 * 50 * 0.97 * 0.4 < saved_eur(result["best"]) <= 2 * 50 * 0.97 * 0.4 + 1e-6


@pytest.mark.parametrize("flags", [[], ["--strategy=greedy", "--max-cycles-per-day=0.5"]])
def test_a_highest_rent_that_passes_the_cycle_cap_says_so(flags):
    result = size(HINDSIGHT, *flags)
    assert saved_eur(result["best"]) == pytest.approx(24 * 50 * 0.9 * 0.97 * 0.4)
    assert "comes from passing the cycle cap" in result["warnings"][-1]


def test_the_share_is_replayed_on_forecasts_by_the_strategy_in_the_settings():
    settle('strategy = "lp-l1-l2"')
    live = size()["on_forecasts"]
    files = ["--demand=demand.csv", "--generation=generation.csv", "--slot-minutes=60"]
    alone = stackwatt("backtest", "community", *files, "--foresight=forecast", "--format=json").json
    assert (live["strategy"], saved_eur(live)) == ("lp-l1-l2", pytest.approx(alone["savings_eur"]))
    assert "lp-l1-l2, which was not replayed" in size(HINDSIGHT)["warnings"][-1]


@pytest.mark.parametrize("foresight", ["perfect", "forecast"])
def test_hindsight_uses_a_strategy_that_suits_the_tariff(foresight):
    # lp-l1-l2 values a kWh at midnight at 0.12, so it sells the evening's surplus at 0.13.
    write("generation.csv", "generation_kw", [0] * 20 + [100] * 4 + [0] * 24)
    settle(tariff=NIGHT_RATE)
    result = size(f"--foresight={foresight}")
    assert saved_eur(result["best"]) >= 100 * 0.97 * 0.4 - 100 / 0.9 * 0.13 - 1e-6
    assert saved_eur(result["best"]) >= saved_eur(result["on_forecasts"] or result["best"])


def test_a_named_strategy_that_forecasts_beat_is_pointed_out():
    result = size("--strategy=lp-end-100")
    assert saved_eur(result["best"]) < saved_eur(result["on_forecasts"])
    assert "with hindsight saves less" in result["warnings"][-1]


def test_pricing_one_share_does_not_say_how_far_a_deal_pays():
    result = size(HINDSIGHT)
    assert result["best"]["deal_pays"]
    assert (result["pays_from_kwh"], result["pays_up_to_kwh"]) == (None, None)
    [row] = [line for line in run(HINDSIGHT).out.splitlines() if "  with hindsight" in line]
    assert row.split()[-1] == "-"


@pytest.mark.parametrize(
    ("wind", "flags"),
    [
        (CURVE, []),
        ("hub_height_m = 50", ["--power-curve=curve.csv"]),
        ("rated_kw = 330", ["--power-curve=curve.csv"]),
    ],
)
def test_a_turbine_is_priced_by_its_power_curve(wind, flags):
    Path("curve.csv").write_text("m/s,kW\n3,0\n12,2000\n25,2000\n")
    settle(f"wind = {{ {wind} }}")
    co_size = ["--co-size=wind", "--generation-coefficient=1", *flags]
    best = size(HINDSIGHT, *co_size, made="--weather=weather.csv")["co_sizing"]["best"]
    # At full power all day, 50 kW meet the demand, and cost 1,200 EUR each over 20 years.
    assert (best["wind_kw"], best["generator_cost_eur_per_year"]) == pytest.approx((50, 3000))


def test_a_rating_that_does_not_fit_the_power_curve_is_pointed_out():
    settle(f"wind = {{ rated_kw = 330, {CURVE} }}")
    result = size(
        HINDSIGHT, "--co-size=wind", "--generation-coefficient=1", made="--weather=weather.csv"
    )
    assert "rated_kw of 330, but its power curve peaks at 2,000" in result["warnings"][-1]


@pytest.mark.parametrize(
    ("sized", "plant", "made"),
    [
        ("solar", "", "--generation=generation.csv"),
        ("solar", "wind = { rated_kw = 30 }", "--weather=weather.csv"),
        ("wind", "", "--generation=panels.csv"),
        ("wind", "solar = { peak_kw = 30 }", "--weather=weather.csv"),
    ],
)
def test_generation_of_the_other_kind_is_kept(sized, plant, made):
    write("panels.csv", "generation_kw", [0] * 8 + [80] * 8 + [0] * 8)
    settle(plant)
    flags = [f"--co-size={sized}", "--generation-coefficient=0", "--weather=weather.csv", *PLACE]
    result = size(HINDSIGHT, *flags, made=made)
    as_it_is_eur = (
        result["bill_without_battery_eur_per_year"] - result["best"]["max_rent_eur_per_year"]
    )
    assert result["co_sizing"]["best"]["bill_eur_per_year"] == pytest.approx(as_it_is_eur)
    assert as_it_is_eur < 0.99 * 50 * 8760 * 0.4


def test_generation_of_the_kind_that_is_sized_is_replaced():
    result = size(
        HINDSIGHT, "--co-size=wind", "--generation-coefficient=0", "--weather=weather.csv"
    )
    assert result["co_sizing"]["best"]["bill_eur_per_year"] == pytest.approx(50 * 8760 * 0.4)


def test_a_turbines_file_is_not_scaled_as_panels():
    result = run("--co-size=solar", "--generator-kw=100")
    assert result.code == 2
    assert "runs through the night" in result.err
