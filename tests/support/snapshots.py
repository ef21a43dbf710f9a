"""A made-up snapshot of a healthy site, for tests of what shows it."""

import math
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from service.domain.auction import Bid, BidPlan
from service.domain.series import DAY_S, HOUR_S, Series
from service.domain.site import Battery, Community, Site
from service.domain.slots import Calendar, published_until_s
from service.domain.tariff import FlatTariff
from service.operation.events import BatteryReading
from service.operation.plans.position import HeldDay
from service.operation.plans.schedule import Schedule, ScheduleSlot, SharePart
from service.operation.plans.trading import Traded
from service.operation.records import DeviationRecord, SlotRecord
from service.operation.setpoint import Setpoint
from service.operation.status.snapshot import Counters, Earnings, ShareView, Snapshot

CALENDAR = Calendar(zone=ZoneInfo("Europe/Amsterdam"))
REASON = "Charging at 1,500 kW: the market share buys 1,420 kW."


def snapshot(at="2027-01-12T14:17:00+01:00", *, name="north", community="polder", **changes):
    now_s = datetime.fromisoformat(at).timestamp()
    slot_s = CALENDAR.slot_start_s(now_s)
    starts_s = range(slot_s - 2 * DAY_S, published_until_s(now_s), 1800)
    tariff = FlatTariff(buy_eur_per_kwh=0.4, sell_eur_per_kwh=0.0)
    healthy = Snapshot(
        site=Site(
            name=name,
            calendar=CALENDAR,
            battery=Battery(capacity_kwh=7500, power_kw=3750),
            communities=(Community(name=community, capacity_kwh=280, tariff=tariff),),
        ),
        taken_s=now_s,
        read_only=False,
        setpoint=Setpoint(
            sequence=7,
            issued_s=now_s - 3,
            slot_start_s=slot_s,
            slot_end_s=slot_s + 1800,
            power_kw=1500,
            mode="plan",
            reason=REASON,
        ),
        reading=BatteryReading(time_s=now_s - 2, soc_percent=62.5, power_kw=1480),
        telemetry_time_s=now_s - 2,
        health=0.98,
        cycles=41.5,
        cycles_today=0.6,
        life_used=0.01,
        ledger_began_s=now_s - 36.525 * DAY_S,
        shares=_shares(community, now_s),
        borrowed_kwh=0.0,
        owner_stored_kwh=0.0,
        earnings={
            "market": Earnings(earned_eur=21_000.25),
            community: Earnings(earned_eur=2100.5, rent_eur=1260),
            "owner": Earnings(earned_eur=-12.5, connection_cost_eur=4000),
        },
        prices=Series.regular(starts_s[0], 1800, [_price(each) for each in starts_s]),
        schedule=Schedule(
            made_s=now_s,
            slots=tuple(_planned(each, now_s, community) for each in starts_s if each >= slot_s),
        ),
        recent_slots=tuple(_booked(each) for each in starts_s if each < slot_s),
        override=None,
        broker_connected=True,
        alerts={},
        not_ready=None,
        solve_s=0.04,
        counters=Counters(
            setpoints=900,
            solve_failures=0,
            rejected_messages={"battery": {"old": 3}},
            fetch_failures={"entsoe": 2},
            feed_success_s={"entsoe": now_s - HOUR_S, "open_meteo": now_s - 600},
        ),
    )
    return replace(healthy, **changes)


