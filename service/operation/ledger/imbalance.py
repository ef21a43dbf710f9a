"""Settling what the market's and the owner's accounts took beyond the position, or short of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.domain.grid_charges import QUARTER_S
from service.domain.imbalance import imbalance_cost_eur
from service.domain.series import Floats
from service.domain.site import MARKET
from service.operation.records import WHOLE_WITHIN_S, DeviationRecord, Entry

_WORTH_ADJUSTING_EUR = 1e-6


def costs_eur(quarters: Sequence[DeviationRecord]) -> Floats:
    """Beyond the day-ahead value that the bills hold already."""

    def column(name: str) -> Floats:
        return np.array([getattr(each, name) for each in quarters], dtype=np.float64)

    return imbalance_cost_eur(
        column("deviation_kwh"),
        day_ahead_eur_per_mwh=column("price_eur_per_mwh"),
        long_eur_per_mwh=column("long_eur_per_mwh"),
        short_eur_per_mwh=column("short_eur_per_mwh"),
    )


def imbalance_adjustment(
    quarters: Sequence[DeviationRecord], *, booked_eur: float, month: str, now_s: int
) -> Entry | None:
    """For one slot's quarter-hours, of whose cost `booked_eur` is in the ledger so far."""
    change_eur = float(costs_eur(quarters).sum()) - booked_eur
    if abs(change_eur) < _WORTH_ADJUSTING_EUR:
        return None
    return Entry(
        kind="imbalance",
        account=MARKET,
        time_s=quarters[0].slot_start_s,
        month=month,
        booked_s=now_s,
        bill_without_battery_eur=0.0,
        bill_eur=change_eur,
        note="imbalance settled again" if booked_eur else "imbalance",
    )


def lacks(quarter: DeviationRecord) -> list[str]:
    """What keeps a quarter-hour's settlement provisional."""
    price = quarter.short_eur_per_mwh if quarter.deviation_kwh > 0 else quarter.long_eur_per_mwh
    lacking = {
        "telemetry": quarter.telemetry_s < QUARTER_S - WHOLE_WITHIN_S,
        "day-ahead price": quarter.price_eur_per_mwh is None,
        "imbalance price": price is None,
    }
    return [what for what, is_lacking in lacking.items() if is_lacking]


@dataclass(frozen=True, kw_only=True)
class PositionMonth:
    """Money is income: sold less bought."""

    bought_kwh: float
    sold_kwh: float
    position_eur: float
    """At day-ahead prices."""
    deviation_day_ahead_eur: float
    long_kwh: float
    short_kwh: float
    provisional_quarters: int
    assumed_quarters: int

    @classmethod
    def of(cls, quarters: Sequence[DeviationRecord]) -> "PositionMonth":
        return cls(
            bought_kwh=sum(max(each.position_kwh, 0.0) for each in quarters),
            sold_kwh=sum(max(-each.position_kwh, 0.0) for each in quarters),
            position_eur=-sum(q.position_kwh * (q.price_eur_per_mwh or 0) for q in quarters) / 1000,
            deviation_day_ahead_eur=-sum(
                q.deviation_kwh * (q.price_eur_per_mwh or 0) for q in quarters
            )
            / 1000,
            long_kwh=sum(max(-each.deviation_kwh, 0.0) for each in quarters),
            short_kwh=sum(max(each.deviation_kwh, 0.0) for each in quarters),
            provisional_quarters=sum(bool(lacks(each)) for each in quarters),
            assumed_quarters=sum(each.source == "assumed" for each in quarters),
        )
