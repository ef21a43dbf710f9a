"""The sensing room: it judges all that comes in, and hands on what is measured."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from service.domain.site import Site
from service.operation import events
from service.operation.events import (
    BatteryReading,
    MessageRejected,
    MeterReading,
    Now,
    prices_held_s,
)
from service.operation.records import MeterRecord
from service.operation.saved import SavedMeter, SavedSensing
from service.operation.sensing.battery import BatterySensor, MeasuredBattery
from service.operation.sensing.clock import STEP_S, Clock
from service.operation.sensing.feeds import Feeds, priced_until_s
from service.operation.sensing.meter import MeasuredMeter, Meter
from service.operation.sensing.stream import (
    impossible_battery_reading,
    impossible_meter_reading,
    without_battery,
)
from service.operation.sensing.tally import Sums
from service.operation.setpoint import VALID_FOR_S, SetpointTrail

_SKEW_OF_RATED = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured:
    """All that is known of the world at one moment."""

    now: Now
    clock_trusted: bool
    clock_step_s: float | None
    battery: MeasuredBattery
    meters: Mapping[str, MeasuredMeter]
    """Of the communities that have a share today."""
    feeds: Feeds
    priced_until_s: int | None
    broker_problem: str | None
    store_problem: str | None
    has_rival: bool
    battery_refusal: str | None
    """Why its last message was ignored, if none has been accepted since."""
    rejected_messages: Mapping[str, Mapping[str, int]]


@dataclass(frozen=True, kw_only=True)
class MeasuredSlot:
    """A slot that is over. Time repeated by a clock step comes with it, under its own start."""

    end_s: int
    counted: Mapping[int, Sums]
    """By the start of each quarter-hour, as is `level_kwh`."""
    level_kwh: Mapping[int, float]
    health: float
    meters: list[MeterRecord]
    doubt: str = ""
    """Which of the battery's signals was doubted in it, if any."""


class Sensors:
    def __init__(self, site: Site, saved: SavedSensing) -> None:
        self.clock, self.battery = Clock(), BatterySensor(site, saved)
        self.meters = {
            c.name: Meter(site, c, saved.meters.get(c.name, SavedMeter())) for c in site.communities
        }
        self.feeds = Feeds(
            held_s=prices_held_s(site),
            failures=saved.fetch_failures,
            success_s=saved.feed_success_s,
        )
        self._site, self._rejected = site, saved.rejected_messages
        self._broker_problem: str | None = "it has not connected yet"
        self._store_problem: str | None = None
        self._battery_refusal: str | None = None
        self._rival_steady_s = float("-inf")
        # Asked on every turn, but it changes only with the slot or the prices.
        self._priced_until_s = lru_cache(1)(partial(priced_until_s, site.calendar))

    def saved(self) -> SavedSensing:
        return replace(
            self.battery.saved(),
            meters={name: meter.saved() for name, meter in self.meters.items()},
            rejected_messages=self._rejected,
            fetch_failures=dict(self.feeds.failures),
            feed_success_s=dict(self.feeds.success_s),
        )

    def at(self, now: Now) -> Measured:
        today = self._site.calendar.date_at(now.wall_s)
        start_s = self._site.calendar.slot_start_s(now.wall_s)
        return Measured(
            now=now,
            clock_trusted=now.wall_s - self.clock.trusted_s(now) <= STEP_S,
            clock_step_s=self.clock.recent_step_s(now),
            battery=self.battery.at(now),
            meters={
                n: m.at(now) for n, m in self.meters.items() if m.community.on(today).capacity_kwh
            },
            feeds=self.feeds,
            priced_until_s=self._priced_until_s(self.feeds.prices, start_s),
            broker_problem=self._broker_problem,
            store_problem=self._store_problem,
            has_rival=now.steady_s - self._rival_steady_s <= VALID_FOR_S,
            battery_refusal=self._battery_refusal,
            rejected_messages=self._rejected,
        )

    def judge(self, reading: BatteryReading, now: Now) -> MessageRejected | None:
        """Why the reading cannot be used, if it cannot."""
        self._battery_refusal, why = None, self.battery.stream.objection(reading, now)
        why = why or impossible_battery_reading(reading, self._site.battery)
        return MessageRejected(source="battery", reason=why[0], detail=why[1]) if why else None

    def take_meter(
        self, reading: MeterReading, now: Now, trail: SetpointTrail
    ) -> MessageRejected | None:
        """Use the reading, or say why it cannot be used."""
        meter, battery = self.meters[reading.community], self.battery.stream.fresh(now)
        stale_s = self._site.control.telemetry_stale_s
        at_once = battery and abs(battery.time_s - reading.time_s) <= stale_s
        battery_kw = battery.power_kw if battery and at_once else None
        why = meter.stream.objection(reading, now)
        if not why and meter.community.meter_includes_battery:
            if battery_kw is None:
                why = "old", "it includes the battery, whose power at that time is not known"
            else:
                reading = self._without_battery(reading, meter, battery_kw, trail)
        if not why and (why := impossible_meter_reading(reading, meter.community)):
            meter.refuse(reading.time_s)
        if why:
            source = f"community/{reading.community}/meter"
            return MessageRejected(source=source, reason=why[0], detail=why[1])
        meter.accept(reading, now, battery_kw)
        return None

    def _without_battery(
        self, reading: MeterReading, meter: Meter, battery_kw: float, trail: SetpointTrail
    ) -> MeterReading:
        """Around a step, the meter may have seen another setpoint than the battery reported."""
        if before := meter.stream.latest:
            skew_kw = _SKEW_OF_RATED * self._site.battery.power_kw
            told_kw = trail.powers_kw(reading.time_s - VALID_FOR_S / 2, reading.time_s + 1e-3)
            either_kw = [battery_kw, *(kw for kw in told_kw if abs(kw - battery_kw) > skew_kw)]
            battery_kw = min(either_kw, key=lambda kw: abs(reading.net_kw - kw - before.net_kw))
        return without_battery(reading, battery_kw)

    def note(self, news: events.News, now: Now) -> None:
        match news:
            case MessageRejected():
                counts = dict(self._rejected.get(news.source, {}))
                counts[news.reason] = counts.get(news.reason, 0) + news.count
                self._rejected = self._rejected | {news.source: counts}
                if news.source == "battery":
                    self._battery_refusal = news.detail
            case events.RivalSeen():
                self._rival_steady_s = now.steady_s
            case events.BrokerChanged():
                self._broker_problem = news.problem
            case events.StoreChanged():
                self._store_problem = news.problem
            case events.HistoryLoaded():
                self.meters[news.community].load(news)
            case _:
                self.feeds = self.feeds.after(news, now.wall_s)

    def take_slot(
        self, start_s: int, end_s: int, now_s: float, *, wait: bool
    ) -> MeasuredSlot | None:
        """None while a reading may still come, or with `wait` while a signal is being judged."""
        meters = self.meters.values()
        if end_s > now_s or not self.battery.tally.has_settled(end_s):
            return None
        if wait and not all(meter.has_settled(end_s, now_s) for meter in meters):
            return None
        if wait and self.battery.signals.may_have_frozen_before(end_s, now_s):
            return None
        counted, level_kwh, doubt = self.battery.take(end_s)
        return MeasuredSlot(
            end_s=end_s,
            counted=counted,
            level_kwh=level_kwh,
            health=self.battery.signals.health,
            doubt=doubt,
            meters=[record for meter in meters for record in meter.take(start_s, end_s)],
        )
