"""Two days, slot by slot: prices, the plan, and what was measured."""

import math
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np

from adapters.store.past import Booked, BookedShare
from adapters.web import models
from adapters.web.status import local
from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Ints, Series
from service.domain.site import MARKET
from service.operation.plans.schedule import ScheduleSlot
from service.operation.records import Entry, SlotRecord
from service.operation.status.snapshot import Snapshot

DAYS = 2


def timeline(
    snapshot: Snapshot,
    first: date | None = None,
    booked: Booked | None = None,
    share: BookedShare | None = None,
) -> models.Timeline:
    """From the snapshot alone it gives today and tomorrow, also while the ledger fails."""
    first = first or snapshot.site.calendar.date_at(snapshot.taken_s)
    booked = booked or Booked(slots=snapshot.recent_slots, deviations=snapshot.recent_deviations)
    return models.Timeline(
        time=local(snapshot, snapshot.taken_s),
        days=[_day(snapshot, first + timedelta(days=n), booked, share) for n in range(DAYS)],
    )


def _day(snapshot: Snapshot, day: date, booked: Booked, share: BookedShare | None) -> models.Day:
    edges_s = _edges_s(snapshot.site.calendar.slots_of(day).edges_s, booked)
    edges = [local(snapshot, edge_s) for edge_s in edges_s.tolist()]
    labels = _labels(edges[:-1])
    prices = _means(booked.prices.updated_with(snapshot.prices), edges_s)
    position_kw, bid_kw = _traded_kw(snapshot, booked, edges_s)
    # By their ends, as a plan's first slot starts when the plan was made.
    plans = {slot.end_s: slot for slot in snapshot.planned_slots}
    records = {slot.end_s: slot for slot in booked.slots}
    off_kwh: dict[int, float] = defaultdict(float)
    for quarter in booked.deviations:
        off_kwh[quarter.slot_start_s] += quarter.deviation_kwh
    slots = []
    for index, (start_s, end_s) in enumerate(pairwise(edges_s.tolist())):
        record, price = records.get(end_s), prices[index]
        plan = None if record else plans.get(end_s)
        planned_kw = plan.power_kw if plan else None
        slots.append(
            models.Slot(
                start=edges[index],
                end=edges[index + 1],
                label=labels[index],
                price_eur_per_mwh=record.price_eur_per_mwh if record and price is None else price,
                planned_power_kw=record.planned_kw if record else planned_kw,
                planned_soc_percent=plan.soc_percent if plan else None,
                measured_power_kw=_mean_power_kw(record, record) if record else None,
                measured_soc_percent=record.soc_percent if record else None,
                position_power_kw=position_kw[index],
                bid_power_kw=bid_kw[index] if position_kw[index] is None else None,
                deviation_kwh=off_kwh.get(start_s),
                doubt=record.doubt or None if record else None,
                share=_share_slot(share, start_s, record, plan) if share else None,
            )
        )
    return models.Day(date=day, slots=slots)


def _edges_s(calendar_s: Ints, booked: Booked) -> Ints:
    """A booked slot keeps the length that it had, though `slot_minutes` has changed since."""
    first_s, last_s = int(calendar_s[0]), int(calendar_s[-1])
    edges_s = set(calendar_s.tolist())
    for slot in booked.slots:
        if first_s <= slot.start_s and slot.end_s <= last_s:
            edges_s.difference_update(range(slot.start_s, slot.end_s, QUARTER_S))
            edges_s.update((slot.start_s, slot.end_s))
    return np.array(sorted(edges_s), dtype=np.int64)


def _share_slot(
    share: BookedShare, start_s: int, record: SlotRecord | None, plan: ScheduleSlot | None
) -> models.ShareSlot:
    known: dict[str, float | str | None] = {}
    if meter := share.meters.get(start_s):
        known["forecast_surplus_kw"] = meter.forecast_surplus_kw
        known["measured_surplus_kw"] = None if meter.net_kw is None else 0.0 - meter.net_kw
    if plan and (part := plan.shares.get(share.name)):
        known |= {"planned_power_kw": part.power_kw, "planned_stored_kwh": part.stored_kwh}
        if share.name == MARKET:
            known["borrowed_kwh"] = plan.borrowed_kwh
        else:
            known |= {"low_kw": part.low_kw, "high_kw": part.high_kw}
            known["forecast_surplus_kw"] = part.forecast_surplus_kw
    if record and (rows := share.entries.get(start_s)):
        entry, newest = rows[0], rows[-1]
        known |= {
            "measured_power_kw": _mean_power_kw(entry, record),
            "planned_power_kw": entry.planned_kw,
            "measured_stored_kwh": entry.stored_kwh if record.telemetry_s else None,
            "capacity_kwh": entry.capacity_kwh,
            "borrowed_kwh": entry.borrowed_kwh,
            "doubt": newest.doubt or None,
        }
        if share.name != MARKET:
            known |= {"low_kw": entry.low_kw, "high_kw": entry.high_kw}
        if entry.billable and newest.bill_eur is not None:
            known["bill_eur"] = sum(row.bill_eur or 0.0 for row in rows)
            known["bill_without_battery_eur"] = sum(r.bill_without_battery_eur or 0.0 for r in rows)
    return models.ShareSlot.model_validate(known)


def _traded_kw(snapshot: Snapshot, booked: Booked, edges_s: Ints) -> list[list[float | None]]:
    """The position, and the bid's first plan."""
    held_kw, bid_kw, bid = booked.position_kw, Series.empty(), snapshot.traded.bid
    for each in (each for each in snapshot.traded.days if each.source != "none"):
        held_kw = held_kw.updated_with(Series.regular(each.start_s, QUARTER_S, each.power_kw))
    if bid:
        bid_kw = Series.regular(bid.start_s, QUARTER_S, bid.plans[0].power_kw)
    return [_means(held_kw, edges_s), _means(bid_kw, edges_s)]


def _means(series: Series, edges_s: Ints) -> list[float | None]:
    return [None if math.isnan(mean) else mean for mean in series.mean_over(edges_s).tolist()]


def _labels(starts: list[datetime]) -> list[str]:
    shown = Counter(start.time() for start in starts)
    return [
        start.strftime("%H:%M")
        if shown[start.time()] == 1
        else start.isoformat(timespec="minutes").partition("T")[2]
        for start in starts
    ]


def _mean_power_kw(moved: SlotRecord | Entry, record: SlotRecord) -> float | None:
    if moved.charged_kwh is None or moved.discharged_kwh is None or not record.telemetry_s:
        return None
    return (moved.charged_kwh - moved.discharged_kwh) * HOUR_S / record.telemetry_s
