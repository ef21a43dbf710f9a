"""Today and tomorrow from a snapshot: prices, the plan, and what was measured."""

import math
from collections import Counter
from datetime import date, datetime, timedelta

from adapters.web import models
from adapters.web.status import local
from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Ints, Series
from service.operation.records import SlotRecord
from service.operation.status.snapshot import Snapshot


def timeline(snapshot: Snapshot) -> models.Timeline:
    today = snapshot.site.calendar.date_at(snapshot.taken_s)
    return models.Timeline(
        time=local(snapshot, snapshot.taken_s),
        days=[_day(snapshot, today), _day(snapshot, today + timedelta(days=1))],
    )


def _day(snapshot: Snapshot, day: date) -> models.Day:
    edges_s = snapshot.site.calendar.slots_of(day).edges_s
    edges = [local(snapshot, edge_s) for edge_s in edges_s.tolist()]
    prices = snapshot.prices.mean_over(edges_s).tolist()
    # By their ends, as a plan's first slot starts when the plan was made.
    plans = {slot.end_s: slot for slot in snapshot.planned_slots}
    records = {slot.end_s: slot for slot in snapshot.recent_slots}
    position_kw, bid_kw = _traded_kw(snapshot, edges_s)
    slots = []
    for index, label in enumerate(_labels(edges[:-1])):
        record = records.get(int(edges_s[index + 1]))
        plan = None if record else plans.get(int(edges_s[index + 1]))
        planned_kw = plan.power_kw if plan else None
        slots.append(
            models.Slot(
                start=edges[index],
                end=edges[index + 1],
                label=label,
                price_eur_per_mwh=None if math.isnan(prices[index]) else prices[index],
                planned_power_kw=record.planned_kw if record else planned_kw,
                planned_soc_percent=plan.soc_percent if plan else None,
                measured_power_kw=_mean_power_kw(record) if record else None,
                measured_soc_percent=record.soc_percent if record else None,
                position_power_kw=position_kw[index],
                bid_power_kw=bid_kw[index] if position_kw[index] is None else None,
            )
        )
    return models.Day(date=day, slots=slots)


def _traded_kw(snapshot: Snapshot, edges_s: Ints) -> list[list[float | None]]:
    """The position, and the bid's first plan."""
    held_kw, bid_kw, bid = Series.empty(), Series.empty(), snapshot.traded.bid
    for each in (each for each in snapshot.traded.days if each.source != "none"):
        held_kw = held_kw.updated_with(Series.regular(each.start_s, QUARTER_S, each.power_kw))
    if bid:
        bid_kw = Series.regular(bid.start_s, QUARTER_S, bid.plans[0].power_kw)
    return [
        [None if math.isnan(kw) else kw for kw in series.mean_over(edges_s).tolist()]
        for series in (held_kw, bid_kw)
    ]


def _labels(starts: list[datetime]) -> list[str]:
    shown = Counter(start.time() for start in starts)
    return [
        start.strftime("%H:%M")
        if shown[start.time()] == 1
        else start.isoformat(timespec="minutes").partition("T")[2]
        for start in starts
    ]


def _mean_power_kw(record: SlotRecord) -> float | None:
    if record.charged_kwh is None or record.discharged_kwh is None or not record.telemetry_s:
        return None
    return (record.charged_kwh - record.discharged_kwh) * HOUR_S / record.telemetry_s
