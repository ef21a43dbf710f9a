"""One community's meter: what it says now, in this slot, and over the last weeks."""

from dataclasses import dataclass, field

import numpy as np

from service.domain.history import MeterHistory
from service.domain.series import DAY_S, HOUR_S, Series
from service.domain.site import Community, Site
from service.forecast.community import HISTORY_DAYS
from service.operation.control.telemetry import Stream, meter_limit_kw
from service.operation.events import HistoryLoaded, MeterReading, Now
from service.operation.ledger.tally import Sample, Sums, Tally, TallyRules
from service.operation.records import MeterRecord

ENOUGH_TO_LEARN = 0.8
"""The part of a slot that a meter must cover for the forecaster to learn from it."""
_USABLE_S = 62 * DAY_S


@dataclass(kw_only=True)
class MeterState:
    net: Tally = field(default_factory=Tally)
    generation: Tally = field(default_factory=Tally)
    forecast_surplus_kw: dict[int, float] = field(default_factory=dict)


class Meter:
    def __init__(self, site: Site, community: Community, state: MeterState) -> None:
        self.community = community
        self.stream: Stream[MeterReading] = Stream(
            stale_s=site.control.meter_stale_s, usable_s=_USABLE_S
        )
        self.history = MeterHistory()
        self.forecast_surplus_kw = Series.empty()
        self.mean_error_kw: float | None = None
        self._intervals_s = (0.0, 0.0)
        self._state = state
        self._rules = TallyRules(
            slot_s=site.calendar.slot_s,
            hold_s=site.control.meter_stale_s,
            max_kw=meter_limit_kw(community),
        )

    def load(self, loaded: HistoryLoaded) -> None:
        self.history, self.forecast_surplus_kw = loaded.history, loaded.forecast_surplus_kw

    @property
    def too_slow_s(self) -> float | None:
        """Its interval, if that is past the stale limit. One long gap is only an outage."""
        interval_s = min(self._intervals_s)
        return interval_s if interval_s > self._rules.hold_s else None

    def accept(self, reading: MeterReading, now: Now) -> None:
        if (before := self.stream.latest) and reading.time_s > before.time_s:
            self._intervals_s = (self._intervals_s[1], reading.time_s - before.time_s)
        self.stream.accept(reading, now)
        last = self._state.net.last
        if last and reading.time_s < last.time_s and not self.stream.fresh(now):
            return
        net = Sample(
            time_s=reading.time_s,
            power_kw=reading.net_kw,
            in_kwh=reading.imported_kwh,
            out_kwh=reading.exported_kwh,
        )
        self._state.net.add(net, self._rules)
        if reading.demand_kw is not None:
            generation = Sample(time_s=reading.time_s, power_kw=reading.generation_kw or 0.0)
            self._state.generation.add(generation, self._rules)

    def note_forecast(self, slot_start_s: int, surplus_kw: float) -> None:
        self._state.forecast_surplus_kw.setdefault(slot_start_s, surplus_kw)

    def surplus_so_far(self, slot_start_s: int, now_s: float) -> tuple[float, float]:
        """The slot's surplus in kWh, with the last reading held until now, and over how long."""
        tally = self._state.net
        sums = tally.by_slot.get(slot_start_s, Sums())
        held_s = max(0.0, now_s - max(tally.counted_until_s, slot_start_s))
        held_kwh = tally.last.power_kw * held_s / HOUR_S if tally.last else 0.0
        return -(sums.flow.net_kwh + held_kwh), sums.known_s + held_s

    def has_settled(self, until_s: int, now_s: float) -> bool:
        """A meter that reports late is waited for; one that has fallen silent is not."""
        last, hold_s = self._state.net.last, self._rules.hold_s
        if last is None or self._state.net.counted_until_s >= until_s:
            return True
        return now_s > min(last.time_s + hold_s, until_s) + hold_s

    def take(self, until_s: int) -> list[MeterRecord]:
        """The slot that ends at `until_s`, and earlier ones that late readings have completed."""
        state = self._state
        passed_s = min(until_s, state.net.counted_until_s)
        records = [r for r in self._records(until_s) if r.end_s == until_s or r.end_s <= passed_s]
        for by_slot in (state.net.by_slot, state.generation.by_slot):
            for start_s in [s for s in by_slot if s + self._rules.slot_s <= passed_s]:
                del by_slot[start_s]
        state.forecast_surplus_kw = {
            s: kw for s, kw in state.forecast_surplus_kw.items() if s >= until_s
        }
        if records:
            self.history, self.forecast_surplus_kw = self._history_with(records)
        self.mean_error_kw = self._mean_error_kw(until_s)
        return records

    def history_until(self, until_s: int) -> tuple[MeterHistory, Series]:
        """The history and its forecasts, with the slots that have ended but are not closed yet."""
        return self._history_with(self._records(until_s))

    def _records(self, until_s: int) -> list[MeterRecord]:
        net, generation = (
            tally if tally.counted_until_s >= until_s else tally.lapsed(self._rules)
            for tally in (self._state.net, self._state.generation)
        )
        return [
            self._record(start_s, sums, generation.by_slot.get(start_s, Sums()))
            for start_s, sums in sorted(net.by_slot.items())
            if start_s < until_s and sums.known_s > 0
        ]

    def _record(self, start_s: int, net: Sums, generation: Sums) -> MeterRecord:
        generation_kw = _mean_kw(generation) if generation.known_s else None
        return MeterRecord(
            community=self.community.name,
            start_s=start_s,
            end_s=start_s + self._rules.slot_s,
            known_s=min(round(net.known_s, 3), self._rules.slot_s),
            net_kw=_mean_kw(net),
            demand_kw=None if generation_kw is None else _mean_kw(net) + generation_kw,
            generation_kw=generation_kw,
            forecast_surplus_kw=self._state.forecast_surplus_kw.get(start_s),
            provisional=self._state.net.counted_until_s < start_s + self._rules.slot_s,
        )

    def _history_with(self, records: list[MeterRecord]) -> tuple[MeterHistory, Series]:
        if not records:
            return self.history, self.forecast_surplus_kw
        new, forecast_kw = history_of(records)
        from_s = records[-1].end_s - HISTORY_DAYS * DAY_S

        def joined(old: Series, newer: Series) -> Series:
            return old.between(from_s, np.inf).updated_with(newer)

        history = MeterHistory(
            net_kw=joined(self.history.net_kw, new.net_kw),
            demand_kw=joined(self.history.demand_kw, new.demand_kw),
            generation_kw=joined(self.history.generation_kw, new.generation_kw),
        )
        return history, joined(self.forecast_surplus_kw, forecast_kw)

    def _mean_error_kw(self, until_s: int) -> float | None:
        """The mean absolute error of the surplus forecast over the last 24 hours."""
        edges_s = np.arange(until_s - DAY_S, until_s + 1, self._rules.slot_s)
        errors_kw = self.history.net_kw.mean_over(edges_s) + self.forecast_surplus_kw.mean_over(
            edges_s
        )
        known_kw = errors_kw[~np.isnan(errors_kw)]
        return float(np.abs(known_kw).mean()) if len(known_kw) else None


def history_of(records: list[MeterRecord]) -> tuple[MeterHistory, Series]:
    """The slots that were covered well enough to learn from, and what was forecast for them."""
    good = [r for r in records if r.known_s >= ENOUGH_TO_LEARN * (r.end_s - r.start_s)]

    def series(values: list[float | None]) -> Series:
        numbers = np.array(values, dtype=np.float64)
        return Series.of([r.start_s for r in good], [r.end_s for r in good], numbers)

    history = MeterHistory(
        net_kw=series([r.net_kw for r in good]),
        demand_kw=series([r.demand_kw for r in good]),
        generation_kw=series([r.generation_kw for r in good]),
    )
    return history, series([r.forecast_surplus_kw for r in good])


def _mean_kw(sums: Sums) -> float:
    return sums.flow.net_kwh * HOUR_S / sums.known_s
