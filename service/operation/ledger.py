"""The ledger: it books what the battery did, each slot once."""

import calendar as gregorian
from collections.abc import Mapping
from typing import Any

from service.domain.series import DAY_S, HOUR_S, Series, iso
from service.domain.site import MARKET, OWNER, Site
from service.operation.accounts import OpenSlot, share_out
from service.operation.billing import billed, rates_in_slot
from service.operation.books import BATTERY, Books, Terms, add_throughput
from service.operation.events import BatteryReading
from service.operation.records import Entry, EntryKind, MeterRecord, SlotRecord
from service.operation.setpoint import Flow
from service.operation.sharing import stored_change_kwh, throughput_kwh
from service.operation.tally import Gap, Sample, Sums, TallyRules, split_by_slot
from service.operation.telemetry import POWER_MARGIN, believable_health

_DAYS_OF_THROUGHPUT = 4
_LONGEST_GAP_S = 400 * DAY_S


class Ledger:
    def __init__(self, site: Site, books: Books, *, read_only: bool) -> None:
        self.books = books
        self.storages = books.storages(site)
        self._site = site
        self._read_only = read_only
        self._terms = {
            c.name: Terms(
                capacity_kwh=c.capacity_kwh, rent_eur_per_kwh_year=c.rent_eur_per_kwh_year
            )
            for c in site.communities
        }
        self._slot_s = site.calendar.slot_s
        self._rules = TallyRules(
            slot_s=self._slot_s,
            hold_s=site.control.telemetry_stale_s,
            max_kw=POWER_MARGIN * site.battery.power_kw,
        )

    def begin(self, now_s: float) -> None:
        """Call once a reading has confirmed the clock."""
        books = self.books
        slot_start_s = self._site.calendar.slot_start_s(now_s)
        if books.booked_until_s is None:
            books.began_s, books.booked_until_s = now_s, slot_start_s
        if books.live_since_s is None and not self._read_only:
            books.live_since_s = now_s

    def terms_have_changed(self) -> bool:
        return self._terms != self.books.terms

    def adopt_terms(self, now_s: float) -> list[Entry]:
        """Bring the accounts in line with the settings. Energy given up goes to the owner."""
        books, wanted, entries = self.books, self._terms, []
        for name in books.terms | wanted:
            old, new = books.terms.get(name), wanted.get(name)
            if old == new:
                continue
            had_kwh = books.stored_kwh.pop(name, 0.0)
            capacity_kwh = new.capacity_kwh if new else 0.0
            kept_kwh = min(had_kwh, capacity_kwh)
            if new:
                books.stored_kwh[name] = kept_kwh
            books.stored_kwh[OWNER] += had_kwh - kept_kwh
            note = _change_in_words(name, old, new)
            entries += [
                self._note(
                    "share_change",
                    name,
                    now_s,
                    note=note,
                    capacity_kwh=capacity_kwh,
                    stored_kwh=kept_kwh,
                    transfer_kwh=kept_kwh - had_kwh,
                ),
                self._note(
                    "share_change", OWNER, now_s, note=note, transfer_kwh=had_kwh - kept_kwh
                ),
            ]
        books.terms = wanted
        if self._read_only:
            books.live_since_s = None
        self.storages = books.storages(self._site)
        return entries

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

    def measured(self, reading: BatteryReading) -> Entry | None:
        """Count a reading. The first, and the first after a gap, yields a correction."""
        books, battery = self.books, self._site.battery
        health = believable_health(reading.soh_percent, books.health)
        if health != books.health:
            books.health = health
            self.storages = books.storages(self._site)
        books.wear.add(
            reading.soc_percent / 100, battery.cycle_life, battery.soc_jitter_percent / 100
        )
        self.lapse(reading.time_s)
        from_s, from_kwh = books.tally.counted_until_s, books.last_level_kwh
        level_kwh = battery.stored_kwh(reading.soc_percent, health)
        sample = Sample(
            time_s=reading.time_s,
            power_kw=reading.power_kw,
            in_kwh=reading.charged_kwh,
            out_kwh=reading.discharged_kwh,
        )
        gap = books.tally.add(sample, self._rules)
        self._level_moves(
            reading.time_s if gap or from_kwh is None else from_s, reading.time_s, level_kwh
        )
        if from_kwh is None:
            note = "the opening balance"
            return self._note(
                "correction", OWNER, reading.time_s, transfer_kwh=level_kwh, note=note
            )
        return self._correction(gap, level_kwh - from_kwh) if gap else None

    def lapse(self, now_s: float) -> None:
        """Carry the last reading on to the stale limit, if that has passed."""
        books, tally = self.books, self.books.tally
        from_s, was_held = tally.counted_until_s, tally.held_kwh is not None
        tally.lapse(now_s, self._rules)
        if tally.held_kwh is not None and not was_held and books.last_level_kwh is not None:
            change_kwh = stored_change_kwh(Flow.of(tally.held_kwh), self.storages[MARKET])
            self._level_moves(from_s, tally.counted_until_s, books.last_level_kwh + change_kwh)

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
                rent_eur=self._rent_eur(name, start_s, max(0.0, live_s)),
                position_kwh=self._take_position_kwh(end_s) if name == MARKET else None,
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
                self._throughput_on(start_s), shared, measured.flow, self.storages[MARKET]
            )
            total = Sums(flow=total.flow + measured.flow, known_s=total.known_s + measured.known_s)
            available_s += slot.available_s
            transfer_kwh += shared.transfer_kwh
            flows = {name: flow + shared.flows[name] for name, flow in flows.items()}
        return total, available_s, flows, transfer_kwh

    def _level_moves(self, from_s: float, to_s: float, to_kwh: float) -> None:
        """Note the stored energy at each slot's end on the way, by a straight line."""
        books = self.books
        from_kwh = to_kwh if books.last_level_kwh is None else books.last_level_kwh
        elapsed_s = 0.0
        for start_s, seconds in split_by_slot(from_s, to_s, self._slot_s):
            elapsed_s += seconds
            books.level_kwh[start_s] = from_kwh + (to_kwh - from_kwh) * elapsed_s / (to_s - from_s)
        books.last_level_kwh = to_kwh

    def _correction(self, gap: Gap, change_kwh: float) -> Entry:
        moved_kwh = throughput_kwh(gap.flow, self.storages[MARKET]) if gap.flow else 0.0
        used_kwh = self._throughput_on(gap.end_s)
        used_kwh[BATTERY] = used_kwh.get(BATTERY, 0.0) + max(moved_kwh, abs(change_kwh))
        return self._note(
            "correction",
            OWNER,
            gap.end_s,
            charged_kwh=gap.flow.in_kwh if gap.flow else None,
            discharged_kwh=gap.flow.out_kwh if gap.flow else None,
            transfer_kwh=change_kwh,
            note=f"no telemetry from {iso(gap.start_s)} to {iso(gap.end_s)}",
        )

    def _note(self, kind: EntryKind, account: str, time_s: float, **fields: Any) -> Entry:
        month = self._site.calendar.month_at(max(time_s, self.books.booked_until_s or 0))
        return Entry(
            kind=kind,
            account=account,
            time_s=int(time_s),
            booked_s=int(time_s),
            month=month,
            **fields,
        )

    def _throughput_on(self, time_s: float) -> dict[str, float]:
        by_day = self.books.throughput_kwh
        used_kwh = by_day.setdefault(self._site.calendar.date_at(time_s).isoformat(), {})
        while len(by_day) > _DAYS_OF_THROUGHPUT:
            del by_day[next(iter(by_day))]
        return used_kwh

    def _price(self, start_s: int, prices: Series) -> float | None:
        return prices.mean_between(start_s, start_s + self._slot_s)

    def _rent_eur(self, name: str, start_s: int, seconds: float) -> float:
        terms = self.books.terms.get(name)
        year_s = (365 + gregorian.isleap(self._site.calendar.date_at(start_s).year)) * DAY_S
        return terms.capacity_kwh * terms.rent_eur_per_kwh_year * seconds / year_s if terms else 0.0

    def _take_position_kwh(self, end_s: int) -> float | None:
        positions = self.books.positions_kw
        due = {start_s: positions.pop(start_s) for start_s in list(positions) if start_s < end_s}
        energies_kwh = [kw * (until_s - start_s) / HOUR_S for start_s, (until_s, kw) in due.items()]
        return sum(energies_kwh) if due else None


def _change_in_words(name: str, old: Terms | None, new: Terms | None) -> str:
    def spelled(terms: Terms) -> str:
        return f"{terms.capacity_kwh:g} kWh at {terms.rent_eur_per_kwh_year:g} EUR a kWh a year"

    if old and new:
        return f"{name} changed from {spelled(old)} to {spelled(new)}"
    return f"{name} added: {spelled(new)}" if new else f"{name} removed"
