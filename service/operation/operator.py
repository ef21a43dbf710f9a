"""The operator: events in; setpoints, schedules and ledger rows out. One thread owns it."""

from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.plant import Weather
from service.domain.series import DAY_S
from service.domain.site import Site
from service.forecast.weather import merge_weather
from service.operation import status
from service.operation.control.dispatcher import Dispatcher
from service.operation.control.telemetry import (
    Objection,
    impossible_battery_reading,
    impossible_meter_reading,
)
from service.operation.events import (
    PRICES_BACK_DAYS,
    BatteryReading,
    BrokerChanged,
    FeedFailed,
    HistoryLoaded,
    MessageRejected,
    MeterReading,
    Now,
    OverrideCommand,
    PricesArrived,
    RivalSeen,
    StoreChanged,
    WeatherArrived,
)
from service.operation.ledger.bookkeeper import Bookkeeper
from service.operation.ledger.standing import Standing
from service.operation.plans.planner import PlanRequest, PlansMade
from service.operation.plans.schedule import Schedule
from service.operation.plans.scheduler import Scheduler
from service.operation.records import Record, SlotRecord
from service.operation.setpoint import Setpoint
from service.operation.situation import Situation
from service.operation.snapshot import Earnings, Snapshot
from service.operation.state import State

Message = BatteryReading | MeterReading | OverrideCommand | MessageRejected | RivalSeen
News = PricesArrived | WeatherArrived | FeedFailed | BrokerChanged | StoreChanged | HistoryLoaded
Event = Message | News | PlansMade

_CLOCK_STEP_S = 30.0


@dataclass(frozen=True, kw_only=True)
class Effects:
    """What is to be sent, kept and logged after a step."""

    setpoint: Setpoint | None
    schedule: Schedule | None
    records: list[Record]
    rejections: list[MessageRejected]


