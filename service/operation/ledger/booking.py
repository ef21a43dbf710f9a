"""The ledger: it books what the battery did, each slot once."""

from collections.abc import Mapping

from service.domain.series import DAY_S, Series
from service.domain.site import MARKET, OWNER, Site
from service.domain.storage import Storage
from service.operation.ledger.accounts import OpenSlot, add_throughput, share_out
from service.operation.ledger.billing import billed, rates_in_slot
from service.operation.ledger.books import BATTERY, Books
from service.operation.ledger.tally import Sums, split_by_slot
from service.operation.ledger.terms import rent_eur
from service.operation.records import Entry, MeterRecord, SlotRecord
from service.operation.setpoint import Flow
from service.operation.sharing import throughput_kwh

_LONGEST_GAP_S = 400 * DAY_S


class Ledger:
    def __init__(self, site: Site, books: Books) -> None:
        self.books = books
        self.storages = books.storages(site)
        self._site = site
        self._slot_s = site.calendar.slot_s

    def open_slot(self, start_s: int, prices: Series) -> OpenSlot:
        slot = self.books.open_slots.get(start_s)
        if slot is None:
            rates = rates_in_slot(self._site, start_s, self._price(start_s, prices))
            slot = self.books.open_slots[start_s] = OpenSlot(rates_eur_per_kwh=rates)
        return slot

    def asked(
        self, power_kw: Mapping[str, float], start_s: float, end_s: float, prices: Series
    ) -> None:
        """Note what the shares were granted over a span in which they could use the battery."""
        for slot_start_s, seconds in split_by_slot(start_s, end_s, self._slot_s):
            slot = self.open_slot(slot_start_s, prices)
            slot.available_s += seconds
            slot.asked_sum.add(sum(power_kw.values()), seconds)
            for name, kw in power_kw.items():
                slot.asked.setdefault(name, Flow()).add(kw, seconds)

    def next_end_s(self, now_s: float) -> int | None:
        """The end of the oldest open slot, once it is over and the battery has no more to say."""
        books, calendar = self.books, self._site.calendar
        if books.booked_until_s is None:
            return None
        # A clock that was years out must not fill the ledger with unknown slots.
        earliest_s = calendar.slot_start_s(now_s - _LONGEST_GAP_S)
        books.booked_until_s = max(books.booked_until_s, earliest_s)
        end_s = calendar.slot_start_s(books.booked_until_s) + self._slot_s
        return end_s if end_s <= now_s and books.tally.has_settled(end_s) else None

    def book(
        self, end_s: int, meters: Mapping[str, MeterRecord], prices: Series, now_s: float
    ) -> list[SlotRecord | Entry]:
        books, calendar = self.books, self._site.calendar
        start_s = books.booked_until_s or end_s
        price = self._price(end_s - self._slot_s, prices)
        slot = self.open_slot(end_s - self._slot_s, prices)
        rates = rates_in_slot(self._site, end_s - self._slot_s, price) | slot.rates_eur_per_kwh
        measured, available_s, flows, transfer_kwh = self._share_out(end_s)
        known = measured.known_s > 0
        level_kwh = sum(books.stored_kwh.values())
        live_s = 0.0 if books.live_since_s is None else end_s - max(books.live_since_s, start_s)
        # A slot in which the daemon went read-only is billed for the time that it was live.
        live_s = min(max(live_s, available_s), end_s - start_s)
        record = SlotRecord(
            start_s=start_s,
            end_s=end_s,
            month=calendar.month_at(start_s),
            billable=live_s > 0,
            telemetry_s=min(round(measured.known_s, 3), end_s - start_s),
            available_s=min(round(available_s, 3), end_s - start_s) if known else 0.0,
            charged_kwh=measured.flow.in_kwh if known else None,
            discharged_kwh=measured.flow.out_kwh if known else None,
            stored_kwh=level_kwh if known else None,
            soc_percent=self._site.battery.soc_percent(level_kwh, books.health) if known else None,
            planned_kw=slot.planned_kw,
            price_eur_per_mwh=price,
            cycles=books.wear.cycles - books.booked_cycles,
            life_used=books.wear.life_used - books.booked_life_used,
        )
        transfers_kwh = {MARKET: transfer_kwh, OWNER: -transfer_kwh}
        rows: list[SlotRecord | Entry] = [record]
        for name, flow in flows.items():
            entry = Entry(
                kind="slot",
                account=name,
                time_s=start_s,
                month=record.month,
                booked_s=int(now_s),
                billable=record.billable,
                charged_kwh=flow.in_kwh if known else None,
                discharged_kwh=flow.out_kwh if known else None,
                stored_kwh=books.stored_kwh[name],
                transfer_kwh=transfers_kwh.get(name, 0.0),
                capacity_kwh=None if name == OWNER else self.storages[name].capacity_kwh,
                cycles=_cycles(flow, self.storages.get(name)),
                rent_eur=rent_eur(books.terms.get(name), calendar.date_at(start_s), live_s),
                position_kwh=books.position.settle_kwh(end_s) if name == MARKET else None,
            )
            rows.append(
                billed(
                    entry,
                    rates=rates.get(name),
                    meter=meters.get(name),
                    telemetry_s=record.telemetry_s,
                )
            )
        books.booked_until_s = end_s
        books.booked_cycles, books.booked_life_used = books.wear.cycles, books.wear.life_used
        return rows

    def _share_out(self, end_s: int) -> tuple[Sums, float, dict[str, Flow], float]:
        """Close all before `end_s`. Time repeated by a clock step joins the oldest open slot."""
        books = self.books
        total, available_s, transfer_kwh = Sums(), 0.0, 0.0
        flows = {name: Flow() for name in [*self.storages, OWNER]}
        for start_s in [start_s for start_s in books.open_starts_s() if start_s < end_s]:
            slot = books.open_slots.pop(start_s, OpenSlot())
            measured = books.tally.by_slot.pop(start_s, Sums())
            level_kwh = books.level_kwh.pop(start_s, sum(books.stored_kwh.values()))
            if measured.known_s <= 0 and measured.flow == Flow():
                continue
            shared = share_out(
                slot,
                measured=measured.flow,
                measured_stored_kwh=level_kwh,
                stored_kwh=books.stored_kwh,
                storages=self.storages,
            )
            books.stored_kwh = shared.stored_kwh
            add_throughput(
                books.throughput_on(self._site.calendar, start_s),
                shared.flows | {BATTERY: measured.flow},
                self.storages[MARKET],
            )
            total = Sums(flow=total.flow + measured.flow, known_s=total.known_s + measured.known_s)
            available_s += slot.available_s
            transfer_kwh += shared.transfer_kwh
            flows = {name: flow + shared.flows[name] for name, flow in flows.items()}
        return total, available_s, flows, transfer_kwh

    def _price(self, start_s: int, prices: Series) -> float | None:
        return prices.mean_between(start_s, start_s + self._slot_s)


def _cycles(flow: Flow, storage: Storage | None) -> float:
    if storage is None or not storage.capacity_kwh:
        return 0.0
    return throughput_kwh(flow, storage) / 2 / storage.capacity_kwh
