"""The whole site over history, for any meters, prices and limits."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.domain.history import History
from service.domain.site import Battery, Community, Market, Site
from service.domain.slots import Calendar
from service.domain.tariff import DynamicTariff, MarketTariff
from service.study.backtest import backtest
from service.study.case import Case
from service.study.site_replay import replay_site
from tests.support.years import CALENDAR

HOURLY = Calendar(zone=CALENDAR.zone, slot_minutes=60)
SLOTS = HOURLY.slots(*(HOURLY.day_start_s(date(2027, 3, day)) for day in (27, 29)))
BATTERY = Battery(capacity_kwh=400, power_kw=200)


def generated(seed):
    """Two days, the second of 23 hours, with forecasts that are far out."""
    chance = np.random.default_rng(seed)
    demand, generation, demand_seen, generation_seen = chance.uniform(0, 150, (4, len(SLOTS)))
    return History(
        calendar=HOURLY,
        slots=SLOTS,
        price_eur_per_mwh=np.random.default_rng(seed // 2).uniform(-10, 300, len(SLOTS)),
        demand_kw=demand,
        generation_kw=generation,
        demand_forecast_kw=demand_seen,
        generation_forecast_kw=generation_seen,
    )


def replayed(battery, market, shares, histories):
    communities = tuple(
        Community(name=f"c{n}", capacity_kwh=kwh, strategy=strategy, tariff=DynamicTariff())
        for n, (kwh, strategy) in enumerate(shares)
    )
    site = Site(name="s", calendar=HOURLY, battery=battery, market=market, communities=communities)
    cases = {
        each.name: Case(history=history, battery=battery, on_forecasts=True)
        for each, history in zip(communities, histories, strict=False)
    }
    return replay_site(site, histories[0], cases)


_LIMITS = st.sampled_from([math.inf, 120, 30, 0])
_SHARES = st.tuples(
    st.sampled_from([10, 80, 200]), st.sampled_from(["greedy", "greedy", "lp-l1-l2", "adaptive"])
)


@settings(max_examples=25)
@given(st.integers(0, 999), _LIMITS, _LIMITS, st.sampled_from([0.1, 0.4, 1.3]), _SHARES, _SHARES)
def test_each_community_gets_the_same_either_way_and_the_battery_keeps_its_limits(
    seed, import_kw, export_kw, cycles, one, other
):
    battery = replace(
        BATTERY, max_import_kw=import_kw, max_export_kw=export_kw, max_cycles_per_day=cycles
    )
    histories = [generated(2 * seed), generated(2 * seed + 1)]
    fees = MarketTariff(import_fee_eur_per_mwh=seed % 2 * 30)
    markets = [Market(tariff=fees, **way) for way in ({}, {"pooled": True}, {"strategy": "lp"})]
    runs = [replayed(battery, market, [one, other], histories) for market in markets]
    for run in runs:
        change_kwh = np.minimum(run.power_kw * 0.90, run.power_kw / 0.97)
        assert run.stored_kwh == pytest.approx(change_kwh.cumsum(), abs=1e-6)
        assert run.stored_kwh.max() <= 400 + 1e-6
        assert all(np.abs(change_kwh[day]).sum() <= 800 * cycles + 1e-6 for day in SLOTS.days())
        assert (
            -min(200, export_kw) <= run.power_kw.min() <= run.power_kw.max() <= min(200, import_kw)
        )
        assert (
            run.stored_kwh >= run.shares["c0"].stored_kwh + run.shares["c1"].stored_kwh - 0.01
        ).all()
        for name in ("c0", "c1"):
            assert run.shares[name].power_kw == pytest.approx(
                runs[0].shares[name].power_kw, abs=0.01
            )


@pytest.mark.parametrize("strategy", ["greedy", "adaptive", "lp-l1-l2", "rolling"])
def test_a_community_alone_does_what_its_own_backtest_does(strategy):
    history = generated(1)
    case = Case(history=history, battery=BATTERY, on_forecasts=True)
    alone_kw = backtest(case, DynamicTariff(), 80, strategy).replay.power_kw
    run = replayed(BATTERY, Market(pooled=True), [(80, strategy)], [history])
    assert run.shares["c0"].power_kw == pytest.approx(alone_kw, abs=1e-6)


@pytest.mark.parametrize("market", [Market(pooled=True), Market(), Market(strategy="lp")])
@pytest.mark.parametrize("strategy", ["greedy", "adaptive"])
def test_no_reading_changes_what_the_battery_did_before_it(market, strategy):
    history, battery = generated(2), replace(BATTERY, max_import_kw=120)
    later = replace(history, demand_kw=np.where(np.arange(len(SLOTS)) < 20, history.demand_kw, 400))
    before, after = (replayed(battery, market, [(200, strategy)], [h]) for h in (history, later))
    assert after.power_kw[:20].tolist() == before.power_kw[:20].tolist()
    assert after.power_kw[20:] != pytest.approx(before.power_kw[20:], abs=1)
