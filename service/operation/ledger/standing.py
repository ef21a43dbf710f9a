"""What the books say about this moment, before its slot is booked."""

from dataclasses import dataclass

from service.domain.site import MARKET, Site
from service.domain.storage import Storage
from service.operation.ledger.accounts import OpenSlot, add_throughput, share_out
from service.operation.ledger.books import BATTERY, Books
from service.operation.setpoint import Flow, SetpointTrail
from service.operation.sharing import stored_change_kwh


@dataclass(frozen=True, kw_only=True)
class Standing:
    """The accounts right now, taking the battery to have obeyed since it last reported."""

    stored_kwh: dict[str, float]
    throughput_today_kwh: dict[str, float]
    slot_flows: dict[str, Flow]


def standing(
    books: Books, site: Site, storages: dict[str, Storage], trail: SetpointTrail, now_s: float
) -> Standing:
    calendar, whole = site.calendar, storages[MARKET]
    today, this_slot_s = calendar.date_at(now_s), calendar.slot_start_s(now_s)
    used_kwh = dict.fromkeys([BATTERY, *storages], 0.0)
    used_kwh |= books.throughput_kwh.get(today.isoformat(), {})
    reported_s = books.tally.counted_until_s
    level_kwh = (books.last_level_kwh or 0.0) + stored_change_kwh(
        trail.commanded(reported_s, now_s), whole
    )
    stored_kwh = books.stored_kwh
    slot_flows: dict[str, Flow] = {}
    for start_s in sorted({*books.open_slots, *books.tally.by_slot, this_slot_s}):
        measured = trail.commanded(max(reported_s, start_s), min(now_s, start_s + calendar.slot_s))
        if sums := books.tally.by_slot.get(start_s):
            measured += sums.flow
        shared = share_out(
            books.open_slots.get(start_s) or OpenSlot(),
            measured=measured,
            measured_stored_kwh=level_kwh,
            stored_kwh=stored_kwh,
            storages=storages,
        )
        stored_kwh = shared.stored_kwh
        if start_s == this_slot_s:
            slot_flows = shared.flows
        if start_s == this_slot_s or calendar.date_at(start_s) == today:
            add_throughput(used_kwh, shared.flows | {BATTERY: measured}, whole)
    # What overrides and gaps used comes out of the market's cap, or communities would pay for it.
    rented_kwh = sum(used_kwh[name] for name in storages if name != MARKET)
    used_kwh[MARKET] = max(used_kwh[MARKET], used_kwh[BATTERY] - rented_kwh)
    return Standing(stored_kwh=stored_kwh, throughput_today_kwh=used_kwh, slot_flows=slot_flows)
