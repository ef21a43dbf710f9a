"""The operator's account of itself: its alerts and its snapshot."""

from collections.abc import Iterator, Mapping

from service.domain.series import HOUR_S, iso
from service.domain.site import OWNER, Community, Market
from service.domain.slots import published_until_s
from service.operation.alerts import Alert
from service.operation.control.dispatcher import Dispatcher
from service.operation.events import Now
from service.operation.ledger.books import BATTERY
from service.operation.ledger.standing import Standing
from service.operation.plans.schedule import Schedule
from service.operation.records import SlotRecord
from service.operation.situation import Situation
from service.operation.snapshot import Counters, Earnings, ShareView, Snapshot

_PRICES_GRACE_S = 2 * HOUR_S
_CLOCK_STEP_SHOWN_S = 900
_RANGE_TOLERANCE_PERCENT = 0.5

Alerts = Iterator[tuple[Alert, str]]


def snapshot(
    situation: Situation,
    dispatcher: Dispatcher,
    now: Now,
    *,
    accounts: Standing | None,
    schedule: Schedule | None,
    earnings: Mapping[str, Earnings],
    recent_slots: tuple[SlotRecord, ...],
) -> Snapshot:
    site, state, conditions = situation.site, situation.state, situation.conditions
    books, latest = state.books, situation.battery.latest
    reading = situation.battery.fresh(now)
    known = accounts if reading else None
    planned = any(situation.desk.in_force(share.name, now.wall_s) for share in site.shares)
    usable_kwh = site.battery.usable_kwh(books.health)
    return Snapshot(
        site=site,
        taken_s=now.wall_s,
        read_only=situation.read_only,
        setpoint=dispatcher.setpoint,
        reading=reading,
        telemetry_time_s=latest.as_of_s if latest else None,
        health=books.health,
        cycles=books.wear.cycles,
        cycles_today=accounts.throughput_today_kwh[BATTERY] / 2 / usable_kwh if accounts else None,
        life_used=books.wear.life_used,
        ledger_began_s=books.began_s,
        shares=tuple(
            _share_view(situation, dispatcher, share, known, now) for share in site.shares
        ),
        owner_stored_kwh=known.stored_kwh[OWNER] if known else None,
        earnings={name: Earnings() for name in [*situation.storages, OWNER]} | dict(earnings),
        prices=conditions.prices,
        schedule=schedule,
        recent_slots=recent_slots,
        override=state.overrides.in_force,
        broker_connected=conditions.broker_problem is None,
        alerts=dict(
            [*_of_links(situation, now), *_of_battery(situation, now), *_of_plans(situation, now)]
        ),
        not_ready=dispatcher.obstacle(now) or (None if planned else "there is no plan for now"),
        solve_s=conditions.solve_s,
        counters=Counters(
            setpoints=state.setpoints,
            solve_failures=state.solve_failures,
            rejected_messages={source: dict(n) for source, n in state.rejected_messages.items()},
            fetch_failures=dict(state.fetch_failures),
            feed_success_s=dict(state.feed_success_s),
        ),
    )


def _share_view(
    situation: Situation,
    dispatcher: Dispatcher,
    share: Market | Community,
    accounts: Standing | None,
    now: Now,
) -> ShareView:
    made, meter = situation.desk.plans.get(share.name), situation.meters.get(share.name)
    reading = meter.stream.fresh(now) if meter else None
    return ShareView(
        name=share.name,
        strategy=made.strategy.name if made else share.strategy,
        capacity_kwh=situation.storages[share.name].capacity_kwh,
        stored_kwh=accounts.stored_kwh[share.name] if accounts else None,
        power_kw=dispatcher.shares_kw.get(share.name, 0.0),
        surplus_kw=-reading.net_kw if reading else None,
        meter_time_s=meter.stream.latest.as_of_s if meter and meter.stream.latest else None,
        forecast_error_kw=meter.mean_error_kw if meter else None,
    )


