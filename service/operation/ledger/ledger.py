"""The ledger room: it keeps the accounts, and books what the battery did, each slot once."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from datetime import date, timedelta
from itertools import chain
from typing import Any

from service.domain.partition import Partition
from service.domain.series import DAY_S, Series, iso
from service.domain.site import MARKET, OWNER, Site
from service.operation.flow import Flow
from service.operation.ledger.accounts import BATTERY, OpenQuarter, add_throughput, share_out
from service.operation.ledger.availability import delivered_ratio
from service.operation.ledger.balances import Balances, LaterPartitions, carried_on
from service.operation.ledger.booking import SharedSlot, billed, quarter_records
from service.operation.ledger.connection import ConnectionTerms, Peak, charged
from service.operation.ledger.open_slot import OpenSlot
from service.operation.ledger.peaks import raised_kw
from service.operation.ledger.terms import (
    Terms,
    change_in_words,
    dated_terms,
    export_limits_of,
    in_years,
    new_tariffs,
    terms_of,
)
from service.operation.records import Entry, EntryKind, Record, SlotRecord
from service.operation.saved import SavedLedger
from service.operation.sensing.battery import Believed
from service.operation.sensing.feeds import LONGEST_HORIZON_DAYS
from service.operation.sensing.sensors import Measured, MeasuredSlot
from service.operation.sensing.tally import Sums, split_by_quarter
from service.operation.setpoint import SetpointTrail
from service.operation.wear import WearCounter

_LONGEST_GAP_S = 400 * DAY_S
_DAYS_OF_THROUGHPUT = 4


class Ledger:
    def __init__(self, site: Site, saved: SavedLedger) -> None:
        self._site, self._slot_s = site, site.calendar.slot_s
        self.began_s, self.booked_until_s = saved.began_s, saved.booked_until_s
        self.live_since_s = saved.live_since_s
        """None while the daemon only watches."""
        self.wear, self._booked_wear = WearCounter(*saved.wear), saved.booked_wear
        self._terms = {name: Terms(*each) for name, each in saved.terms.items()}
        self._export_limits_kw, self._open_month = saved.export_limits_kw, saved.open_month
        self._connection = ConnectionTerms(*saved.connection or astuple(ConnectionTerms.of(site)))
        self._peak, self._peaks_kw = Peak(*saved.peak), dict(saved.peaks_kw)
        self._slots = {s: OpenSlot.restored(each) for s, each in saved.open_slots.items()}
        self._stored_kwh = saved.stored_kwh.copy() or {MARKET: 0.0, OWNER: 0.0}
        self._open = {s: OpenQuarter.restored(each) for s, each in saved.open_quarters.items()}
        self._throughput_kwh = {day: dict(kwh) for day, kwh in saved.throughput_kwh.items()}
        """By day and account, for the booked slots."""
        self._divided: tuple[object, Partition, LaterPartitions] | None = None

    def saved(self) -> SavedLedger:
        return SavedLedger(
            began_s=self.began_s,
            booked_until_s=self.booked_until_s,
            live_since_s=self.live_since_s,
            terms={n: (t.capacity_kwh, t.rent_eur_per_kwh_year) for n, t in self._terms.items()},
            open_month=self._open_month,
            export_limits_kw=self._export_limits_kw,
            connection=astuple(self._connection),
            peak=(self._peak.month, self._peak.import_kw, self._peak.charged_kw),
            peaks_kw=dict(self._peaks_kw),
            stored_kwh=dict(self._stored_kwh),
            open_slots={start_s: each.saved() for start_s, each in self._slots.items()},
            open_quarters={start_s: each.saved() for start_s, each in self._open.items()},
            throughput_kwh={day: dict(kwh) for day, kwh in self._throughput_kwh.items()},
            wear=(self.wear.soc_ratio, self.wear.direction, self.wear.cycles, self.wear.life_used),
            booked_wear=self._booked_wear,
        )

    def balances(self, measured: Measured, trail: SetpointTrail) -> Balances | None:
        """None until the battery has reported."""
        battery, now_s = measured.battery, measured.now.wall_s
        if battery.last_heard_s is None:
            return None
        today = self._site.calendar.date_at(now_s)
        partition, later = self._division(battery.health, today)
        booked = Balances(
            partition=partition,
            stored_kwh=self._stored_kwh,
            throughput_today_kwh=self._throughput_kwh.get(today.isoformat(), {}),
            peaks_kw=self._peaks_kw if today.isoformat()[:7] <= self._open_month else {},
            later=later,
        )
        return carried_on(booked, self._site, self._open, battery, trail, now_s)

    def is_current(self, *, read_only: bool) -> bool:
        """Whether the terms and the mode are those on which the daemon last ran."""
        site, held = self._site, (self._terms, self._export_limits_kw, self._connection)
        terms = terms_of(site, self._open_day())
        same_terms = (terms, export_limits_of(site), ConnectionTerms.of(site)) == held
        return same_terms and read_only == (self.live_since_s is None)

    def begin(self, now_s: float, *, read_only: bool) -> list[Entry]:
        """Bring the accounts in line with the settings."""
        if self.booked_until_s is None:
            self.began_s, self.booked_until_s = now_s, self._site.calendar.slot_start_s(now_s)
        self.live_since_s = None if read_only else self.live_since_s or now_s
        self._export_limits_kw = export_limits_of(self._site)
        self._connection = ConnectionTerms.of(self._site)
        return self._change_terms(terms_of(self._site, self._open_day()), {}, now_s)

    def _change_terms(
        self, terms: dict[str, Terms], tariffs: Mapping[str, str], time_s: float
    ) -> list[Entry]:
        """Energy that is given up goes to the owner."""
        before, self._terms, entries = self._terms, terms, []
        for name in before | terms:
            old, new = before.get(name), terms.get(name)
            had_kwh = self._stored_kwh.get(name, 0.0)
            capacity_kwh = new.capacity_kwh if new else 0.0
            self._stored_kwh[name] = kept_kwh = min(had_kwh, capacity_kwh)
            self._stored_kwh[OWNER] += had_kwh - kept_kwh
            if not new:
                del self._stored_kwh[name]
            if note := change_in_words(name, old, new, tariffs.get(name)):
                own = {"capacity_kwh": capacity_kwh, "stored_kwh": kept_kwh}
                entries += [
                    self._note("share_change", name, time_s, kept_kwh - had_kwh, note, **own),
                    self._note("share_change", OWNER, time_s, had_kwh - kept_kwh, note),
                ]
        return entries

    def _pass_midnight(self, record: SlotRecord) -> list[Entry]:
        """Dated changes follow the bookings, so a daemon that was down makes them on time too."""
        site, entries = self._site, []
        days = map(site.calendar.date_at, (record.start_s, record.end_s))
        for day, terms in dated_terms(site, self._terms, *days):
            entries += self._change_terms(terms, new_tariffs(site, day), record.end_s)
        # A lease that ends with a month leaves nothing in the next one.
        return [replace(e, month=record.month) if e.capacity_kwh == 0 else e for e in entries]

    def _division(self, health: float, today: date) -> tuple[Partition, LaterPartitions]:
        """Asked on every turn, and nearly always the same."""
        basis = (health, today, self._terms, self.booked_until_s)
        if not self._divided or self._divided[0] != basis:
            self._divided = basis, self._partition(health, self._terms), self._later(health, today)
        return self._divided[1:]

    def _later(self, health: float, today: date) -> LaterPartitions:
        calendar, until = self._site.calendar, today + timedelta(days=LONGEST_HORIZON_DAYS + 1)
        return tuple(
            (-calendar.slot_start_s(-calendar.day_start_s(day)), self._partition(health, terms))
            for day, terms in dated_terms(self._site, self._terms, self._open_day(), until)
        )

    def _open_day(self) -> date:
        return self._site.calendar.date_at(self.booked_until_s or 0)

    def note_reading(self, time_s: float, believed: Believed) -> list[Entry]:
        """Count its wear. What moved unseen is the owner's, and counts toward today's cap."""
        battery, unseen = self._site.battery, believed.unseen
        jitter_ratio = battery.soc_jitter_percent / 100
        for soc_percent in believed.worn_percent:
            self.wear.add(soc_percent / 100, battery.cycle_life, jitter_ratio)
        if unseen is None:
            return []
        note, moved = "the opening balance", {}
        if gap := unseen.gap:
            note = f"no telemetry from {iso(gap.start_s)} to {iso(gap.end_s)}"
            if gap.flow:
                moved = {"charged_kwh": gap.flow.in_kwh, "discharged_kwh": gap.flow.out_kwh}
            used_kwh = self._throughput_on(time_s)
            used_kwh[BATTERY] = used_kwh.get(BATTERY, 0.0) + unseen.throughput_kwh(battery)
        return [self._note("correction", OWNER, time_s, unseen.change_kwh, note, **moved)]

    def note_granted(
        self,
        shares_kw: Mapping[str, float],
        denied: Mapping[str, float],
        start_s: float,
        end_s: float,
        prices: Series,
    ) -> None:
        """The shares' parts of the setpoint, over a span in which they could use the battery.

        `denied` is the part of its power that each could not have.
        """
        for quarter_s, seconds in split_by_quarter(start_s, end_s):
            self._open_slot(quarter_s, prices)
            quarter = self._open.setdefault(quarter_s, OpenQuarter())
            quarter.available_s += seconds
            quarter.asked_sum += Flow.held(sum(shares_kw.values()), seconds)
            for name, ratio in denied.items():
                quarter.denied_s[name] = quarter.denied_s.get(name, 0.0) + ratio * seconds
            for name, power_kw in shares_kw.items():
                quarter.asked[name] = quarter.asked.get(name, Flow()) + Flow.held(power_kw, seconds)

    def note_planned(
        self,
        start_s: int,
        power_kw: float,
        parts_kw: Mapping[str, tuple[float, float, float]],
        surplus_kw: Mapping[str, float],
        prices: Series,
    ) -> None:
        """The schedule's power for a slot, each share's part, and each community's forecast."""
        start_s = self._open_slot(start_s, prices)
        noted = self._slots[start_s]
        self._slots[start_s] = replace(
            noted, planned_kw=power_kw, parts_kw=parts_kw, forecast_surplus_kw=surplus_kw
        )

    def next_slot_s(self, now_s: float) -> tuple[int, int]:
        """The oldest open slot. A clock that was years out must not fill the ledger."""
        slot_of = self._site.calendar.slot_start_s
        self.booked_until_s = max(self.booked_until_s or 0, slot_of(now_s - _LONGEST_GAP_S))
        return self.booked_until_s, slot_of(self.booked_until_s) + self._slot_s

    def book(
        self, measured: MeasuredSlot, position_kwh: float | None, prices: Series, now_s: float
    ) -> list[Record]:
        site, end_s = self._site, measured.end_s
        start_s, partition = (
            self.booked_until_s or end_s,
            self._partition(measured.health, self._terms),
        )
        noted = self._slots.get(start_s) or OpenSlot(quotes={})
        shared = self._share_out(start_s, measured, partition)
        live_s = 0.0 if self.live_since_s is None else end_s - max(self.live_since_s, start_s)
        # A slot in which the daemon went read-only is billed for the time that it was live.
        live_s = min(max(live_s, shared.available_s), end_s - start_s)
        years = in_years(live_s, site.calendar.date_at(start_s))
        record = self._slot_record(start_s, measured, shared, noted, prices, billable=live_s > 0)
        quarters = quarter_records(shared, record, prices)
        unbilled = {
            name: noted.with_plan(self._entry(name, record, shared, partition, live_s, now_s))
            for name in shared.accounts
        }
        unbilled[MARKET] = replace(unbilled[MARKET], position_kwh=position_kwh)
        entries = billed(
            unbilled,
            record,
            site,
            noted=noted,
            quarters=quarters,
            meters={each.community: each for each in measured.meters if each.end_s == end_s},
            connection=self._connection,
            export_limits_kw=self._export_limits_kw,
        )
        record, self._peak = charged(
            record,
            self._connection,
            self._peak,
            quarters=quarters[BATTERY],
            billed_fees_eur=sum(entry.fees_eur or 0.0 for entry in entries),
            years=years,
        )
        self._slots = {s: each for s, each in self._slots.items() if s >= end_s}
        self.booked_until_s, self._open_month = end_s, self._month_at(end_s)
        same_month = self._open_month == record.month
        self._peaks_kw = raised_kw(self._peaks_kw, entries, record) if same_month else {}
        self._booked_wear = (self.wear.cycles, self.wear.life_used)
        return [
            *measured.meters,
            record,
            *chain(*quarters.values()),
            *entries,
            *self._pass_midnight(record),
        ]

    def _share_out(
        self, slot_start_s: int, measured: MeasuredSlot, partition: Partition
    ) -> SharedSlot:
        """Close all before its end. Time repeated by a clock step joins its first quarter-hour."""
        leased = [name for name, storage in partition.rented.items() if storage.capacity_kwh]
        slot = SharedSlot(accounts=[MARKET, *leased, OWNER])
        for start_s in sorted(s for s in {*self._open, *measured.counted} if s < measured.end_s):
            quarter = self._open.pop(start_s, OpenQuarter())
            sums = measured.counted.get(start_s, Sums())
            if sums == Sums():
                continue
            shared = share_out(
                quarter,
                measured=sums.flow,
                measured_stored_kwh=measured.level_kwh.get(start_s, sum(self._stored_kwh.values())),
                stored_kwh=self._stored_kwh,
                partition=partition,
            )
            self._stored_kwh, moved = shared.stored_kwh, shared.flows | {BATTERY: sums.flow}
            add_throughput(self._throughput_on(start_s), moved, self._site.battery)
            slot.add(max(start_s, slot_start_s), moved, sums.known_s)
            slot.available_s += quarter.available_s
            for name, storage in partition.storages.items():
                served_s = quarter.available_s - quarter.denied_s.get(name, 0.0)
                served_s *= delivered_ratio(storage, quarter.asked.get(name, Flow()), moved[name])
                slot.served_s[name] = slot.served_s.get(name, 0.0) + served_s
            slot.transfer_kwh += shared.transfer_kwh
        rented_kwh = {name: self._stored_kwh[name] for name in partition.rented}
        market_kwh = self._stored_kwh[MARKET]
        if not slot.quarters and market_kwh > partition.market_room_kwh(sum(rented_kwh.values())):
            # With no readings nothing is shared out, but the market's share may still have shrunk.
            self._stored_kwh = partition.with_unrented(rented_kwh, sum(self._stored_kwh.values()))
            slot.transfer_kwh = self._stored_kwh[MARKET] - market_kwh
        return slot

    def _slot_record(
        self,
        start_s: int,
        measured: MeasuredSlot,
        shared: SharedSlot,
        noted: OpenSlot,
        prices: Series,
        *,
        billable: bool,
    ) -> SlotRecord:
        site, end_s, total = self._site, measured.end_s, shared.total(BATTERY)
        known, level_kwh = round(total.known_s, 3) > 0, sum(self._stored_kwh.values())
        return SlotRecord(
            start_s=start_s,
            end_s=end_s,
            month=self._month_at(start_s),
            billable=billable,
            telemetry_s=min(round(total.known_s, 3), end_s - start_s),
            available_s=min(round(shared.available_s, 3), end_s - start_s) if known else 0.0,
            charged_kwh=total.flow.in_kwh if known else None,
            discharged_kwh=total.flow.out_kwh if known else None,
            stored_kwh=level_kwh if known else None,
            soc_percent=site.battery.soc_percent(level_kwh, measured.health) if known else None,
            planned_kw=noted.planned_kw,
            price_eur_per_mwh=prices.mean_between(start_s, end_s),
            cycles=self.wear.cycles - self._booked_wear[0],
            life_used=self.wear.life_used - self._booked_wear[1],
            doubt=measured.doubt,
            pooled=site.market.pooled,
        )

    def _entry(
        self,
        name: str,
        record: SlotRecord,
        shared: SharedSlot,
        partition: Partition,
        live_s: float,
        now_s: float,
    ) -> Entry:
        """An account's line for the slot, before its bill."""
        battery, flow, terms = self._site.battery, shared.total(name).flow, self._terms.get(name)
        years = in_years(live_s, self._site.calendar.date_at(record.start_s))
        walled = partition.storages.get(name)
        capacity_kwh, stored_kwh = walled.capacity_kwh if walled else None, self._stored_kwh[name]
        return Entry(
            kind="slot",
            account=name,
            time_s=record.start_s,
            month=record.month,
            booked_s=int(now_s),
            billable=record.billable,
            charged_kwh=flow.in_kwh if record.telemetry_s else None,
            discharged_kwh=flow.out_kwh if record.telemetry_s else None,
            stored_kwh=stored_kwh,
            transfer_kwh={MARKET: 1, OWNER: -1}.get(name, 0) * shared.transfer_kwh + 0.0,
            capacity_kwh=capacity_kwh,
            borrowed_kwh=partition.borrowed_kwh(stored_kwh) if name == MARKET else None,
            cycles=flow.throughput_kwh(battery) / 2 / capacity_kwh if capacity_kwh else 0,
            available_s=min(round(shared.served_s.get(name, 0.0), 3), record.available_s)
            if walled
            else None,
            rent_eur=terms.rent_eur(years) if terms else 0.0,
            rent_eur_per_kwh_year=terms.rent_eur_per_kwh_year if terms else None,
            rented_s=live_s if terms else None,
            doubt=record.doubt,
        )

    def _partition(self, health: float, terms: Mapping[str, Terms]) -> Partition:
        """On the ledger's terms, which after a change of settings are not yet the site's."""
        rented_kwh = {name: each.capacity_kwh for name, each in terms.items()}
        return self._site.partition(health, rented_kwh)

    def _open_slot(self, time_s: float, prices: Series) -> int:
        """Returns its start. After a change of slot length, it is cut at the last booking."""
        start_s = self._site.calendar.slot_start_s(time_s)
        end_s = start_s + self._slot_s
        if start_s < (self.booked_until_s or 0) < end_s:
            start_s = self.booked_until_s or 0
        if start_s not in self._slots:
            self._slots[start_s] = OpenSlot.opened(self._site, start_s, end_s, prices)
        return start_s

    def _month_at(self, time_s: float) -> str:
        """Never one that is closed, even if the time zone has changed since."""
        return max(self._site.calendar.month_at(time_s), self._open_month)

    def _throughput_on(self, time_s: float) -> dict[str, float]:
        """That day's running sums, to add to."""
        by_day = self._throughput_kwh
        used_kwh = by_day.setdefault(self._site.calendar.date_at(time_s).isoformat(), {})
        while len(by_day) > _DAYS_OF_THROUGHPUT:
            del by_day[next(iter(by_day))]
        return used_kwh

    def _note(
        self, kind: EntryKind, account: str, time_s: float, kwh: float, note: str, **fields: Any
    ) -> Entry:
        """An entry about a moment. It never lands in a month that is closed."""
        month = self._month_at(max(time_s, self.booked_until_s or 0))
        fields |= {"time_s": int(time_s), "booked_s": int(time_s), "month": month}
        return Entry(kind=kind, account=account, transfer_kwh=kwh, note=note, **fields)
