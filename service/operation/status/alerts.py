"""Every degraded state by name, with a sentence on each that is active."""

from collections.abc import Iterator, Mapping
from enum import StrEnum

from service.domain.series import HOUR_S, iso
from service.domain.site import Battery, Site
from service.domain.slots import published_until_s
from service.operation.ledger.balances import Balances
from service.operation.plans.plans import Planned
from service.operation.sensing.meter import MeasuredMeter
from service.operation.sensing.sensors import Measured
from service.operation.status import trading_alerts

_PRICES_GRACE_S = 2 * HOUR_S
_RANGE_TOLERANCE_PERCENT = 0.5


class Alert(StrEnum):
    NO_TELEMETRY = "no_telemetry"
    BROKER_DOWN = "broker_down"
    STORE_FAILING = "store_failing"
    SECOND_DAEMON = "second_daemon"
    BATTERY_UNAVAILABLE = "battery_unavailable"
    NOT_FOLLOWING = "not_following"
    CHARGE_MISMATCH = "charge_mismatch"
    OUT_OF_RANGE = "out_of_range"
    SHARES_UNBACKED = "shares_unbacked"
    NO_PRICES = "no_prices"
    PRICES_LATE = "prices_late"
    SOLVER_FAILED = "solver_failed"
    TARGET_OUT_OF_REACH = "target_out_of_reach"
    WEATHER_MISSING = "weather_missing"
    METER_STALE = "meter_stale"
    CLOCK_STEPPED = "clock_stepped"
    POWER_MISMATCH = "power_mismatch"
    REGISTERS_MISMATCH = "registers_mismatch"
    TELEMETRY_FROZEN = "telemetry_frozen"
    METER_MISMATCH = "meter_mismatch"
    METER_FROZEN = "meter_frozen"
    METER_INCLUDES_BATTERY = "meter_includes_battery"
    NO_BID = "no_bid"
    NO_POSITION = "no_position"
    POSITION_UNCONFIRMED = "position_unconfirmed"
    POSITION_OUT_OF_REACH = "position_out_of_reach"


Alerts = Iterator[tuple[Alert, str]]


def active_alerts(
    site: Site,
    measured: Measured,
    balances: Balances | None,
    planned: Planned,
    *,
    booked_until_s: int,
    read_only: bool,
) -> dict[Alert, str]:
    links, battery = _of_links(measured, booked_until_s), _of_battery(site.battery, measured)
    # A daemon that only watches publishes no bid, and hears no trader.
    trading = () if read_only else _of_trading(site, planned, measured.now.wall_s)
    return dict(
        [
            *links,
            *battery,
            *_of_shares(site.battery, balances),
            *_of_plans(measured, planned),
            *trading,
        ]
    )


def _of_links(measured: Measured, booked_until_s: int) -> Alerts:
    if measured.broker_problem:
        yield Alert.BROKER_DOWN, f"No connection to the broker: {measured.broker_problem}."
    if measured.store_problem:
        yield Alert.STORE_FAILING, f"The ledger cannot be written: {measured.store_problem}."
    if measured.has_rival:
        yield Alert.SECOND_DAEMON, "Another daemon is sending setpoints for this site: stop one."
    if problems := _meter_problems(measured.meters):
        yield Alert.METER_STALE, " ".join(problems)
    troubles = [meter.troubles for meter in measured.meters.values()]
    for trouble in set().union(*troubles):
        yield Alert(trouble), " ".join(each[trouble] for each in troubles if trouble in each)
    if booked_until_s > measured.now.wall_s:
        yield (
            Alert.CLOCK_STEPPED,
            f"The clock is behind the ledger, which reaches {iso(booked_until_s)}.",
        )
    elif measured.clock_step_s:
        yield Alert.CLOCK_STEPPED, f"The clock stepped by {measured.clock_step_s:+,.0f} s."