def _of_links(situation: Situation, now: Now) -> Alerts:
    conditions = situation.conditions
    if conditions.broker_problem:
        yield Alert.BROKER_DOWN, f"No connection to the broker: {conditions.broker_problem}."
    if conditions.store_problem:
        yield Alert.STORE_FAILING, f"The ledger cannot be written: {conditions.store_problem}."
    if conditions.has_rival(now):
        yield Alert.SECOND_DAEMON, "Another daemon is sending setpoints for this site: stop one."
    if problems := _meter_problems(situation, now):
        yield Alert.METER_STALE, " ".join(problems)
    booked_until_s = situation.state.books.booked_until_s or 0
    if booked_until_s > now.wall_s:
        yield (
            Alert.CLOCK_STEPPED,
            f"The clock is behind the ledger, which reaches {iso(booked_until_s)}.",
        )
    elif conditions.clock_step and now.steady_s - conditions.clock_step[0] < _CLOCK_STEP_SHOWN_S:
        yield Alert.CLOCK_STEPPED, f"The clock stepped by {conditions.clock_step[1]:+,.0f} s."


def _meter_problems(situation: Situation, now: Now) -> list[str]:
    """A slow meter is fresh now and then, but its alert must stand: its slots get no bill."""
    meters = situation.meters
    silent = [name for name, m in meters.items() if not (m.stream.fresh(now) or m.too_slow_s)]
    return [
        f"The meter of {name} reports only every {meter.too_slow_s:,.0f} s: "
        "set control.meter_stale_s above that, or its slots may get no bill."
        for name, meter in meters.items()
        if meter.too_slow_s
    ] + (
        [f"No fresh meter reading from {', '.join(silent)}: using the forecast."] if silent else []
    )


def _of_battery(situation: Situation, now: Now) -> Alerts:
    battery, latest = situation.site.battery, situation.battery.latest
    reading = situation.battery.fresh(now)
    if reading is None:
        since = f"since {iso(latest.as_of_s)}" if latest else "yet"
        refusal = situation.conditions.battery_refusal
        why = f" Its last message was ignored: {refusal}" if refusal else ""
        yield Alert.NO_TELEMETRY, f"No telemetry from the battery {since}.{why}"
        return
    if not reading.available:
        yield Alert.BATTERY_UNAVAILABLE, "The battery reports that it is unavailable."
    if situation.following.problem:
        yield Alert.NOT_FOLLOWING, situation.following.problem
    if situation.charge_watch.problem:
        yield Alert.CHARGE_MISMATCH, situation.charge_watch.problem
    floor, ceiling = battery.min_soc_percent, battery.max_soc_percent
    if max(floor - reading.soc_percent, reading.soc_percent - ceiling) > _RANGE_TOLERANCE_PERCENT:
        yield Alert.OUT_OF_RANGE, f"The charge is outside its range of {floor:g} to {ceiling:g} %."


def _of_plans(situation: Situation, now: Now) -> Alerts:
    conditions, desk = situation.conditions, situation.desk
    priced_s = situation.priced_until_s(now.wall_s)
    plans = desk.plans_in_force(now.wall_s)
    causes = "".join(f" {feed}: {cause}" for feed, cause in conditions.price_problems.items())
    if priced_s is None:
        yield (
            Alert.NO_PRICES,
            f"No prices for now: the market share idles and communities run greedy.{causes}",
        )
    elif priced_s < published_until_s(now.wall_s - _PRICES_GRACE_S):
        yield Alert.PRICES_LATE, f"Prices reach only to {iso(priced_s)}.{causes}"
    if desk.failures:
        yield (
            Alert.SOLVER_FAILED,
            " ".join(f"No new plan for {n}: {why}" for n, why in desk.failures.items()),
        )
    if short := [name for name, made in plans.items() if made.plan.target_missed_kwh]:
        yield Alert.TARGET_OUT_OF_REACH, f"The end target of {', '.join(short)} is out of reach."
    if blind := [name for name, made in plans.items() if made.weather_missing]:
        yield (
            Alert.WEATHER_MISSING,
            f"No weather forecast for {', '.join(blind)}: using its history.",
        )
    elif conditions.weather_problems:
        cause = next(iter(conditions.weather_problems.values()))
        yield (
            Alert.WEATHER_MISSING,
            f"Using the last weather forecast. {cause}",
        )
