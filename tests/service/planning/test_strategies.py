from dataclasses import replace

import numpy as np
import pytest
from ortools.linear_solver import pywraplp

from service.domain.errors import InputError
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.planning.greedy import greedy_plan, greedy_power_kw
from service.planning.strategies import PlanningError, Strategy, daily_optimum_eur, make_strategy
from tests.service.planning.support import MIDNIGHT_S, STORE, cost_eur, moved_kwh, outlook, plan
from tests.support.years import paper_storage

CAPPED = [name for name in COMMUNITY_STRATEGIES if name != "greedy"]
SWINGS = [0.0, 0.0, 1.0, 1.0] * 12


@pytest.mark.parametrize("name", COMMUNITY_STRATEGIES)
def test_a_battery_below_its_floor_is_charged_back_not_refused(name):
    made = plan(name, outlook([5.0] * 4, 0, -10, stored_kwh=-30, throughput_today_kwh=999))
    assert made.stored_kwh == pytest.approx([-7.5, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize("name", COMMUNITY_STRATEGIES)
def test_a_battery_above_its_ceiling_is_discharged_even_at_a_negative_price(name):
    made = plan(name, outlook([-0.5] * 3, None, 10, stored_kwh=130, throughput_today_kwh=999))
    assert made.stored_kwh == pytest.approx([130 - 25 / 0.97, 100, 100])


@pytest.mark.parametrize("name", CAPPED)
@pytest.mark.parametrize(("used_kwh", "reached_kwh"), [(0, 45), (250, 10)])
def test_a_target_out_of_reach_is_approached_and_reported(name, used_kwh, reached_kwh):
    made = plan(name, outlook([0.4] * 2, 0, end_target_kwh=100, throughput_today_kwh=used_kwh))
    assert made.stored_kwh[-1] == pytest.approx(reached_kwh)
    assert made.target_missed_kwh == pytest.approx(100 - reached_kwh)


@pytest.mark.parametrize(("name", "end_kwh"), [("lp", 0), ("lp-end-50", 50), ("lp-end-100", 100)])
def test_an_end_target_holds_at_each_midnight(name, end_kwh):
    made = plan(name, outlook([0.4] * 96, 0, -10))
    assert made.stored_kwh[[47, 95]] == pytest.approx([end_kwh] * 2)
    assert made.target_missed_kwh == 0


@pytest.mark.parametrize("name", ["lp", "adaptive"])
def test_energy_is_not_burnt_at_minus_500(name):
    ahead = outlook([-0.5] * 6, stored_kwh=100)
    made = plan(name, ahead, market=True)
    burning, exact = (
        daily_optimum_eur(STORE, ahead, name, market=True, binaries=each) for each in (False, True)
    )
    assert cost_eur(ahead, made.power_kw) == pytest.approx(exact)
    assert burning < exact - 0.5
    assert np.array_equal(made.low_kw, made.power_kw)
    assert np.array_equal(made.high_kw, made.power_kw)


def test_a_meter_cannot_import_and_export_at_once_when_selling_pays_more():
    # Only the 30 kW beyond the surplus comes cheap; the LP alone would take just that.
    ahead = outlook([0.1, 0.0], [0.5, 0.2], [20, 0])
    assert plan("lp", ahead).power_kw == pytest.approx([0, 0])
    assert daily_optimum_eur(STORE, ahead, "lp", market=False, binaries=False) < -5.5


@pytest.mark.parametrize("name", ["lp", "adaptive"])
@pytest.mark.parametrize(("wear", "cycles"), [(0.0, True), (0.01, False)])
def test_a_spread_below_losses_and_wear_is_not_traded(name, wear, cycles):
    made = plan(
        name, outlook([0.10, 0.12]), replace(STORE, wear_cost_eur_per_kwh=wear), market=True
    )
    assert made.power_kw.any() == cycles


@pytest.mark.parametrize("name", CAPPED)
def test_charge_and_discharge_limits_differ(name):
    weak = replace(STORE, max_charge_kw=30, max_discharge_kw=10)
    made = plan(name, outlook([0.0] + [1.0] * 40 + [0.0] * 7), weak)
    assert (made.power_kw.max(), made.power_kw.min()) == pytest.approx((30, -10))


@pytest.mark.parametrize("name", ["lp-l1-l2", "adaptive"])
@pytest.mark.parametrize("seconds", [13 * 60, 5])
def test_a_short_first_slot_stores_only_its_share(name, seconds):
    made = plan(name, outlook([0.0, 1.0, 1.0], start_s=MIDNIGHT_S + 1800 - seconds))
    assert made.power_kw[0] == pytest.approx(50)
    assert made.stored_kwh[0] == pytest.approx(50 * 0.9 * seconds / 3600)


@pytest.mark.parametrize("name", ["lp", "adaptive"])
@pytest.mark.parametrize("market", [False, True])
@pytest.mark.parametrize(("used_kwh", "left_kwh"), [(0, 260), (200, 60), (400, 0)])
def test_the_cap_counts_what_today_has_used_and_tomorrow_starts_afresh(
    name, market, used_kwh, left_kwh
):
    ahead = outlook(SWINGS * 2, throughput_today_kwh=used_kwh)
    moved = moved_kwh(plan(name, ahead, market=market), ahead)
    # A community's adaptive plan lies on a lattice of 5 kWh, so it can leave a step or two.
    unused_kwh = 10 if name == "adaptive" and not market else 1e-4
    assert left_kwh - unused_kwh <= moved[:48].sum() <= left_kwh + 1e-4
    assert 260 - unused_kwh <= moved[48:].sum() <= 260 + 1e-4


@pytest.mark.parametrize("name", COMMUNITY_STRATEGIES)
@pytest.mark.parametrize(
    "storage", [replace(STORE, capacity_kwh=0), replace(paper_storage(0), capacity_kwh=100)]
)
def test_a_store_with_no_capacity_or_no_power_idles(name, storage):
    assert not plan(name, outlook([-0.5, 1.0], None, [9, -9]), storage).power_kw.any()


def test_the_end_value_keeps_a_surplus_that_the_plain_lp_sells():
    ahead = outlook([0.4] * 2, 0.1, 20)
    assert plan("lp", ahead).stored_kwh[-1] == 0
    assert plan("lp-l2", ahead).stored_kwh[-1] == pytest.approx(18)
    assert plan("lp-l2", ahead, market=True).stored_kwh[-1] == 0


def test_rolling_looks_24_hours_ahead_across_midnight():
    made = plan("rolling", outlook([0.0] + [1.0] * 60, start_s=MIDNIGHT_S - 1800))
    assert (len(made.slots), made.power_kw[0]) == (48, pytest.approx(50))


def test_greedy_needs_no_rates_and_always_follows_the_meter():
    made = plan("greedy", outlook(np.nan, None, [80, 20, -80, -80]))
    assert made.power_kw == pytest.approx([50, 20, -50, 50 - 31.5 * 0.97 * 2])
    assert (set(made.low_kw), set(made.high_kw)) == ({-50}, {50})


def test_greedy_across_capacities_is_each_of_them_alone():
    ahead = outlook(np.nan, None, np.random.default_rng(1).normal(0, 60, 96))
    storages = [paper_storage(kwh) for kwh in (0, 20, 300)]
    alone = np.column_stack([plan("greedy", ahead, each).power_kw for each in storages])
    assert greedy_power_kw(ahead.surplus_kw, ahead.slots.hours, storages) == pytest.approx(alone)


@pytest.mark.parametrize(("name", "market"), [("fastest", False), ("greedy", True)])
def test_a_strategy_that_does_not_exist_is_refused(name, market):
    with pytest.raises(InputError, match=name):
        make_strategy(name, market=market)


@pytest.mark.parametrize(
    ("ahead", "words"),
    [
        (outlook([0.1, np.nan]), "no price for the slot from 2027-03-01T23:30:00Z"),
        (outlook([0.1], None, np.nan), "no forecast"),
        (outlook([0.1], stored_kwh=np.nan), "not a number"),
        (outlook([]), "no slots"),
    ],
)
def test_what_is_not_known_is_never_planned_on(ahead, words):
    with pytest.raises(PlanningError, match=words):
        plan("lp", ahead)


def test_a_plan_that_breaks_a_limit_never_leaves():
    careless = Strategy(
        name="careless", replan="slot", planner=lambda store, ahead, _: greedy_plan(store, ahead)
    )
    with pytest.raises(PlanningError, match="cycle cap"):
        careless.plan(STORE, outlook(0.1, None, [50, -50] * 24))


@pytest.fixture
def failures(monkeypatch):
    """Statuses that the next solves end with, in place of solving."""
    statuses, solve = [], pywraplp.Solver.Solve
    monkeypatch.setattr(
        pywraplp.Solver, "Solve", lambda *given: statuses.pop() if statuses else solve(*given)
    )
    return statuses


def test_a_failed_warm_solve_is_retried_cold(failures):
    failures.append(pywraplp.Solver.ABNORMAL)
    assert plan("lp", outlook([0.0, 1.0])).power_kw[0] == pytest.approx(50)


def test_a_solver_that_fails_twice_is_an_error_and_then_recovers(failures):
    strategy = make_strategy("lp")
    failures += [pywraplp.Solver.NOT_SOLVED] * 2
    with pytest.raises(PlanningError, match="no plan"):
        strategy.plan(STORE, outlook([0.0, 1.0]))
    assert strategy.plan(STORE, outlook([0.0, 1.0])).power_kw[0] == pytest.approx(50)


def test_a_solve_that_runs_out_of_time_is_an_error():
    months = outlook(np.random.default_rng(1).uniform(0, 1, 48 * 60))
    with pytest.raises(PlanningError, match="time limit"):
        make_strategy("adaptive", market=True, time_limit_s=0).plan(STORE, months)


def test_outlooks_of_every_length_share_one_model(monkeypatch):
    built, create = [], pywraplp.Solver.CreateSolver
    monkeypatch.setattr(pywraplp.Solver, "CreateSolver", lambda n: built.append(n) or create(n))
    strategy, prices = make_strategy("adaptive", market=True), np.array(SWINGS * 2) + 0.1
    for first in range(96):
        ahead = outlook(prices[first:], start_s=MIDNIGHT_S + first * 1800)
        strategy.plan(paper_storage(100 + first), ahead)
    assert built == ["GLOP"]


def test_the_solvers_print_nothing(capfd):
    plan("lp", outlook([-0.5] * 6, stored_kwh=100))
    assert capfd.readouterr() == ("", "")
