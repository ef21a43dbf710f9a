"""Run one strategy over a history, as the daemon would have."""

import math
from dataclasses import dataclass

import numpy as np

from service.domain.history import History
from service.domain.series import DAY_S, HOUR_S, Floats
from service.domain.slots import Slots, published_until_s
from service.domain.storage import Storage
from service.domain.tariff import Tariff
from service.planning.greedy import greedy_run
from service.planning.strategies import Strategy, make_strategy
from service.ports import Forecaster
from service.study.foresight import Foresight, rates_of
from service.study.jobs import OnDay


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay:
    power_kw: Floats
    stored_kwh: Floats
    """At each slot's end."""
    forecast_kw: Floats
    """The surplus forecast that was in force for each slot."""


def replay(
    history: History,
    storage: Storage,
    tariff: Tariff,
    strategy: str,
    *,
    market: bool = False,
    forecast_kw: Floats | None = None,
    forecaster: Forecaster | None = None,
    end_target_kwh: float = 0.0,
    export_limit_kw: float = math.inf,
    on_day: OnDay | None = None,
) -> Replay:
    """From an empty store. With neither a forecast nor a forecaster, the surplus is known."""
    planner = make_strategy(strategy, market=market)
    rates = rates_of(history, tariff, export_limit_kw)
    known = Foresight(history, rates, market=market, forecast_kw=forecast_kw, forecaster=forecaster)
    slots, hindsight = history.slots, forecast_kw is None and forecaster is None
    if strategy == "greedy":
        # Its band never changes, so there is nothing to plan.
        powers, stores = greedy_run(known.surplus_kw, slots.hours, [storage], 0.0)
        power_kw, stored_kwh = powers[:, 0], stores[:, 0]
    else:
        power_kw, stored_kwh = np.zeros(len(slots)), np.zeros(len(slots))

    stored = 0.0
    for day in slots.days():
        known.begin_day(day.start)
        moved = 0.0
        due = replans(planner, slots, day, market=market, hindsight=hindsight)
        for first, stop, horizon_s in [] if strategy == "greedy" else due:
            outlook = known.outlook(
                first,
                known.index_at(horizon_s),
                stored_kwh=stored,
                throughput_today_kwh=moved,
                end_target_kwh=end_target_kwh,
            )
            plan = planner.plan(storage, outlook, only_first=stop - first)
            is_held = plan.peak_kw is None and plan.band(0).is_held
            for place, index in enumerate(range(first, stop)):
                if is_held:
                    power, after = float(plan.power_kw[place]), float(plan.stored_kwh[place])
                else:
                    wanted_kw = plan.band(place).power_for(float(known.surplus_kw[index]))
                    hours = float(slots.hours[index])
                    power, after = _deliver(storage, wanted_kw, hours, stored, moved)
                known.note_power(index, power)
                power_kw[index], stored_kwh[index] = power, after
                stored, moved = after, moved + abs(after - stored)
        if on_day:
            on_day()
    return Replay(power_kw=power_kw, stored_kwh=stored_kwh, forecast_kw=known.forecast_kw)


def replans(
    planner: Strategy, slots: Slots, day: slice, *, market: bool, hindsight: bool
) -> list[tuple[int, int, int]]:
    """For each plan of a day: its first slot, the next plan's, and its horizon in Unix seconds."""
    if planner.replan == "day":
        return [(day.start, day.stop, int(slots.edges_s[day.stop]))]
    horizons_s: dict[int, int] = {}
    for index, start_s in enumerate(slots.starts_s[day].tolist(), day.start):
        until_s = published_until_s(start_s)
        if planner.replan == "hour":
            due = start_s % HOUR_S == 0
            # With hindsight it is the paper's, which always sees a full day of prices.
            until_s = start_s + DAY_S if hindsight else until_s
        else:
            # On the market, the rest of a best plan stays the best until more prices come.
            due = not market or until_s not in horizons_s.values()
        if due or index == day.start:
            horizons_s[index] = until_s
    stops = [*list(horizons_s)[1:], day.stop]
    return list(zip(horizons_s, stops, horizons_s.values(), strict=True))


def _deliver(
    storage: Storage, wanted_kw: float, hours: float, stored_kwh: float, moved_kwh: float
) -> tuple[float, float]:
    """The power that the store can hold through a slot, and its charge after that."""
    least_kw, most_kw = storage.power_range_kw(
        stored_kwh=stored_kwh,
        throughput_left_kwh=storage.daily_throughput_kwh - moved_kwh,
        hours=hours,
    )
    power_kw = min(max(wanted_kw, least_kw), most_kw)
    stored_kwh += storage.stored_change_kwh(power_kw, hours)
    return power_kw, min(max(stored_kwh, 0.0), storage.capacity_kwh)
