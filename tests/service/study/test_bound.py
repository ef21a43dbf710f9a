from dataclasses import replace

import pytest

from service.domain.tariff import DynamicTariff, FlatTariff
from service.study import bound
from service.study.backtest import outcome_of
from service.study.case import Case
from tests.support.studies import PAPER_BATTERY, half_hours


def case_of(days, battery=PAPER_BATTERY, **more):
    history = half_hours(
        48 * days,
        price_eur_per_mwh=[(index * 37) % 211 for index in range(101)],
        demand_kw=[50],
        generation_kw=[0] * 40 + [120] * 31,
    )
    return Case(history=history, battery=battery, **more)


def test_a_long_history_solved_in_pieces_has_the_bound_of_one_solve(monkeypatch):
    at_once = bound.whole_year_bound(case_of(20), DynamicTariff(), 280)
    monkeypatch.setattr(bound, "_AT_ONCE_DAYS", 7)
    monkeypatch.setattr(bound, "_KEPT_DAYS", 4)
    monkeypatch.setattr(bound, "_AHEAD_DAYS", 3)
    in_pieces = bound.whole_year_bound(case_of(20), DynamicTariff(), 280)
    assert in_pieces.savings_eur == pytest.approx(at_once.savings_eur, abs=0.01)


def test_the_bound_holds_where_selling_pays_more_than_buying_costs():
    case, tariff = case_of(3), FlatTariff(buy_eur_per_kwh=0.1, sell_eur_per_kwh=0.3)
    saved_eur = outcome_of(case, tariff, 280, "adaptive").savings_eur
    # At best, every kWh that the cycle cap allows is bought cheap and sold dear.
    most_eur = 3 * 1.3 * 280 * (0.3 * 0.97 - 0.1 / 0.9)
    assert 0 < saved_eur <= bound.whole_year_bound(case, tariff, 280).savings_eur <= most_eur + 1e-6


def test_a_wear_cost_does_not_lower_the_bound_on_savings_before_wear():
    worn = case_of(3, replace(PAPER_BATTERY, wear_cost_eur_per_kwh=0.2))
    with_cost, without = (
        bound.whole_year_bound(case, DynamicTariff(), 280) for case in (worn, case_of(3))
    )
    assert with_cost.savings_eur == pytest.approx(without.savings_eur)


def test_an_export_limit_that_never_binds_changes_nothing():
    limited, free = (
        bound.whole_year_bound(case, DynamicTariff(), 280)
        for case in (case_of(3, export_limit_kw=1000), case_of(3))
    )
    assert limited.savings_by_day_eur == pytest.approx(free.savings_by_day_eur)
