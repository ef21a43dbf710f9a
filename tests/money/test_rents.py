"""What `size` offers on the day of `support`.

With a round trip of 0.8, a kWh earns 0.15 - 0.05 / 0.8 = 0.0875 EUR a day on the market. At 0.40
and 0.10, a share of 100 kWh saves 90 x 0.40 - 125 x 0.10 = 23.50 EUR a day.
"""

from datetime import date

import pytest

from service.study.case import Case
from tests.money.support import FEES, FLAT, community, files, write_settings
from tests.support.cli import stackwatt
from tests.support.studies import PAPER_BATTERY, half_hours

RENTS = ["min_rent", "max_rent", "fair_rent", "gain"]


def size(*flags, tariff="flat:0.4:0.1", foresight="perfect"):
    how = ["--tariff", tariff, "--foresight", foresight, "--market-round-trip-efficiency", 0.8]
    return stackwatt("size", *flags, *how, "--workers", 1, "--format", "json").json


def a_day_eur(figures, *names):
    return [figures[f"{name}_eur_per_year"] / 365 for name in names]


@pytest.mark.parametrize("days", [1, 3])
def test_the_rents_and_the_gain_are_scaled_to_a_year(days):
    write_settings()
    result = size(*files(days=days), "--capacity-kwh", 100)
    # The fair rent lies halfway, and the gain is the room between the two.
    assert a_day_eur(result["best"], *RENTS) == pytest.approx([8.75, 23.5, 16.125, 14.75])
    # All 1,000 kWh on the market; and 120 x 0.40 - 240 x 0.10.
    assert a_day_eur(result, "market_profit", "bill_without_battery") == pytest.approx([87.5, 24])


def test_a_planned_share_has_the_same_highest_rent():
    write_settings()
    result = size(*files(days=2), "--capacity-kwh", 100, "--strategy", "lp")
    assert a_day_eur(result["best"], "max_rent") == pytest.approx([23.5])


def test_the_offer_on_forecasts_is_scaled_to_a_year():
    write_settings()
    right = ["--demand-forecast", "demand.csv", "--generation-forecast", "generation.csv"]
    result = size(*files(days=2), *right, "--capacity-kwh", 100, foresight="forecast")
    assert a_day_eur(result["on_forecasts"], "min_rent", "max_rent") == pytest.approx([8.75, 23.5])


def test_the_best_share_gains_most_and_one_that_loses_has_no_fair_rent():
    write_settings()
    result = size(*files(), *(f"--capacity-kwh={kwh}" for kwh in (100, 200, 300)))
    # The larger two take all 240 kWh and cover all 120: 24 EUR, less 17.50 or 26.25.
    offers = result["capacities"]
    assert [a_day_eur(each, "gain")[0] for each in offers] == pytest.approx([14.75, 6.5, -2.25])
    assert [each["deal_pays"] for each in offers] == [True, True, False]
    assert (result["best"]["capacity_kwh"], offers[2]["fair_rent_eur_per_year"]) == (100, None)


def test_fees_lower_the_profit_that_the_owner_gives_up():
    # With nothing generated the share stands idle. A kWh earned 0.13 - 0.06 / 0.8 = 0.055 EUR.
    write_settings(market=FEES, discharge_efficiency=1)
    [offer] = size(*files("prices", "demand"), "--capacity-kwh", 100)["capacities"]
    assert a_day_eur(offer, "min_rent") == pytest.approx([5.5])


def test_room_that_the_connection_cannot_fill_costs_the_owner_nothing():
    # Twelve hours at 100 kW store 960 of the 1,000 kWh, so renting out 100 loses only 60.
    write_settings(more="[grid]\nmax_import_kw = 100", discharge_efficiency=1)
    [offer] = size(*files("prices", "demand"), "--capacity-kwh", 100)["capacities"]
    assert a_day_eur(offer, "min_rent") == pytest.approx([60 * 0.0875])


def test_the_lowest_rent_is_never_below_zero():
    # To end the day full, the market loses 0.05 / 0.8 on each kWh.
    write_settings(market="end_soc_percent = 100")
    result = size(*files(), "--capacity-kwh", 100)
    assert a_day_eur(result, "market_profit") == pytest.approx([-62.5])
    assert result["best"]["min_rent_eur_per_year"] == 0


def test_co_sizing_spreads_the_cost_of_panels_over_their_life():
    panels = "latitude = 52\nlongitude = 5\nsolar = { peak_kw = 30, cost_eur_per_kw = 900 }"
    write_settings(more=community(FLAT) + panels)
    flags = ["--capacity-kwh", 100, "--co-size", "solar", "--generation-coefficient", 3]
    best = size(*files(), *flags)["co_sizing"]["best"]
    assert best["generator_cost_eur_per_year"] == pytest.approx(60 * 900 / 25)


def test_co_sizing_adds_up_the_bill_the_lowest_rent_and_the_turbine():
    write_settings()
    plant = ["--co-size", "wind", "--generator-kw", 30, "--wind-cost-eur-per-kw", 1460]
    amounts = ["--generation-coefficient", 0, "--generation-coefficient", 3]
    result = size(*files(days=2), "--capacity-kwh", 100, *plant, *amounts)["co_sizing"]
    none, triple = result["options"]
    costs = ["bill", "min_rent", "generator_cost", "cost"]
    assert a_day_eur(none, *costs) == pytest.approx([240 * 0.4, 0, 0, 96])
    # 720 kWh a day take 60 kW, at 1,460 EUR over 20 years: 0.20 EUR a day each.
    # The bill is 30 x 0.40 - (600 - 125) x 0.10.
    assert triple["wind_kw"] == pytest.approx(60)
    assert a_day_eur(triple, *costs) == pytest.approx([-35.5, 8.75, 12, -14.75])
    assert result["best"] == triple


@pytest.mark.parametrize(
    ("days", "years"), [(73, 0.2), (365, 1), (366, 1), (438, 1.2), (731, 2), (1461, 4)]
)
def test_whole_years_count_as_such_with_or_without_a_leap_day(days, years):
    history = half_hours(48 * days, first=date(2024, 1, 1))
    assert Case(history=history, battery=PAPER_BATTERY).years == pytest.approx(years)
