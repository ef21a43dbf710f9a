"""What the connection costs on the day of `support`.

Behind 100 kW, the morning's twelve hours store 960 kWh. Each earns 0.15 - 0.05 / 0.8 = 0.0875 EUR,
so trading earns 84 EUR a day, and its peak is the limit.
"""

from datetime import date

import numpy as np
import pytest

from service.domain.grid_charges import GridCharges
from service.domain.site import Battery
from service.study.case import Case
from service.study.connection import charges_of, yearly_charges_of
from tests.money.support import files, write_settings
from tests.support.cli import stackwatt
from tests.support.studies import half_hours

GRID = """[grid]
max_import_kw = 100
contract_eur_per_kw_year = 36.5
peak_eur_per_kw_month = 2
fixed_eur_per_year = 730"""
AS_FLAGS = [
    "--grid-max-import-kw=100",
    "--grid-contract-eur-per-kw-year=36.5",
    "--grid-peak-eur-per-kw-month=2",
    "--grid-fixed-eur-per-year=730",
]
PARTS = ["grid_contract", "grid_peak", "grid_fixed", "connection_cost", "net_profit"]


def market(*flags):
    return stackwatt("backtest", "market", *files("prices", days=2), *flags, "--format=json").json


def connection(*flags):
    study = ["compare", "--study=connection", "--strategy=lp"]
    return stackwatt(*study, *files("prices"), *flags, "--format=json").json


def case_of(first, days):
    rates = GridCharges(
        contract_eur_per_kw_year=10, peak_eur_per_kw_month=2, fixed_eur_per_year=366
    )
    battery = Battery(capacity_kwh=1, power_kw=1, max_import_kw=366, grid_charges=rates)
    return Case(history=half_hours(48 * days, first=first), battery=battery)


@pytest.mark.parametrize(("settings", "flags"), [(GRID, []), ("", AS_FLAGS)])
def test_two_days_pay_their_part_of_the_year_and_the_whole_months_peak(settings, flags):
    write_settings(more=settings, discharge_efficiency=1)
    result = market(*flags)
    assert [result[f"{each}_eur"] for each in PARTS] == pytest.approx([20, 200, 4, 224, 168 - 224])
    assert not result["before_grid_charges"]


def test_a_flag_of_zero_takes_away_a_charge_of_the_settings():
    write_settings(more=GRID, discharge_efficiency=1)
    assert market("--grid-peak-eur-per-kw-month=0")["connection_cost_eur"] == pytest.approx(24)


def test_the_contract_is_on_the_import_limit_even_if_the_inverter_is_weaker():
    write_settings(more=GRID)
    result = market("--c-rate=1", "--battery-power-kw=50")
    assert (result["grid_contract_eur"], result["grid_peak_eur"]) == pytest.approx((20, 100))


def test_a_result_with_no_charges_says_that_it_is_before_them():
    write_settings()
    result = market()
    assert result["before_grid_charges"]
    assert "before the grid operator's charges" in result["notes"][0]
    table = stackwatt("backtest", "market", *files("prices")).out
    assert "before the grid operator's charges" in table


def test_each_local_month_pays_for_its_own_highest_import():
    # 31 January and 1 February of a leap year. The 70 kW come just after local midnight.
    import_kw = np.full(96, -500.0)
    import_kw[[3, 47, 48]] = 20, 30, 70
    charges = charges_of(case_of(date(2024, 1, 31), 2), import_kw)
    assert (charges.contract_eur, charges.peak_eur, charges.fixed_eur) == pytest.approx(
        (20, 200, 2)
    )


def test_a_month_that_only_exports_pays_no_peak_charge():
    assert charges_of(case_of(date(2024, 1, 1), 1), np.full(48, -5.0)).peak_eur == 0


def test_a_day_of_the_next_month_counts_for_a_day_in_the_yearly_peak_charge():
    # All of December at 10 kW, and one day of January at 330: the mean is (310 + 330) / 32 kW.
    import_kw = np.repeat([10.0] * 31 + [330.0], 48)
    charges = yearly_charges_of(case_of(date(2023, 12, 1), 32), import_kw)
    assert (charges.contract_eur, charges.peak_eur, charges.fixed_eur) == pytest.approx(
        (3660, 12 * 2 * 20, 366)
    )


def test_the_connection_study_scales_one_day_to_a_year_with_twelve_peaks():
    write_settings(more=GRID, discharge_efficiency=1)
    half, present = connection("--try-import-kw=50")["connections"]
    assert [present[f"{each}_eur_per_year"] for each in PARTS] == pytest.approx(
        [3650, 2400, 730, 6780, 84 * 365 - 6780]
    )
    assert half["net_profit_eur_per_year"] == pytest.approx(42 * 365 - 1825 - 1200 - 730)


@pytest.mark.parametrize(
    ("eur_per_kw", "best_kw", "net_eur"), [(220, 105, 87.5 * 365 - 105 * 220), (310, 0, 0)]
)
def test_the_best_import_limit_is_the_last_whose_kw_earn_their_charge(eur_per_kw, best_kw, net_eur):
    # A kW earns 306.60 EUR a year, until 104.2 kW fill the battery. Steps are of 5 kW.
    write_settings(discharge_efficiency=1)
    best = connection("--grid-contract-eur-per-kw-year", eur_per_kw)["best"]
    assert (best["max_import_kw"], best["net_profit_eur_per_year"]) == (
        best_kw,
        pytest.approx(net_eur),
    )