def bidding_snapshot():
    """It holds 1,500 kW now, bought, and has a bid out for tomorrow."""
    known = snapshot("2027-01-12T10:17:00+01:00")
    today_s = CALENDAR.day_start_s(CALENDAR.date_at(known.taken_s))
    shape_kw = tuple(_power_kw(today_s + 900 * n) for n in range(96))
    now = int(known.taken_s - today_s) // 900
    held = HeldDay(
        today_s, (*shape_kw[:now], 1500.0, *shape_kw[now + 1 :]), "confirmed", "sent as a"
    )
    bid = Bid(
        start_s=today_s + DAY_S,
        made_s=today_s + 9 * HOUR_S,
        plans=(BidPlan(power_kw=shape_kw, min_income_eur=0),) * 2,
        exclusive=True,
        lot_kw=100,
        start_kwh=0,
        forecast_eur_per_mwh=tuple(_price(today_s + 900 * n) for n in range(96)),
    )
    missed = DeviationRecord(
        **dict.fromkeys(["price_eur_per_mwh", "long_eur_per_mwh", "short_eur_per_mwh"]),
        start_s=today_s,
        slot_start_s=today_s,
        position_kwh=0,
        source="confirmed",
        deviation_kwh=-12,
        telemetry_s=900,
    )
    traded = Traded(bid=bid, bid_is_out=True, days=(held,), promises=held.promises())
    return replace(known, traded=traded, recent_deviations=(missed,))


def blank_snapshot():
    """As just after a first start, with nothing heard or fetched."""
    known = snapshot()
    unknown = dict.fromkeys(["stored_kwh", "surplus_kw", "meter_time_s", "forecast_error_kw"])
    return replace(
        known,
        **dict.fromkeys(["setpoint", "reading", "telemetry_time_s", "cycles_today", "schedule"]),
        **dict.fromkeys(["ledger_began_s", "owner_stored_kwh", "borrowed_kwh", "solve_s"]),
        cycles=0.0,
        life_used=0.0,
        shares=tuple(replace(share, power_kw=0.0, **unknown) for share in known.shares),
        earnings=dict.fromkeys(known.earnings, Earnings()),
        prices=Series.empty(),
        recent_slots=(),
        not_ready="no telemetry has come yet",
        counters=replace(
            known.counters, rejected_messages={}, fetch_failures={}, feed_success_s={}
        ),
    )


def _shares(community, now_s):
    market = ShareView(
        name="market",
        strategy="adaptive",
        capacity_kwh=7070,
        stored_kwh=4524.8,
        power_kw=1420,
        surplus_kw=None,
        meter_time_s=None,
        forecast_error_kw=None,
    )
    rented = {"name": community, "capacity_kwh": 280, "stored_kwh": 70, "power_kw": 80}
    metered = {"surplus_kw": 95, "meter_time_s": now_s - 5, "forecast_error_kw": 21.5}
    return market, replace(market, **rented, **metered)


def _wave(time_s):
    return math.sin(time_s / DAY_S * 4 * math.pi + 4)


def _price(start_s):
    return round(90 + 60 * _wave(start_s), 2)


def _power_kw(start_s):
    return -1500.0 * round(_wave(start_s))


def _soc_percent(start_s):
    return 50 + 40 * _wave(start_s + 3 * HOUR_S)


def _planned(start_s, now_s, community):
    part = SharePart(power_kw=0, low_kw=0, high_kw=0, stored_kwh=70, forecast_surplus_kw=90)
    return ScheduleSlot(
        start_s=max(start_s, int(now_s)),
        end_s=start_s + 1800,
        price_eur_per_mwh=_price(start_s),
        power_kw=_power_kw(start_s),
        soc_percent=_soc_percent(start_s),
        shares={"market": replace(part, power_kw=_power_kw(start_s)), community: part},
    )


def _booked(start_s):
    """The battery fell 2 % short of each plan."""
    net_kwh = 0.98 * _power_kw(start_s) / 2
    return SlotRecord(
        start_s=start_s,
        end_s=start_s + 1800,
        month=CALENDAR.month_at(start_s),
        billable=True,
        telemetry_s=1800,
        available_s=1800,
        charged_kwh=max(net_kwh, 0),
        discharged_kwh=max(-net_kwh, 0),
        stored_kwh=75 * _soc_percent(start_s),
        soc_percent=_soc_percent(start_s),
        planned_kw=_power_kw(start_s),
        price_eur_per_mwh=_price(start_s),
        cycles=0.05,
        life_used=1e-5,
    )
