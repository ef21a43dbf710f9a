"""A snapshot as the API's status."""

from datetime import datetime
from typing import overload

from adapters.web import models
from adapters.web.advice import ADVICE
from service.domain.auction import closes_s
from service.domain.series import DAY_S
from service.domain.site import MARKET, OWNER
from service.operation.plans.trades import Worth
from service.operation.status.alerts import Alert
from service.operation.status.snapshot import ShareView, Snapshot

STUCK = "the control loop is not turning"
_YEAR_S = 365.25 * DAY_S


def not_ready(snapshot: Snapshot, *, turning: bool) -> str | None:
    return snapshot.not_ready if turning else STUCK


@overload
def local(snapshot: Snapshot, unix_s: float) -> datetime: ...
@overload
def local(snapshot: Snapshot, unix_s: None) -> None: ...
def local(snapshot: Snapshot, unix_s: float | None) -> datetime | None:
    """To the second, in the site's time zone."""
    zone = snapshot.site.calendar.zone
    return None if unix_s is None else datetime.fromtimestamp(int(unix_s), zone)


def status(
    snapshot: Snapshot, *, turning: bool, demo: bool, demo_ended: bool = False
) -> models.Status:
    market, *communities = snapshot.shares
    return models.Status(
        site=snapshot.site.name,
        timezone=str(snapshot.site.calendar.zone),
        time=local(snapshot, snapshot.taken_s),
        demo=demo,
        demo_ended=demo_ended,
        read_only=snapshot.read_only,
        loop_turning=turning,
        not_ready=not_ready(snapshot, turning=turning),
        broker_connected=snapshot.broker_connected,
        alerts=[
            models.ActiveAlert(
                alert=alert, message=snapshot.alerts[alert], advice=ADVICE.get(alert, "")
            )
            for alert in Alert
            if alert in snapshot.alerts
        ],
        setpoint=_setpoint(snapshot),
        override=_override(snapshot),
        battery=_battery(snapshot),
        price_eur_per_mwh=snapshot.prices.at(snapshot.taken_s),
        prices_until=local(snapshot, snapshot.prices.known_until_s(snapshot.taken_s)),
        market=models.Market(
            strategy=market.strategy,
            capacity_kwh=market.capacity_kwh,
            stored_kwh=market.stored_kwh,
            power_kw=market.power_kw,
            profit_eur=snapshot.earnings[MARKET].earned_eur,
            pooled=snapshot.site.market.pooled,
            borrowed_kwh=snapshot.borrowed_kwh,
        ),
        trading=_trading(snapshot),
        communities=[_community(snapshot, share) for share in communities],
        reconciliation_eur=snapshot.earnings[OWNER].earned_eur,
        connection_cost_eur=snapshot.connection_cost_eur,
        owner_net_eur=snapshot.owner_net_eur,
        ledger_start=local(snapshot, snapshot.ledger_began_s),
        wear=_wear(snapshot),
        feeds=_feeds(snapshot),
    )


def _setpoint(snapshot: Snapshot) -> models.Setpoint | None:
    if not (setpoint := snapshot.setpoint):
        return None
    return models.Setpoint(
        issued_at=local(snapshot, setpoint.issued_s),
        power_kw=setpoint.power_kw,
        mode=setpoint.mode,
        reason=setpoint.reason,
    )


def _override(snapshot: Snapshot) -> models.Override | None:
    if not (override := snapshot.override):
        return None
    return models.Override(
        mode=override.mode, power_kw=override.power_kw, until=local(snapshot, override.until_s)
    )


def _battery(snapshot: Snapshot) -> models.Battery:
    battery, reading = snapshot.site.battery, snapshot.reading
    return models.Battery(
        capacity_kwh=battery.capacity_kwh,
        rated_power_kw=battery.power_kw,
        min_soc_percent=battery.min_soc_percent,
        max_soc_percent=battery.max_soc_percent,
        soc_percent=reading.soc_percent if reading else None,
        power_kw=reading.power_kw if reading else None,
        telemetry_at=local(snapshot, snapshot.telemetry_time_s),
    )


def _community(snapshot: Snapshot, share: ShareView) -> models.Community:
    money = snapshot.earnings[share.name]
    return models.Community(
        name=share.name,
        strategy=share.strategy,
        capacity_kwh=share.capacity_kwh,
        stored_kwh=share.stored_kwh,
        power_kw=share.power_kw,
        savings_eur=money.earned_eur,
        rent_eur=money.rent_eur,
        surplus_kw=share.surplus_kw,
        meter_at=local(snapshot, share.meter_time_s),
        forecast_error_mean_absolute_kw=share.forecast_error_kw,
    )


def _trading(snapshot: Snapshot) -> models.Trading | None:
    traded, bid = snapshot.traded, None
    if traded.promises is None:
        return None
    if made := traded.bid:
        first = Worth.of(made.start_s, made.plans[0].power_kw, snapshot.prices)
        bid = models.Bid(
            delivery_day=made.day,
            made_at=local(snapshot, made.made_s),
            closes_at=local(snapshot, closes_s(made.day)),
            out=traded.bid_is_out,
            plans=len(made.plans),
            bought_kwh=first.bought_kwh,
            sold_kwh=first.sold_kwh,
            forecast_income_eur=made.forecast_income_eur,
        )
    days = [
        models.PositionDay(
            delivery_day=each.day,
            source=each.source,
            reason=each.reason,
            bought_kwh=worth.bought_kwh,
            sold_kwh=worth.sold_kwh,
            income_eur=worth.income_eur,
        )
        for each in traded.days
        for worth in [Worth.of(each.start_s, each.power_kw, snapshot.prices)]
    ]
    return models.Trading(
        bid=bid,
        days=days,
        position_kw=snapshot.position_kw,
        deviation_kw=snapshot.deviation_kw,
        deviation_today_kwh=snapshot.deviation_today_kwh,
    )


def _wear(snapshot: Snapshot) -> models.Wear:
    counted_s = snapshot.taken_s - (snapshot.ledger_began_s or snapshot.taken_s)
    telling = counted_s >= DAY_S and snapshot.life_used > 0
    return models.Wear(
        cycles=snapshot.cycles,
        cycles_today=snapshot.cycles_today,
        max_cycles_per_day=snapshot.site.battery.max_cycles_per_day,
        life_used=snapshot.life_used,
        implied_life_years=counted_s / _YEAR_S / snapshot.life_used if telling else None,
        soh_percent=snapshot.health * 100,
    )


def _feeds(snapshot: Snapshot) -> list[models.Feed]:
    success_s, failures = snapshot.counters.feed_success_s, snapshot.counters.fetch_failures
    return [
        models.Feed(
            name=name,
            success_at=local(snapshot, success_s.get(name)),
            failures=failures.get(name, 0),
        )
        for name in sorted({*success_s, *failures})
    ]
