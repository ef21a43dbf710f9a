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
        self.community, self._calendar = community, site.calendar
        self.stream: Stream[MeterReading] = Stream(stale_s=stale_s, usable_s=_USABLE_S)
        self._rules = TallyRules(hold_s=stale_s, max_kw=most_kw)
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
        start_s = self._calendar.slot_start_s(now.wall_s)
        sums = tally.between(start_s, start_s + self._calendar.slot_s)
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

    def take(self, from_s: int, until_s: int) -> list[MeterRecord]:
        """The slot between these times, and earlier ones that late readings have completed."""
        passed_s = min(until_s, self._net.counted_until_s)
        ended = self._records(from_s, until_s)
        records = [r for r in ended if r.end_s == until_s or r.end_s <= passed_s]
        for by_quarter in (self._net.by_quarter, self._generation.by_quarter):
            for start_s in [s for s in by_quarter if self._slot_of(s, from_s)[1] <= passed_s]:
                del by_quarter[start_s]
        self._expected_kw = {s: kw for s, kw in self._expected_kw.items() if s >= until_s}
        if records:
            self._history, self._forecast_kw = self._history_with(records)
        self._error_kw = self._mean_error_kw(until_s)
        return records

    def history_until(self, until_s: int) -> tuple[MeterHistory, Series]:
        """The history and its forecasts, with the slots that have ended but are not closed yet."""
        return self._history_with(self._records(until_s - self._calendar.slot_s, until_s))

    def _records(self, from_s: int, until_s: int) -> list[MeterRecord]:
        net, generation = (
            tally if tally.counted_until_s >= until_s else tally.lapsed()
            for tally in (self._net, self._generation)
        )
        slots = {self._slot_of(s, from_s) for s, sums in net.by_quarter.items() if sums.known_s > 0}
        return [
            self._record(*slot, net.between(*slot), generation.between(*slot))
            for slot in sorted(slots)
            if slot[0] < until_s
        ]

    def _slot_of(self, quarter_s: int, booked_until_s: int) -> tuple[int, int]:
        """Its start and end. After a change of slot length, one is cut at the last booking."""
        start_s = self._calendar.slot_start_s(quarter_s)
        end_s = start_s + self._calendar.slot_s
        if quarter_s < booked_until_s:
            return start_s, min(end_s, booked_until_s)
        return max(start_s, booked_until_s), end_s

    def _record(self, start_s: int, end_s: int, net: Sums, generation: Sums) -> MeterRecord:
        generation_kw = _mean_kw(generation) if generation.known_s else None
        return MeterRecord(
            community=self.community.name,
            start_s=start_s,
            end_s=end_s,
            known_s=min(round(net.known_s, 3), end_s - start_s),
            net_kw=_mean_kw(net),
            demand_kw=None if generation_kw is None else _mean_kw(net) + generation_kw,
            generation_kw=generation_kw,
            forecast_surplus_kw=self._expected_kw.get(start_s),
            provisional=self._net.counted_until_s < end_s,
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
        edges_s = np.arange(until_s - DAY_S, until_s + 1, self._calendar.slot_s)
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
