"""What a strategy is told, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

import numpy as np

from service.domain.rates import Rates, months_of
from service.domain.series import Floats
from service.domain.slots import Slots

PAST_DAYS = 14
"""How much of the past a strategy is shown."""


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Past:
    """The whole slots just before an outlook, oldest first. NaN where not known; may be empty."""

    surplus_kw: Floats = field(default_factory=_nothing)
    forecast_error_kw: Floats = field(default_factory=_nothing)
    """Measured less forecast surplus."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SlotLimits:
    """What others leave of a store in each slot. Only the market is planned under these."""

    max_charge_kw: Floats
    max_discharge_kw: Floats
    floor_kwh: Floats
    """At the slot's end. A store that cannot reach it gets as near as it can."""
    reserve_kwh: float = 0.0
    """The store discharges only as far as the day's cycles could still fill it to this."""

    def __getitem__(self, part: slice) -> "SlotLimits":
        return replace(
            self,
            max_charge_kw=self.max_charge_kw[part],
            max_discharge_kw=self.max_discharge_kw[part],
            floor_kwh=self.floor_kwh[part],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """All that one share knows when it plans."""

    slots: Slots
    rates: Rates
    surplus_kw: Floats
    """Forecast generation less demand. For the market: what the communities' shares give out."""
    stored_kwh: float
    throughput_today_kwh: float = 0.0
    end_target_kwh: float = 0.0
    past: Past = field(default_factory=Past)
    limits: SlotLimits | None = None
    peak_kw: float = 0.0
    """The community's highest import, with its share, so far in the first slot's month."""
    kept_kwh: float = math.inf
    """The share shrinks to this when the last slot ends, and loses what it holds above it."""

    def __getitem__(self, part: slice) -> "Outlook":
        """Some of its slots, from the same charge."""
        return replace(
            self,
            slots=self.slots[part],
            rates=self.rates[part],
            surplus_kw=self.surplus_kw[part],
            limits=self.limits[part] if self.limits else None,
            kept_kwh=self.kept_kwh
            if part.indices(count := len(self.slots))[1] == count
            else math.inf,
        )

    def after(self, power_kw: Floats, stored_kwh: float, throughput_today_kwh: float) -> "Outlook":
        """What is left once its first slots have had these powers, and led to this state."""
        # The forecast's latest errors say nothing about slots that do not follow them.
        done, past = len(power_kw), Past(surplus_kw=self.past.surplus_kw)
        rest = replace(
            self[done:], stored_kwh=stored_kwh, throughput_today_kwh=throughput_today_kwh, past=past
        )
        if (rate := self.rates.peak_eur_per_kw_month) is None:
            return rest
        since = months_of(self.slots[: done + 1])[-1].start
        import_kw = np.where(rate[:done] > 0, power_kw - self.surplus_kw[:done], 0)[since:]
        return replace(rest, peak_kw=float(import_kw.max(initial=0.0 if since else self.peak_kw)))

    @property
    def export_limit_kw(self) -> Floats:
        if self.rates.export_limit_kwh is None:
            return np.full(len(self.slots), math.inf)
        return self.rates.export_limit_kwh / self.slots.hours


@dataclass(frozen=True, kw_only=True)
class Band:
    """The powers between which a share should simply follow the meter.

    Where that would leave more export than the limit, the share discharges less, and then stores
    what would be spilled. Where it would take the import past the month's peak, the share charges
    less, and then discharges.
    """

    low_kw: float
    high_kw: float
    export_limit_kw: float = math.inf
    spill_high_kw: float = 0.0
    """The most that is worth storing when it is free."""
    peak_kw: float = math.inf
    peak_low_kw: float = 0.0
    """The lowest power that holding the peak is worth."""

    @property
    def is_held(self) -> bool:
        """Whether the power is the same whatever the meter says."""
        return self.low_kw == self.high_kw and math.isinf(min(self.export_limit_kw, self.peak_kw))

    def power_for(self, surplus_kw: float) -> float:
        power_kw = min(max(surplus_kw, self.low_kw), self.high_kw)
        power_kw = max(power_kw, min(surplus_kw - self.export_limit_kw, self.spill_high_kw))
        return min(power_kw, max(surplus_kw + self.peak_kw, self.peak_low_kw))


_BAND_FIELDS = [each.name for each in fields(Band)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """One share's slots. A plan that is held to the letter has `low_kw == high_kw == power_kw`."""

    slots: Slots
    power_kw: Floats
    stored_kwh: Floats
    """At each slot's end."""
    low_kw: Floats
    high_kw: Floats
    export_limit_kw: Floats | None = None
    spill_high_kw: Floats | None = None
    """These two are given if the bands answer to an export limit."""
    peak_kw: Floats | None = None
    peak_low_kw: Floats | None = None
    """These two are given if the bands answer to a charge on the peak."""
    battery_kw: Floats | None = None
    """Where it is a number, the whole battery holds it, and the market takes what others leave."""
    target_missed_kwh: float = 0.0
    """By how much the end target is out of reach."""

    def market_kw(self, index: int, rented_kw: float) -> float:
        """What the market asks for while the communities' shares take this much in all."""
        battery_kw = math.nan if self.battery_kw is None else float(self.battery_kw[index])
        return float(self.power_kw[index]) if math.isnan(battery_kw) else battery_kw - rented_kw

    def band(self, index: int) -> Band:
        if self.export_limit_kw is None and self.peak_kw is None:
            return Band(low_kw=self.low_kw.item(index), high_kw=self.high_kw.item(index))
        columns = ((name, getattr(self, name)) for name in _BAND_FIELDS)
        return Band(**{name: float(each[index]) for name, each in columns if each is not None})


def joined(slots: Slots, plans: Sequence[Plan]) -> Plan:
    """Plans that follow each other, from the first of these slots."""

    def column(name: str, otherwise: float = math.nan) -> Floats | None:
        parts = [(getattr(plan, name), len(plan.slots)) for plan in plans]
        if all(part is None for part, _ in parts):
            return None
        return np.concatenate([np.full(n, otherwise) if x is None else x for x, n in parts])

    columns = {name: column(name) for name in ("power_kw", "stored_kwh", "battery_kw")}
    columns |= {name: column(name, getattr(Band, name, math.nan)) for name in _BAND_FIELDS}
    return replace(
        plans[0],
        slots=slots[: sum(len(plan.slots) for plan in plans)],
        target_missed_kwh=max(plan.target_missed_kwh for plan in plans),
        **cast(dict[str, Any], columns),
    )
