"""One community's meter: what it says now, in this slot, and over the last weeks."""

from dataclasses import dataclass

import numpy as np

from service.domain.history import MeterHistory
from service.domain.series import DAY_S, HOUR_S, Series
from service.domain.site import Community, Site
from service.forecast.community import HISTORY_DAYS
from service.operation.events import HistoryLoaded, MeterReading, Now
from service.operation.records import MeterRecord
from service.operation.saved import SavedMeter
from service.operation.sensing.stream import Stream, meter_limit_kw
from service.operation.sensing.tally import Sample, Sums, Tally, TallyRules

ENOUGH_TO_LEARN = 0.8
"""The part of a slot that a meter must cover for the forecaster to learn from it."""
_USABLE_S = 62 * DAY_S


@dataclass(frozen=True, kw_only=True)
class MeasuredMeter:
    reading: MeterReading | None
    """None unless it is fresh."""
    last_heard_s: float | None
    slot_surplus_kwh: float
    """In the present slot, with the last reading held until now."""
    slot_known_s: float
    too_slow_s: float | None
    """Its interval, if that is past the stale limit. One long gap is only an outage."""
    forecast_error_kw: float | None


class Meter:
    def __init__(self, site: Site, community: Community, saved: SavedMeter) -> None:
        stale_s, most_kw = site.control.meter_stale_s, meter_limit_kw(community)
        self.community = community
        self.stream: Stream[MeterReading] = Stream(stale_s=stale_s, usable_s=_USABLE_S)
        self._rules = TallyRules(slot_s=site.calendar.slot_s, hold_s=stale_s, max_kw=most_kw)
        self._net = Tally(self._rules, saved.net)
        self._generation = Tally(self._rules, saved.generation)
        self._expected_kw = dict(saved.forecast_surplus_kw)
        self._history, self._forecast_kw = MeterHistory(), Series.empty()
        self._error_kw: float | None = None
        self._intervals_s = (0.0, 0.0)

    def saved(self) -> SavedMeter:
        net, made = self._net.saved(), self._generation.saved()
        return SavedMeter(net=net, generation=made, forecast_surplus_kw=dict(self._expected_kw))

    def at(self, now: Now) -> MeasuredMeter:
        tally, latest, interval_s = self._net, self.stream.latest, min(self._intervals_s)
        start_s = int(now.wall_s // self._rules.slot_s) * self._rules.slot_s
        sums = tally.by_slot.get(start_s, Sums())
        held_s = max(0.0, now.wall_s - max(tally.counted_until_s, start_s))
        held_kwh = tally.last.power_kw * held_s / HOUR_S if tally.last else 0.0
        return MeasuredMeter(
            reading=self.stream.fresh(now),
            last_heard_s=latest.as_of_s if latest else None,
            slot_surplus_kwh=-(sums.flow.net_kwh + held_kwh),
            slot_known_s=sums.known_s + held_s,
            too_slow_s=interval_s if interval_s > self._rules.hold_s else None,
            forecast_error_kw=self._error_kw,
        )

    def load(self, loaded: HistoryLoaded) -> None:
        self._history, self._forecast_kw = loaded.history, loaded.forecast_surplus_kw

    def accept(self, reading: MeterReading, now: Now) -> None:
        time_s, last = reading.time_s, self._net.last
        if (before := self.stream.latest) and time_s > before.time_s:
            self._intervals_s = (self._intervals_s[1], time_s - before.time_s)
        self.stream.accept(reading, now)
        if last and time_s < last.time_s and not self.stream.fresh(now):
            return
        self._net.add(Sample(time_s, reading.net_kw, reading.imported_kwh, reading.exported_kwh))
        if reading.demand_kw is not None:
            self._generation.add(Sample(time_s, reading.generation_kw or 0.0))

    def note_forecast(self, slot_start_s: int, surplus_kw: float) -> None:
        self._expected_kw.setdefault(slot_start_s, surplus_kw)

    def has_settled(self, until_s: int, now_s: float) -> bool:
        """A meter that reports late is waited for; one that has fallen silent is not."""
        last, hold_s = self._net.last, self._rules.hold_s
        if last is None or self._net.counted_until_s >= until_s:
            return True
        return now_s > min(last.time_s + hold_s, until_s) + hold_s

    def take(self, until_s: int) -> list[MeterRecord]:
        """The slot that ends at `until_s`, and earlier ones that late readings have completed."""
        passed_s = min(until_s, self._net.counted_until_s)
        records = [r for r in self._records(until_s) if r.end_s == until_s or r.end_s <= passed_s]
        for by_slot in (self._net.by_slot, self._generation.by_slot):
            for start_s in [s for s in by_slot if s + self._rules.slot_s <= passed_s]:
                del by_slot[start_s]
        self._expected_kw = {s: kw for s, kw in self._expected_kw.items() if s >= until_s}
        if records:
            self._history, self._forecast_kw = self._history_with(records)
        self._error_kw = self._mean_error_kw(until_s)
        return records

    def history_until(self, until_s: int) -> tuple[MeterHistory, Series]:
        """The history and its forecasts, with the slots that have ended but are not closed yet."""
        return self._history_with(self._records(until_s))

    def _records(self, until_s: int) -> list[MeterRecord]:
        net, generation = (
            tally if tally.counted_until_s >= until_s else tally.lapsed()
            for tally in (self._net, self._generation)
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
            forecast_surplus_kw=self._expected_kw.get(start_s),
            provisional=self._net.counted_until_s < start_s + self._rules.slot_s,
        )

    def _history_with(self, records: list[MeterRecord]) -> tuple[MeterHistory, Series]:
        if not records:
            return self._history, self._forecast_kw
        new, forecast_kw = history_of(records)
        from_s = records[-1].end_s - HISTORY_DAYS * DAY_S

        def joined(old: Series, newer: Series) -> Series:
            return old.between(from_s, np.inf).updated_with(newer)

        history = MeterHistory(
            net_kw=joined(self._history.net_kw, new.net_kw),
            demand_kw=joined(self._history.demand_kw, new.demand_kw),
            generation_kw=joined(self._history.generation_kw, new.generation_kw),
        )
        return history, joined(self._forecast_kw, forecast_kw)

    def _mean_error_kw(self, until_s: int) -> float | None:
        """The mean absolute error of the surplus forecast over the last 24 hours."""
        edges_s = np.arange(until_s - DAY_S, until_s + 1, self._rules.slot_s)
        errors_kw = self._history.net_kw.mean_over(edges_s) + self._forecast_kw.mean_over(edges_s)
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
