"""One community's meter: what it says now, in this slot, and over the last weeks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from service.domain.history import MeterHistory
from service.domain.series import DAY_S, HOUR_S, Series, iso
from service.domain.site import Community, Site
from service.forecast.community import HISTORY_DAYS
from service.operation.events import HistoryLoaded, MeterReading, Now
from service.operation.records import MeterRecord
from service.operation.saved import SavedMeter
from service.operation.sensing.doubt import Trouble
from service.operation.sensing.meter_signs import Echo, Habits
from service.operation.sensing.obedience import standby_kw
from service.operation.sensing.stream import Stream, is_too_small, meter_limit_kw, size_kw
from service.operation.sensing.tally import Sample, Sums, Tally, TallyRules
from service.operation.sensing.witnesses import Evidence

ENOUGH_TO_LEARN = 0.8
"""The part of a slot that a meter must cover for the forecaster to learn from it."""
_LONGEST_WAIT_S = 1200
_USABLE_S = 62 * DAY_S
_NOISE_OF_SIZE = 0.002
_TOO_SMALL_FOR_S = 1200.0
"""A net power passes through 0 now and then. A demand does not."""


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
    troubles: Mapping[Trouble, str] = field(default_factory=dict)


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
        self._habits, self._echo = Habits(saved.habits), Echo(site.battery, community, saved.echoes)
        self._noise_kw = _NOISE_OF_SIZE * size_kw(community)
        self._standby_kw, self._too_small_s = standby_kw(site.battery), 0.0
        self._troubles, self._refused_s = dict[Trouble, str](), 0.0

    def saved(self) -> SavedMeter:
        return SavedMeter(
            net=self._net.saved(),
            generation=self._generation.saved(),
            forecast_surplus_kw=dict(self._expected_kw),
            habits=self._habits.saved(),
            echoes=self._echo.echoes,
        )

    def at(self, now: Now) -> MeasuredMeter:
        tally, latest, interval_s = self._net, self.stream.latest, min(self._intervals_s)
        start_s = self._calendar.slot_start_s(now.wall_s)
        sums = tally.between(start_s, start_s + self._calendar.slot_s)
        held_s = max(0.0, now.wall_s - max(tally.counted_until_s, start_s))
        held_kwh, reading = tally.power_kw * held_s / HOUR_S, self.stream.fresh(now)
        return MeasuredMeter(
            reading=None if Trouble.METER_FROZEN in self._troubles else reading,
            last_heard_s=latest.as_of_s if latest else None,
            slot_surplus_kwh=-(sums.flow.net_kwh + held_kwh),
            slot_known_s=sums.known_s + held_s,
            too_slow_s=interval_s if interval_s > self._rules.hold_s else None,
            forecast_error_kw=self._error_kw,
            troubles=self._troubles if reading else {},
        )

    def load(self, loaded: HistoryLoaded) -> None:
        self._history, self._forecast_kw = loaded.history, loaded.forecast_surplus_kw

    def accept(self, reading: MeterReading, now: Now, battery_kw: float | None) -> None:
        """`battery_kw` is the battery's power at that time, if it is known."""
        time_s, net, habits = reading.time_s, self._net, self._habits
        if (before := self.stream.latest) and time_s > before.time_s:
            self._intervals_s = (self._intervals_s[1], time_s - before.time_s)
        self.stream.accept(reading, now)
        if net.last and time_s < net.last.time_s and not self.stream.fresh(now):
            return
        seconds = min(max(time_s - net.last.time_s, 0.0), self._rules.hold_s) if net.last else 0.0
        habits.see(reading.net_kw, seconds)
        evidence = Evidence(vote=habits.vote, noise_kw=self._noise_kw, flicker_kw=habits.flicker_kw)
        sample = Sample(time_s, reading.net_kw, reading.imported_kwh, reading.exported_kwh)
        last_s = net.last.time_s if net.last else time_s
        if (gap := net.add(sample, evidence)) and self._refused_s >= gap.start_s:
            net.mark(self._refused_s, "refused")
        if reading.demand_kw is not None:
            self._generation.add(Sample(time_s, reading.generation_kw or 0.0))
        if net.power_kw != reading.net_kw:
            self.stream.accept(replace(reading, net_kw=net.power_kw), now)
        if battery_kw is not None:
            self._echo.see(time_s, reading.net_kw, battery_kw)
        small = is_too_small(reading, self.community)
        self._too_small_s = self._too_small_s + seconds if small else 0.0
        was_frozen = Trouble.METER_FROZEN in self._troubles
        self._troubles = dict(self._weigh(reading, seconds, battery_kw or 0.0, small=small))
        if was_frozen and Trouble.METER_FROZEN not in self._troubles:
            # What is left of its last frozen slot may be enough to bill it, with a part missing.
            net.mark(last_s, "frozen", last_s + seconds)

    def refuse(self, time_s: float) -> None:
        """The last good reading may stand in for one impossible one, but not for a run of them."""
        net, refused_s, self._refused_s = self._net, self._refused_s, time_s
        if net.last and net.last.time_s < refused_s:
            net.mark(net.last.time_s, "refused", min(time_s, net.last.time_s + self._rules.hold_s))

    def _weigh(
        self, reading: MeterReading, seconds: float, battery_kw: float, *, small: bool
    ) -> Iterator[tuple[Trouble, str]]:
        """What speaks against the meter. What was counted on it is marked, or taken back."""
        net, habits, witnesses = self._net, self._habits, self._net.witnesses
        time_s, whose = reading.time_s, f"The meter of {self.community.name}"
        expected = reading.net_kw or self.community.profile.annual_demand_mwh
        if habits.stands_too_long() and expected and not witnesses.vouch_for_power:
            for tally in (net, self._generation):
                tally.by_quarter = tally.before(time_s - habits.still_s)
            since = iso(time_s - habits.still_s)
            yield Trouble.METER_FROZEN, f"{whose} has sent the same values since {since}."
            return
        doubted = "power" if witnesses.doubts_power else "registers"
        if witnesses.just_disputed:
            net.mark(time_s - max(witnesses.heard_s, seconds), doubted)
        elif astray_s := witnesses.registers_astray_s:
            net.mark(time_s - astray_s, "registers")
        elif witnesses.dispute and witnesses.doubts_power and witnesses.streak.lasts:
            # A meter's third witness is weak, so it may be the wrong signal that is believed.
            net.mark(time_s - seconds, doubted)
        if small and (reading.demand_kw is not None or self._too_small_s >= _TOO_SMALL_FOR_S):
            net.mark(time_s - self._too_small_s, "scale")
            yield Trouble.METER_MISMATCH, f"{whose} reads far below its yearly demand: is it in MW?"
        elif dispute := witnesses.dispute:
            says = f"{dispute.second_kwh:+,.1f} kWh where its power says {dispute.power_kwh:+,.1f}"
            counting = f"counting from the {dispute.believed}"
            yield Trouble.METER_MISMATCH, f"{whose} has registers that say {says}: {counting}."
        if self._echo.is_sure:
            if abs(battery_kw) > self._standby_kw:
                net.mark(time_s - seconds, "battery")
            wrong = "does not include" if self.community.meter_includes_battery else "includes"
            advice = f"set meter_includes_battery = {str(wrong == 'includes').lower()}"
            yield Trouble.METER_INCLUDES_BATTERY, f"{whose} {wrong} the battery's power: {advice}."

    def note_forecast(self, slot_start_s: int, surplus_kw: float) -> None:
        self._expected_kw.setdefault(slot_start_s, surplus_kw)

    def has_settled(self, until_s: int, now_s: float) -> bool:
        """A meter that is late, at odds with itself or freezing is waited for, unless silent."""
        last, hold_s = self._net.last, self._rules.hold_s
        if last is None:
            return True
        if self._net.counted_until_s >= until_s:
            in_doubt = last.time_s - self._net.witnesses.unsettled_s < until_s
            if in_doubt and now_s <= min(last.time_s + hold_s, until_s + _LONGEST_WAIT_S):
                return False
            since_s = last.time_s - self._habits.still_s
            return (
                since_s >= until_s or now_s > last.time_s + hold_s or not self._habits.may_freeze()
            )
        return now_s > min(last.time_s + hold_s, until_s) + hold_s

    def take(self, from_s: int, until_s: int) -> list[MeterRecord]:
        """The slot between these times, and earlier ones that late readings have completed."""
        passed_s = min(until_s, self._net.counted_until_s)
        ended = self._records(from_s, until_s)
        records = [r for r in ended if r.end_s == until_s or r.end_s <= passed_s]
        for by_quarter in (self._net.by_quarter, self._generation.by_quarter):
            for start_s in [s for s in by_quarter if self._slot_of(s, from_s)[1] <= passed_s]:
                del by_quarter[start_s]
        doubts = self._net.doubts.items()
        self._net.doubts = {s: x for s, x in doubts if self._slot_of(s, from_s)[1] > passed_s}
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
            doubt=self._net.doubt(start_s, end_s),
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
    """The slots that were covered and believed enough to learn from, and their forecasts."""
    good = [r for r in records if r.known_s >= ENOUGH_TO_LEARN * (r.end_s - r.start_s)]
    good = [r for r in good if r.doubt in ("", "registers")]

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
