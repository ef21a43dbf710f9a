"""Plans under a community's export limit, on a store with no losses, in half-hours."""

import numpy as np
import pytest

from service.domain.plan import Band
from service.planning import adaptive
from service.planning.future_cost import end_value_eur_per_kwh
from service.planning.strategies import daily_optimum_eur, make_strategy
from tests.service.planning.support import MIDNIGHT_S, cost_eur, outlook, plan
from tests.support.years import paper_storage

STORE = paper_storage(
    20, max_charge_kw=40, max_discharge_kw=40, charge_efficiency=1, discharge_efficiency=1
)
NAMES = ["lp", "lp-l1", "rolling", "adaptive"]


def test_export_past_the_limit_neither_earns_nor_costs():
    # 10 kW lets 5 kWh out.
    rates = outlook(0.3, [0.1, 0.1, 0.1, -0.2], export_limit_kw=10).rates
    assert rates.bill_eur(np.array([8, -4, -8, -8])) == pytest.approx([2.4, -0.4, -0.5, 1.0])
    assert rates[2:].bill_eur(np.array([-8, -8])) == pytest.approx([-0.5, 1.0])


def test_a_slot_that_is_cut_short_has_its_part_of_the_limit():
    rates = outlook(0.3, [0.1, 0.1], start_s=MIDNIGHT_S + 1200, export_limit_kw=12).rates
    assert rates.bill_eur(np.array([-9, -9])) == pytest.approx([-0.2, -0.6])


@pytest.mark.parametrize("name", [*NAMES, "lp-l2", "lp-l1-l2", "milp"])
def test_only_the_spill_is_stored_where_exporting_pays_more_than_storing(name):
    # A kWh earns 0.28 now or saves 0.20 later. Of 30 kW, the 20 past the limit are free.
    ahead = outlook([0.3, 0.2], [0.28, 0], [30, -40], export_limit_kw=10)
    assert plan(name, ahead, STORE).power_kw == pytest.approx([20, -20])


@pytest.mark.parametrize("name", NAMES)
def test_a_share_sells_no_more_than_the_limit_leaves(name):
    # The surplus takes 4 of the 10 kW, and then all of them.
    ahead = outlook(0.5, [0.45, 0.45, 0], [4, 30, -40], stored_kwh=20, export_limit_kw=10)
    # The 3 kWh that are sold come back from the spill, and all 20 cover the deficit.
    assert plan(name, ahead, STORE).power_kw == pytest.approx([-6, 6, -40])


@pytest.mark.parametrize("name", NAMES)
def test_at_a_negative_price_room_is_kept_for_export_that_can_be_avoided(name):
    # Exporting 10 kW costs 1.50 and then 1.00. Avoiding the first takes 20 kWh of room, as the
    # spill must be stored too. That leaves none for the later two, which take 5 kWh each.
    ahead = outlook(0.0, [-0.3, -0.2, -0.2], [40, 10, 10], export_limit_kw=10)
    made = plan(name, ahead, STORE)
    assert made.power_kw[1:] == pytest.approx([10, 10])
    assert cost_eur(ahead, made.power_kw, STORE) == pytest.approx(1.5)


def test_the_plain_lp_overlaps_where_it_cuts_export_and_still_spills():
    # It claims to avoid the 5 kWh of export with 5 kWh of room, but 15 kWh are spilled first.
    ahead = outlook([0.3], -0.2, 40, stored_kwh=15, export_limit_kw=10)
    plain, exact = (
        daily_optimum_eur(STORE, ahead, "lp", market=False, binaries=each) for each in (False, True)
    )
    assert (plain, exact) == pytest.approx((0, 1))


@pytest.mark.parametrize("name", NAMES)
def test_no_room_is_made_by_discharging_into_a_spill(name):
    ahead = outlook([0.9, -0.5], 0, [30, 0], stored_kwh=20, export_limit_kw=10)
    assert plan(name, ahead, STORE).power_kw == pytest.approx([0, 0])


@pytest.mark.parametrize("name", NAMES)
def test_a_share_above_its_range_spills_only_what_it_must(name):
    ahead = outlook(0.3, 0.1, [30, 30], stored_kwh=25, export_limit_kw=10)
    assert plan(name, ahead, STORE).power_kw == pytest.approx([-10, 0])


@pytest.mark.parametrize(
    ("surplus_kw", "power_kw"), [(-50, -30), (-25, -25), (-15, -20), (4, -6), (16, 6), (90, 25)]
)
def test_a_band_that_sells_gives_way_to_the_limit_and_then_stores_the_spill(surplus_kw, power_kw):
    band = Band(low_kw=-30, high_kw=-20, export_limit_kw=10, spill_high_kw=25)
    assert band.power_for(surplus_kw) == power_kw


def test_adaptive_stores_a_spill_that_was_not_forecast():
    band = plan(
        "adaptive", outlook([0.3, 0.2], [0.28, 0], [5, -40], export_limit_kw=10), STORE
    ).band(0)
    assert [band.power_for(kw) for kw in (5, 10, 25, 90)] == pytest.approx([0, 0, 15, 40])


def test_adaptive_works_out_the_future_anew_only_if_the_limit_changes(monkeypatch):
    made, real = [], adaptive.FutureCost
    monkeypatch.setattr(adaptive, "FutureCost", lambda *given: made.append(1) or real(*given))
    strategy = make_strategy("adaptive")
    for late_s, limit_kw, count in ((0, 10.1, 1), (777, 10.1, 1), (777, 20, 2)):
        ahead = outlook(0.3, 0.1, [30, -40], start_s=MIDNIGHT_S + late_s, export_limit_kw=limit_kw)
        strategy.plan(STORE, ahead)
        assert len(made) == count


def test_energy_left_at_the_horizon_is_worth_less_where_surplus_is_free():
    # Half of the surplus is spilled, so storing costs 0.10 on average: halfway to 0.30 is 0.20.
    ahead = outlook(0.3, 0.2, [20, -5], export_limit_kw=10)
    assert end_value_eur_per_kwh(STORE, ahead) == pytest.approx(0.2)
