"""The status room: it reads the other four, changes nothing, and makes the snapshot."""

from collections.abc import Mapping

from service.domain.site import MARKET, OWNER, Site
from service.operation.control.dispatcher import Dispatcher, obstacle
from service.operation.ledger.accounts import BATTERY
from service.operation.ledger.balances import Balances
from service.operation.ledger.ledger import Ledger
from service.operation.plans.plans import Planned
from service.operation.records import DeviationRecord, SlotRecord
from service.operation.sensing.sensors import Measured
from service.operation.status.alerts import active_alerts
from service.operation.status.snapshot import Counters, Earnings, ShareView, Snapshot


def describe(
    site: Site,
    measured: Measured,
    ledger: Ledger,
    balances: Balances | None,
    planned: Planned,
    control: Dispatcher,
    *,
    read_only: bool,
    earnings: Mapping[str, Earnings],
    recent_slots: tuple[SlotRecord, ...],
    recent_deviations: tuple[DeviationRecord, ...],
) -> Snapshot:
    battery, feeds = measured.battery, measured.feeds
    stored_kwh = balances.stored_kwh if balances and battery.reading else {}
    today = site.calendar.date_at(measured.now.wall_s)
    partition = balances.partition if balances else site.on(today).partition(battery.health)
    storages = partition.storages
    cycle_kwh = 2 * site.battery.usable_kwh(battery.health)
    shares = tuple(
        ShareView(
            name=share.name,
            strategy=planned.strategies.get(share.name, share.strategy),
            capacity_kwh=storages[share.name].capacity_kwh,
            stored_kwh=stored_kwh.get(share.name),
            power_kw=control.decision.shares_kw.get(share.name, 0.0),
            surplus_kw=-meter.reading.net_kw if meter and meter.reading else None,
            meter_time_s=meter.last_heard_s if meter else None,
            forecast_error_kw=meter.forecast_error_kw if meter else None,
        )
        for share in site.shares
        for meter in [measured.meters.get(share.name)]
    )
    return Snapshot(
        site=site,
        taken_s=measured.now.wall_s,
        read_only=read_only,
        setpoint=control.setpoint,
        reading=battery.reading,
        telemetry_time_s=battery.last_heard_s,
        health=battery.health,
        cycles=ledger.wear.cycles,
        cycles_today=balances.used_kwh(BATTERY) / cycle_kwh if balances else None,
        life_used=ledger.wear.life_used,
        ledger_began_s=ledger.began_s,
        shares=shares,
        owner_stored_kwh=stored_kwh.get(OWNER),
        borrowed_kwh=partition.borrowed_kwh(stored_kwh[MARKET]) if stored_kwh else None,
        earnings=dict.fromkeys([*storages, OWNER], Earnings()) | dict(earnings),
        prices=feeds.prices,
        schedule=planned.schedule,
        recent_slots=recent_slots,
        recent_deviations=recent_deviations,
        traded=planned.traded,
        override=control.overrides.in_force,
        last_override=control.overrides.last,
        broker_connected=measured.broker_problem is None,
        alerts=active_alerts(
            site,
            measured,
            balances,
            planned,
            booked_until_s=ledger.booked_until_s or 0,
            read_only=read_only,
        ),
        not_ready=obstacle(measured) or (None if planned.in_force else "there is no plan for now"),
        solve_s=planned.solve_s,
        counters=Counters(
            setpoints=control.sent,
            solve_failures=planned.solve_failures,
            rejected_messages=measured.rejected_messages,
            fetch_failures=feeds.failures,
            feed_success_s=feeds.success_s,
        ),
    )