class Operator:
    def __init__(
        self, site: Site, state: State, now: Now, *, tick_s: float, read_only: bool = False
    ) -> None:
        """`tick_s` is the longest that the caller leaves between steps."""
        self._situation = Situation(site, state, read_only=read_only)
        self._bookkeeper = Bookkeeper(self._situation)
        self._scheduler = Scheduler(self._situation)
        self._dispatcher = Dispatcher(self._situation, tick_s=tick_s, started=now)
        self._records: list[Record] = []
        self._rejections: list[MessageRejected] = []
        self._accounts: Standing | None = None
        self._last = now

    def handle(self, event: Event, now: Now) -> None:
        self._catch_up(now)
        match event:
            case BatteryReading():
                self._battery_reported(event, now)
            case MeterReading():
                self._meter_reported(event, now)
            case OverrideCommand():
                self._override(event, now)
            case MessageRejected():
                self._reject(event, now)
            case RivalSeen():
                state = self._situation.state
                state.sequence = max(state.sequence, event.sequence)
                self._situation.conditions.rival_steady_s = now.steady_s
            case PlansMade():
                self._scheduler.receive(event, now)
            case _:
                self._take_news(event, now)

    def plan_request(self, now: Now) -> PlanRequest | None:
        """What is to be solved now, if anything. The answer comes back as an event."""
        self._catch_up(now)
        return self._scheduler.request(now)

    def step(self, now: Now) -> Effects:
        situation = self._situation
        self._catch_up(now)
        trusted_s = self._bookkeeper.trusted_s(now)
        situation.state.overrides.expire(trusted_s)
        self._records += self._bookkeeper.close_slots(now)
        self._accounts = accounts = situation.standing(now.wall_s)
        clock_trusted = now.wall_s - trusted_s <= _CLOCK_STEP_S
        return self._effects(
            self._dispatcher.step(now, accounts),
            self._scheduler.refresh(now, accounts, clock_trusted=clock_trusted),
        )

    def stop(self, now: Now) -> Effects:
        self._catch_up(now)
        return self._effects(self._dispatcher.stop(now), None)

    def snapshot(
        self, now: Now, earnings: Mapping[str, Earnings], recent_slots: tuple[SlotRecord, ...]
    ) -> Snapshot:
        """With the accounts as they stood at the last step."""
        return status.snapshot(
            self._situation,
            self._dispatcher,
            now,
            accounts=self._accounts,
            schedule=self._scheduler.schedule,
            earnings=earnings,
            recent_slots=recent_slots,
        )

    def _effects(self, setpoint: Setpoint | None, schedule: Schedule | None) -> Effects:
        records, self._records = self._records, []
        rejections, self._rejections = self._rejections, []
        return Effects(setpoint=setpoint, schedule=schedule, records=records, rejections=rejections)

    def _catch_up(self, now: Now) -> None:
        """Account for the time since the last call, before anything else changes."""
        last, self._last = self._last, now
        if last == now:
            return
        self._bookkeeper.note_granted(
            self._dispatcher.setpoint, self._dispatcher.shares_kw, last, now
        )
        stepped_s = (now.wall_s - last.wall_s) - (now.steady_s - last.steady_s)
        if abs(stepped_s) > _CLOCK_STEP_S:
            self._situation.conditions.clock_step = (now.steady_s, stepped_s)
            self._situation.desk.outdate()
            self._dispatcher.hurry()

    def _battery_reported(self, reading: BatteryReading, now: Now) -> None:
        situation = self._situation
        stream, books = situation.battery, situation.state.books
        objection = stream.objection(reading, now) or impossible_battery_reading(
            reading, situation.site.battery
        )
        if objection:
            return self._object("battery", objection, now)
        before = stream.fresh(now)
        stream.accept(reading, now)
        situation.conditions.battery_refusal = None
        self._records += self._bookkeeper.confirm_clock(now, battery_time_s=reading.time_s)
        correction = self._bookkeeper.count(reading)
        self._records += [reading, correction] if correction else [reading]
        situation.following.see(reading, situation.trail)
        situation.charge_watch.see(reading, books.health, after_gap=correction is not None)
        situation.doubt.see(before, reading, books.health)
        if before is None or reading.available > before.available:
            situation.desk.outdate()
        return None

    def _meter_reported(self, reading: MeterReading, now: Now) -> None:
        meter = self._situation.meters[reading.community]
        objection = meter.stream.objection(reading, now) or impossible_meter_reading(
            reading, meter.community
        )
        if objection:
            return self._object(f"community/{reading.community}/meter", objection, now)
        meter.accept(reading, now)
        if meter.stream.fresh(now):
            self._records += self._bookkeeper.confirm_clock(now)
        return None

    def _override(self, command: OverrideCommand, now: Now) -> None:
        if record := self._situation.state.overrides.receive(command, now.wall_s):
            self._records.append(record)
            self._situation.desk.outdate()
            self._dispatcher.hurry()

    def _object(self, source: str, objection: Objection, now: Now) -> None:
        self._reject(MessageRejected(source=source, reason=objection[0], detail=objection[1]), now)

    def _reject(self, rejected: MessageRejected, now: Now) -> None:
        state = self._situation.state
        by_reason = state.rejected_messages.setdefault(rejected.source, {})
        by_reason[rejected.reason] = by_reason.get(rejected.reason, 0) + rejected.count
        self._rejections.append(rejected)
        if rejected.source == "battery":
            self._situation.conditions.battery_refusal = rejected.detail
        if rejected.source == "override" and rejected.reason == "malformed":
            self._records.append(
                state.overrides.refuse_unreadable(rejected.override_id, rejected.detail, now.wall_s)
            )

    def _take_news(self, news: News, now: Now) -> None:
        situation = self._situation
        conditions, state = situation.conditions, situation.state
        match news:
            case PricesArrived():
                recent = conditions.prices.between(
                    now.wall_s - (PRICES_BACK_DAYS + 1) * DAY_S, float("inf")
                )
                conditions.prices = recent.updated_with(news.eur_per_mwh)
                conditions.price_problems.clear()
                situation.desk.outdate()
            case WeatherArrived():
                old = conditions.weather.get(news.community, Weather())
                conditions.weather[news.community] = merge_weather(old, news.weather)
                conditions.weather_problems.pop(news.community, None)
                situation.desk.outdate([news.community])
            case FeedFailed():
                state.fetch_failures[news.feed] = state.fetch_failures.get(news.feed, 0) + 1
                conditions.note_failure(news)
            case HistoryLoaded():
                situation.meters[news.community].load(news)
                self._scheduler.history_version += 1
                situation.desk.outdate([news.community])
            case BrokerChanged():
                conditions.broker_problem = news.problem
                self._dispatcher.hurry()
            case StoreChanged():
                conditions.store_problem = news.problem
        if isinstance(news, PricesArrived | WeatherArrived) and news.feed:
            state.feed_success_s[news.feed] = now.wall_s
