"""The most that a share could have saved: one solve over a whole year with everything known."""

from dataclasses import dataclass, replace

import numpy as np

from service.domain.plan import Outlook
from service.domain.rates import months_of
from service.domain.series import Floats
from service.domain.storage import Storage
from service.domain.tariff import MarketTariff, Rates, Tariff
from service.planning.problem import (
    DIRECTION,
    Penalties,
    flow_costs_eur_per_kwh,
    grid_kwh,
    net_change_kwh,
    pose,
)
from service.planning.solver import Optimiser
from service.study.backtest import metered
from service.study.case import Case

_TIME_LIMIT_S = 3600.0
_AT_ONCE_DAYS = 370
_KEPT_DAYS = 120
_AHEAD_DAYS = 14
"""A longer history is solved in pieces that look this far on, to limit time and memory."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bound:
    capacity_kwh: float
    bill_without_battery_eur: float
    savings_by_day_eur: Floats

    @property
    def savings_eur(self) -> float:
        return float(self.savings_by_day_eur.sum())

    @property
    def bill_eur(self) -> float:
        return self.bill_without_battery_eur - self.savings_eur


def whole_year_bound(case: Case, tariff: Tariff, capacity_kwh: float) -> Bound:
    """The LP's own value, overlap and all, so that nothing within the cycle cap beats it."""
    case = case.for_market() if isinstance(tariff, MarketTariff) else case
    # Savings are counted before wear, so a plan that spared the battery could be beaten.
    storage = replace(case.share(capacity_kwh), wear_cost_eur_per_kwh=0.0)
    slots, rates = case.history.slots, case.rates(tariff)
    flows_kwh = _flows_kwh(case, storage, rates)
    without, _ = metered(case, tariff, -case.surplus_kw)
    saved_eur = -(flow_costs_eur_per_kwh(storage, rates) * flows_kwh).sum(axis=0)
    own_kwh = -case.surplus_kw * slots.hours
    net_kwh = own_kwh + _taken_kwh(storage, flows_kwh)
    saved_eur += rates.peak_eur(slots, own_kwh) - rates.peak_eur(slots, net_kwh)
    return Bound(
        capacity_kwh=capacity_kwh,
        bill_without_battery_eur=without.bill_eur,
        savings_by_day_eur=np.add.reduceat(saved_eur, [day.start for day in slots.days()]),
    )


def _taken_kwh(storage: Storage, flows_kwh: Floats) -> Floats:
    return np.asarray(grid_kwh(storage, DIRECTION[: len(flows_kwh)]) @ flows_kwh)


def _flows_kwh(case: Case, storage: Storage, rates: Rates) -> Floats:
    slots, surplus_kw, days = case.history.slots, case.surplus_kw, case.history.slots.days()
    seen_days = len(days) if len(days) <= _AT_ONCE_DAYS else _KEPT_DAYS + _AHEAD_DAYS
    if rates.peak_eur_per_kw_month is not None:
        # Pieces end with a month, so that each peak is chosen with all its days in view.
        ends = [month.stop for month in months_of(slots)]
    else:
        ends = [day.stop for day in days]
    pieces_kwh, done, stored_kwh = [], 0, 0.0
    while done < len(slots):
        days = [day for day in days if day.start >= done]
        seen = slice(done, days[:seen_days][-1].stop)
        kept = len(slots) if seen.stop == len(slots) else days[_KEPT_DAYS].start
        kept = max(end for end in ends if end <= kept)
        outlook = Outlook(
            slots=slots[seen],
            rates=rates[seen],
            surplus_kw=surplus_kw[seen],
            stored_kwh=min(max(stored_kwh, 0.0), storage.capacity_kwh),
        )
        # A plan held on a wrong forecast can discharge into a spill, and gain by the room it makes.
        problem = pose(storage, outlook, Penalties(), may_spill=True)
        pieces_kwh.append(Optimiser(_TIME_LIMIT_S).relaxed(problem)[:, : kept - done])
        done, stored_kwh = kept, stored_kwh + float(net_change_kwh(pieces_kwh[-1]).sum())
    return np.hstack(pieces_kwh)