def _meter_problems(meters: Mapping[str, MeasuredMeter]) -> list[str]:
    """A slow meter is fresh now and then, but its alert must stand: its slots get no bill."""
    silent = [name for name, m in meters.items() if not (m.reading or m.too_slow_s or m.troubles)]
    return [
        f"The meter of {name} reports only every {meter.too_slow_s:,.0f} s: "
        "set control.meter_stale_s above that, or its slots may get no bill."
        for name, meter in meters.items()
        if meter.too_slow_s
    ] + (
        [f"No fresh meter reading from {', '.join(silent)}: using the forecast."] if silent else []
    )


def _of_battery(battery: Battery, measured: Measured) -> Alerts:
    reading, heard_s = measured.battery.reading, measured.battery.last_heard_s
    if reading is None:
        since = f"since {iso(heard_s)}" if heard_s else "yet"
        refusal = measured.battery_refusal
        why = f" Its last message was ignored: {refusal}" if refusal else ""
        yield Alert.NO_TELEMETRY, f"No telemetry from the battery {since}.{why}"
        return
    if not reading.available:
        yield Alert.BATTERY_UNAVAILABLE, "The battery reports that it is unavailable."
    for trouble, sentence in measured.battery.troubles.items():
        yield Alert(trouble), sentence
    floor, ceiling = battery.min_soc_percent, battery.max_soc_percent
    if max(floor - reading.soc_percent, reading.soc_percent - ceiling) > _RANGE_TOLERANCE_PERCENT:
        where = f"The charge is outside its range of {floor:g} to {ceiling:g} %."
        how = " It jumped there, so the sensor may be wrong." * measured.battery.has_jumped
        yield Alert.OUT_OF_RANGE, where + how


def _of_shares(battery: Battery, balances: Balances | None) -> Alerts:
    if not balances:
        return
    rented_kwh = sum(balances.stored_kwh[name] for name in balances.partition.rented)
    short_kwh = rented_kwh - max(0.0, balances.battery_kwh)
    unsure_percent = battery.soc_jitter_percent + _RANGE_TOLERANCE_PERCENT
    if short_kwh > battery.capacity_kwh * unsure_percent / 100:
        yield (
            Alert.SHARES_UNBACKED,
            f"The battery holds {short_kwh:,.0f} kWh less than the communities have stored. "
            "They keep their kWh, and the market buys the difference back.",
        )


def _of_plans(measured: Measured, planned: Planned) -> Alerts:
    feeds, priced_s, plans = measured.feeds, measured.priced_until_s, planned.in_force
    causes = "".join(f" {feed}: {cause}" for feed, cause in feeds.price_problems.items())
    if priced_s is None:
        market = "holds its position" if planned.traded.promises else "idles"
        yield (
            Alert.NO_PRICES,
            f"No prices for now: the market share {market} and communities run greedy.{causes}",
        )
    elif priced_s < published_until_s(measured.now.wall_s - _PRICES_GRACE_S):
        yield Alert.PRICES_LATE, f"Prices reach only to {iso(priced_s)}.{causes}"
    if planned.failures:
        yield (
            Alert.SOLVER_FAILED,
            " ".join(f"No new plan for {n}: {why}" for n, why in planned.failures.items()),
        )
    if short := [name for name, made in plans.items() if made.plan.target_missed_kwh]:
        yield Alert.TARGET_OUT_OF_REACH, f"The end target of {', '.join(short)} is out of reach."
    if blind := [name for name, made in plans.items() if made.weather_missing]:
        yield (
            Alert.WEATHER_MISSING,
            f"No weather forecast for {', '.join(blind)}: using its history.",
        )
    elif feeds.weather_problems:
        cause = next(iter(feeds.weather_problems.values()))
        yield Alert.WEATHER_MISSING, f"Using the last weather forecast. {cause}"


def _of_trading(site: Site, planned: Planned, now_s: float) -> Alerts:
    traded = planned.traded
    sentences = {
        Alert.NO_BID: traded.no_bid,
        Alert.NO_POSITION: trading_alerts.no_position(traded, now_s),
        Alert.POSITION_UNCONFIRMED: trading_alerts.unconfirmed(site, traded, now_s),
        Alert.POSITION_OUT_OF_REACH: trading_alerts.out_of_reach(site, traded, planned.schedule),
    }
    return ((alert, sentence) for alert, sentence in sentences.items() if sentence)
