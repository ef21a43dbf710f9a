"""The operator: events in; setpoints, schedules and ledger rows out. One thread owns it.

Its rooms stand in a row: sensing, ledger, plans, control, status. What one needs from a room to
its right is passed in here.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.auction import AUCTION
from service.domain.site import MARKET, Site
from service.operation import events
from service.operation.control.dispatcher import Dispatcher, obstacle
from service.operation.events import BatteryReading, MessageRejected, MeterReading, Now
from service.operation.ledger.availability import denied_ratios
from service.operation.ledger.balances import Balances
from service.operation.ledger.ledger import Ledger
from service.operation.plans.planner import PlanRequest, PlansMade
from service.operation.plans.plans import Plans
from service.operation.plans.schedule import Schedule
from service.operation.plans.trading import TradingNews
from service.operation.records import DeviationRecord, Record, SlotRecord
from service.operation.saved import Saved
from service.operation.sensing.sensors import Measured, Sensors
from service.operation.setpoint import Setpoint
from service.operation.status.describe import describe
from service.operation.status.snapshot import Earnings, Snapshot

Event = (
    BatteryReading
    | MeterReading
    | events.OverrideCommand
    | events.PositionCommand
    | events.BidSeen
    | events.News
    | PlansMade
)


@dataclass(frozen=True, kw_only=True)
class Effects:
    """What is to be sent, kept and logged after a step."""

    setpoint: Setpoint | None
    schedule: Schedule | None
    records: list[Record]
    rejections: list[MessageRejected]
    news: list[TradingNews]


class Operator:
    def __init__(
        self, site: Site, saved: Saved, now: Now, *, tick_s: float, read_only: bool = False
    ) -> None:
        """`tick_s` is the longest that the caller leaves between steps."""
        self._site, self._read_only, self._last = site, read_only, now
        self._sensors = Sensors(site, saved.sensing)
        self._ledger = Ledger(site, saved.ledger)
        self._plans = Plans(
            site,
            saved.plans,
            now,
            was_live=self._ledger.live_since_s is not None,
            booked_until_s=self._ledger.booked_until_s or 0,
        )
        self._control = Dispatcher(site, saved.control, now, tick_s=tick_s, read_only=read_only)
        self._records: list[Record] = []
        self._rejections: list[MessageRejected] = []
        self._balances: Balances | None = None
        self._measured: Measured | None = None
        """As the last step found it, until an event comes."""

    def step(self, now: Now) -> Effects:
        self._catch_up(now)
        if self._control.overrides.expire(self._sensors.clock.trusted_s(now)):
            self._plans.outdate()
        self._book_ended_slots(now)
        measured = self._measured = self._sensors.at(now)
        balances = self._balances = self._ledger.balances(measured, self._control.trail)
        self._plans.note_limits(measured)
        self._trade(measured)
        schedule = self._plans.reschedule(measured, balances)
        setpoint = self._control.decide(measured, balances, self._plans.in_force(now.wall_s))
        # A slot that only a wild clock has reached would stay open for good.
        if schedule and schedule.slots and measured.clock_trusted:
            self._note_expected(schedule, now)
        return self._effects(setpoint, schedule)

    def handle(self, event: Event, now: Now) -> None:
        self._catch_up(now)
        self._measured = None
        match event:
            case BatteryReading():
                self._take_telemetry(event, now)
            case MeterReading():
                self._take_meter(event, now)
            case events.OverrideCommand():
                if record := self._control.overrides.receive(event, self._site.battery, now.wall_s):
                    self._records.append(record)
                    self._plans.outdate()
                    self._control.hurry()
            case events.PositionCommand():
                if self._plans.trading.receive(event, now.wall_s, self._sensors.feeds.prices):
                    self._plans.outdate(MARKET)
            case events.BidSeen():
                self._plans.trading.note_bid_out(event.day, now.wall_s)
            case PlansMade():
                if balances := self._ledger.balances(self._sensors.at(now), self._control.trail):
                    self._plans.receive(event, now, balances)
            case _:
                self._take_news(event, now)

    def plan_request(self, now: Now) -> PlanRequest | None:
        """What is to be solved now, if anything. The answer comes back as an event."""
        self._catch_up(now)
        if overdue := self._plans.overdue(now):
            self.handle(overdue, now)
        if not self._plans.may_be_due(now):
            return None
        measured, meters = self._sensors.at(now), self._sensors.meters
        if not (balances := self._ledger.balances(measured, self._control.trail)):
            return None
        start_s = self._site.calendar.slot_start_s(now.wall_s)
        return self._plans.request(measured, balances, lambda n: meters[n].history_until(start_s))

    def stop(self, now: Now) -> Effects:
        self._catch_up(now)
        return self._effects(self._control.stop(self._sensors.at(now)), None)

    def saved(self) -> Saved:
        return Saved(
            sensing=self._sensors.saved(),
            ledger=self._ledger.saved(),
            plans=self._plans.saved(),
            control=self._control.saved(),
        )

    def snapshot(
        self,
        now: Now,
        earnings: Mapping[str, Earnings],
        recent_slots: tuple[SlotRecord, ...],
        recent_deviations: tuple[DeviationRecord, ...],
    ) -> Snapshot:
        """With the balances as they stood at the last step."""
        stepped = self._measured
        return describe(
            self._site,
            stepped if stepped and stepped.now == now else self._sensors.at(now),
            self._ledger,
            self._balances,
            self._plans.at(now.wall_s),
            self._control,
            read_only=self._read_only,
            earnings=earnings,
            recent_slots=recent_slots,
            recent_deviations=recent_deviations,
        )

    def _effects(self, setpoint: Setpoint | None, schedule: Schedule | None) -> Effects:
        records, self._records = self._records, []
        rejections, self._rejections = self._rejections, []
        positions, news = self._plans.trading.take_effects()
        return Effects(
            setpoint=setpoint,
            schedule=schedule,
            records=[*records, *positions],
            rejections=rejections,
            news=news,
        )

    def _trade(self, measured: Measured) -> None:
        """A battery that may not be there tomorrow promises nothing."""
        if not measured.clock_trusted:
            return
        now_s, override = measured.now.wall_s, self._control.overrides.in_force
        hindrance = obstacle(measured)
        if override and (override.until_s or float("inf")) > AUCTION.day_end_s(now_s):
            hindrance = "an override holds the battery into that day"
        self._plans.trading.advance(now_s, measured.feeds.prices, hindrance)

    def _catch_up(self, now: Now) -> None:
        """Account for the time since the last call, before anything else changes."""
        last, self._last = self._last, now
        if last == now:
            return
        setpoint, shares_kw = self._control.setpoint, self._control.decision.shares_kw
        if setpoint and shares_kw and self._balances and not self._read_only:
            end_s = min(last.wall_s + now.steady_s - last.steady_s, setpoint.valid_until_s)
            denied = denied_ratios(
                self._balances,
                self._sensors.battery.stream.latest,
                wanted_kw=self._control.decision.wanted_kw,
                granted_kw=shares_kw,
            )
            self._ledger.note_granted(
                shares_kw, denied, last.wall_s, end_s, self._sensors.feeds.prices
            )
        if self._sensors.clock.notice_step(last, now):
            self._plans.outdate()
            self._control.hurry()

    def _book_ended_slots(self, now: Now, *, wait: bool = True) -> None:
        sensors, ledger = self._sensors, self._ledger
        if not sensors.clock.confirmed or ledger.booked_until_s is None:
            return
        now_s = sensors.clock.trusted_s(now)
        # A reading may be as old as the stale limit when it comes, and still count.
        sensors.battery.lapse(now_s - self._site.control.telemetry_stale_s)
        while slot := sensors.take_slot(*ledger.next_slot_s(now_s), now_s, wait=wait):
            position_kwh = self._plans.trading.settle(ledger.booked_until_s, slot.end_s)
            self._records += ledger.book(slot, position_kwh, sensors.feeds.prices, now_s)

    def _note_expected(self, schedule: Schedule, now: Now) -> None:
        slot, start_s = schedule.slots[0], self._site.calendar.slot_start_s(now.wall_s)
        surplus_kw = {}
        for name, made in self._plans.in_force(now.wall_s).items():
            if (meter := self._sensors.meters.get(name)) and not made.forecast_missing:
                surplus_kw[name] = slot.shares[name].forecast_surplus_kw
                meter.note_forecast(start_s, surplus_kw[name])
        parts_kw = {name: (p.power_kw, p.low_kw, p.high_kw) for name, p in slot.shares.items()}
        prices = self._sensors.feeds.prices
        self._ledger.note_planned(start_s, slot.power_kw, parts_kw, surplus_kw, prices)

    def _take_meter(self, reading: MeterReading, now: Now) -> None:
        if rejected := self._sensors.take_meter(reading, now, self._control.trail):
            self._take_news(rejected, now)
        elif self._sensors.meters[reading.community].stream.fresh(now):
            self._confirm_clock(now)

    def _take_telemetry(self, reading: BatteryReading, now: Now) -> None:
        battery = self._sensors.battery
        if rejected := self._sensors.judge(reading, now):
            self._take_news(rejected, now)
            return
        before = battery.stream.fresh(now)
        battery.lapse(reading.time_s)
        self._confirm_clock(now)
        believed = battery.accept(reading, now, self._control.trail)
        self._records += [reading, *self._ledger.note_reading(reading.time_s, believed)]
        if before is None or reading.available > before.available or believed.outdates_plans:
            self._plans.outdate()

    def _confirm_clock(self, now: Now) -> None:
        """Only then does a run begin. What ended before it is booked on the terms of its time."""
        if self._sensors.clock.confirm(now):
            self._book_ended_slots(now, wait=self._ledger.is_current(read_only=self._read_only))
            self._records += self._ledger.begin(now.wall_s, read_only=self._read_only)

    def _take_news(self, news: events.News, now: Now) -> None:
        self._sensors.note(news, now)
        match news:
            case MessageRejected():
                self._rejections.append(news)
                if news.source == "override" and news.reason == "malformed":
                    refuse = self._control.overrides.refuse_unreadable
                    self._records.append(refuse(news.command_id, news.detail, now.wall_s))
                if news.source == "position" and news.reason != "too_fast":
                    self._plans.trading.refuse(news.command_id, news.detail, now.wall_s)
            case events.RivalSeen():
                self._control.outrun(news.sequence)
            case events.BrokerChanged():
                self._control.hurry()
            case events.PricesArrived():
                self._plans.outdate()
            case events.WeatherArrived():
                self._plans.outdate(news.community)
            case events.HistoryLoaded():
                self._plans.outdate(news.community, new_history=True)
