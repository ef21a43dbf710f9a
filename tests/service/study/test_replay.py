"""What a replay may know, and when."""

from dataclasses import replace

import numpy as np
import pytest

from service.domain.errors import InputError
from service.domain.history import History
from service.domain.series import DAY_S
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.domain.tariff import DynamicTariff, FlatTariff, MarketTariff
from service.planning.checker import violations
from service.study.replay import replay
from tests.service.planning.support import MIDNIGHT_S
from tests.support.years import CALENDAR, paper_storage

STORE, TARIFF = paper_storage(200), DynamicTariff()


def generated(seed, calendar=CALENDAR, start_s=MIDNIGHT_S):
    slots, random = calendar.slots(start_s, start_s + 5 * DAY_S), np.random.default_rng(seed)
    return History(
        calendar=calendar,
        slots=slots,
        price_eur_per_mwh=random.uniform(-20, 300, len(slots)),
        demand_kw=random.uniform(50, 100, len(slots)),
        generation_kw=random.uniform(0, 150, len(slots)),
    )


def changed_from(history, index, *columns):
    other = generated(99)
    return replace(
        history,
        **{c: np.append(getattr(history, c)[:index], getattr(other, c)[index:]) for c in columns},
    )


class LastDay:
    """Forecasts each day as the one before, and notes what it was asked."""

    def __init__(self):
        self.asked = []

    def surplus_kw(self, slots, history, weather):
        self.asked.append((slots, history))
        return np.resize(-history.net_kw.values[-48:], len(slots))


@pytest.mark.parametrize("name", ["adaptive", "greedy", "lp-l1-l2", "rolling"])
@pytest.mark.parametrize("slot", [60, 143, 3 * 48 + 25, 3 * 48 + 26])
def test_later_measurements_change_nothing_before_them(name, slot):
    history = generated(1)
    other = changed_from(history, slot + 1, "demand_kw", "generation_kw")
    one, two = (
        replay(each, STORE, TARIFF, name, forecaster=LastDay()) for each in (history, other)
    )
    assert np.array_equal(one.power_kw[: slot + 1], two.power_kw[: slot + 1])
    assert not np.array_equal(one.power_kw, two.power_kw)


@pytest.mark.parametrize(
    ("name", "tariff", "market"),
    [("adaptive", TARIFF, False), ("rolling", TARIFF, False), ("adaptive", MarketTariff(), True)],
)
def test_tomorrows_prices_change_nothing_until_they_are_published(name, tariff, market):
    history, tomorrow, one_pm = generated(1), 3 * 48, 2 * 48 + 26
    cheap = np.where(np.arange(len(history.slots)) < tomorrow, history.price_eur_per_mwh, -140.0)
    dear = np.where(cheap == -140, 3000.0, cheap)
    one, two = (
        replay(
            replace(history, price_eur_per_mwh=price),
            STORE,
            tariff,
            name,
            market=market,
            forecast_kw=np.full(len(price), -60.0),
        ).power_kw
        for price in (cheap, dear)
    )
    assert np.array_equal(one[:one_pm], two[:one_pm])
    assert not np.array_equal(one[:tomorrow], two[:tomorrow])


def test_the_forecaster_is_asked_each_midnight_for_two_days_and_sees_only_the_past():
    history, forecaster, days = generated(1), LastDay(), []
    done = replay(
        history, STORE, TARIFF, "lp", forecaster=forecaster, on_day=lambda: days.append(1)
    )
    assert [len(slots) for slots, _ in forecaster.asked] == [96, 96, 96, 96, 48]
    assert [len(past.demand_kw) for _, past in forecaster.asked] == [0, 48, 96, 144, 192]
    assert done.forecast_kw[48:] == pytest.approx((history.generation_kw - history.demand_kw)[:-48])
    assert len(days) == 5


@pytest.mark.parametrize("name", COMMUNITY_STRATEGIES)
@pytest.mark.parametrize("slot_minutes", [15, 60])
def test_every_strategy_keeps_its_limits_from_mid_day_through_a_clock_change(name, slot_minutes):
    calendar = replace(CALENDAR, slot_minutes=slot_minutes)
    history = generated(2, calendar, MIDNIGHT_S + 24 * DAY_S + 14 * 3600)
    done = replay(history, STORE, TARIFF, name, forecaster=LastDay())
    cap = name != "greedy"
    assert violations(history.slots, done.power_kw, STORE, stored_kwh=0, cycle_cap=cap) == []
    changes = map(STORE.stored_change_kwh, done.power_kw, history.slots.hours)
    assert done.stored_kwh == pytest.approx(np.cumsum(list(changes)), abs=1e-5)
    assert done.stored_kwh.max() > 0


def test_a_market_end_target_holds_every_midnight():
    done = replay(generated(1), STORE, MarketTariff(), "lp", market=True, end_target_kwh=80)
    assert done.stored_kwh[47::48].min() == pytest.approx(80)


def test_only_a_tariff_that_needs_prices_asks_for_them():
    history = replace(generated(1), price_eur_per_mwh=None, generation_kw=None)
    assert not replay(history, STORE, FlatTariff(buy_eur_per_kwh=0.3), "adaptive").power_kw.any()
    with pytest.raises(InputError, match="needs day-ahead prices"):
        replay(history, STORE, TARIFF, "lp")
