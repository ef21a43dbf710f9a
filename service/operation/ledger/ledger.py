"""The ledger room: it keeps the accounts, and books what the battery did, each slot once."""

from collections.abc import Mapping
from typing import Any

from service.domain.partition import Partition
from service.domain.series import DAY_S, Series, iso
from service.domain.site import MARKET, OWNER, Site
from service.operation.events import BatteryReading
from service.operation.flow import Flow
from service.operation.ledger.accounts import BATTERY, OpenQuarter, add_throughput, share_out
from service.operation.ledger.balances import Balances, carried_on
from service.operation.ledger.billing import billed, rates_in_slot
from service.operation.ledger.terms import Terms, change_in_words, terms_of
from service.operation.records import Entry, EntryKind, Record, SlotRecord
from service.operation.saved import SavedLedger
from service.operation.sensing.battery import Unseen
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
        self._stored_kwh = saved.stored_kwh.copy() or {MARKET: 0.0, OWNER: 0.0}
        self._open = {s: OpenQuarter.restored(each) for s, each in saved.open_quarters.items()}
        self._throughput_kwh = {day: dict(kwh) for day, kwh in saved.throughput_kwh.items()}
        """By day and account, for the booked slots."""

    def saved(self) -> SavedLedger:
        return SavedLedger(
            began_s=self.began_s,
            booked_until_s=self.booked_until_s,
            live_since_s=self.live_since_s,
            terms={n: (t.capacity_kwh, t.rent_eur_per_kwh_year) for n, t in self._terms.items()},
            stored_kwh=dict(self._stored_kwh),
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
        today = self._site.calendar.date_at(now_s).isoformat()
        booked = Balances(
            partition=self._partition(battery.health),
            stored_kwh=self._stored_kwh,
            throughput_today_kwh=self._throughput_kwh.get(today, {}),
        )
        return carried_on(booked, self._site, self._open, battery, trail, now_s)

    def is_current(self, *, read_only: bool) -> bool:
        """Whether the terms and the mode are those on which the daemon last ran."""
        return terms_of(self._site) == self._terms and read_only == (self.live_since_s is None)

    def begin(self, now_s: float, *, read_only: bool) -> list[Entry]:
        """Bring the accounts in line with the settings. Energy given up goes to the owner."""
        if self.booked_until_s is None:
            self.began_s, self.booked_until_s = now_s, self._site.calendar.slot_start_s(now_s)
        self.live_since_s = None if read_only else self.live_since_s or now_s
        before, self._terms, entries = self._terms, terms_of(self._site), []
        for name in before | self._terms:
            old, new = before.get(name), self._terms.get(name)
            if old == new:
                continue
            had_kwh = self._stored_kwh.pop(name, 0.0)
            capacity_kwh = new.capacity_kwh if new else 0.0
            kept_kwh, note = min(had_kwh, capacity_kwh), change_in_words(name, old, new)
            if new:
                self._stored_kwh[name] = kept_kwh
            self._stored_kwh[OWNER] += had_kwh - kept_kwh
            own = {"capacity_kwh": capacity_kwh, "stored_kwh": kept_kwh}
            entries += [
                self._note("share_change", name, now_s, kept_kwh - had_kwh, note, **own),
                self._note("share_change", OWNER, now_s, had_kwh - kept_kwh, note),
            ]
        return entries

    def note_reading(self, reading: BatteryReading, unseen: Unseen | None) -> list[Entry]:
        """Count its wear. What moved unseen is the owner's, and counts toward today's cap."""
        battery, time_s = self._site.battery, reading.time_s
        jitter_ratio = battery.soc_jitter_percent / 100
        self.wear.add(reading.soc_percent / 100, battery.cycle_life, jitter_ratio)
        if unseen is None:
            return []
        note, moved = "the opening balance", {}
        if gap := unseen.gap:
            note = f"no telemetry from {iso(gap.start_s)} to {iso(gap.end_s)}"
            if gap.flow:
                moved = {"charged_kwh": gap.flow.in_kwh, "discharged_kwh": gap.flow.out_kwh}
            least_kwh = max((gap.flow or Flow()).throughput_kwh(battery), abs(unseen.change_kwh))
            used_kwh = self._throughput_on(time_s)
            used_kwh[BATTERY] = used_kwh.get(BATTERY, 0.0) + least_kwh
        return [self._note("correction", OWNER, time_s, unseen.change_kwh, note, **moved)]

    def note_granted(
        self, shares_kw: Mapping[str, float], start_s: float, end_s: float, prices: Series
    ) -> None:
        """The shares' parts of the setpoint, over a span in which they could use the battery."""
        for quarter_s, seconds in split_by_quarter(start_s, end_s):
            quarter = self._open_quarter(quarter_s, prices)
            quarter.available_s += seconds
            quarter.asked_sum += Flow.held(sum(shares_kw.values()), seconds)
            for name, power_kw in shares_kw.items():
                quarter.asked[name] = quarter.asked.get(name, Flow()) + Flow.held(power_kw, seconds)

    def note_planned(self, start_s: int, power_kw: float, prices: Series) -> None:
        self._open_quarter(max(start_s, self.booked_until_s or 0), prices).planned_kw = power_kw

    def next_slot_s(self, now_s: float) -> tuple[int, int]:
        """The oldest open slot. A clock that was years out must not fill the ledger."""
        slot_of = self._site.calendar.slot_start_s
        self.booked_until_s = max(self.booked_until_s or 0, slot_of(now_s - _LONGEST_GAP_S))
        return self.booked_until_s, slot_of(self.booked_until_s) + self._slot_s

    def book(
        self, measured: MeasuredSlot, position_kwh: float | None, prices: Series, now_s: float
    ) -> list[Record]:
        site, end_s, wear = self._site, measured.end_s, self.wear
        start_s, partition = self.booked_until_s or end_s, self._partition(measured.health)
        price = prices.mean_between(end_s - self._slot_s, end_s)
        slot = self._open_quarter(start_s, prices)
        rates = rates_in_slot(site, end_s - self._slot_s, price) | slot.rates_eur_per_kwh
        total, available_s, flows, transfer_kwh = self._share_out(measured, partition)
        known, level_kwh = total.known_s > 0, sum(self._stored_kwh.values())
        live_s = 0.0 if self.live_since_s is None else end_s - max(self.live_since_s, start_s)
        # A slot in which the daemon went read-only is billed for the time that it was live.
        live_s = min(max(live_s, available_s), end_s - start_s)
        record = SlotRecord(
            start_s=start_s,
            end_s=end_s,
            month=site.calendar.month_at(start_s),
            billable=live_s > 0,
            telemetry_s=min(round(total.known_s, 3), end_s - start_s),
            available_s=min(round(available_s, 3), end_s - start_s) if known else 0.0,
            charged_kwh=total.flow.in_kwh if known else None,
            discharged_kwh=total.flow.out_kwh if known else None,
            stored_kwh=level_kwh if known else None,
            soc_percent=site.battery.soc_percent(level_kwh, measured.health) if known else None,
            planned_kw=slot.planned_kw,
            price_eur_per_mwh=price,
            cycles=wear.cycles - self._booked_wear[0],
            life_used=wear.life_used - self._booked_wear[1],
            doubt=measured.doubt,
        )
        meters = {each.community: each for each in measured.meters if each.end_s == end_s}
        rows: list[Record] = [*measured.meters, record]
        for name, flow in flows.items():
            terms = self._terms.get(name)
            capacity_kwh = None if name == OWNER else partition.storages[name].capacity_kwh
            entry = Entry(
                kind="slot",
                account=name,
                time_s=start_s,
                month=record.month,
                booked_s=int(now_s),
                billable=record.billable,
                charged_kwh=flow.in_kwh if known else None,
                discharged_kwh=flow.out_kwh if known else None,
                stored_kwh=self._stored_kwh[name],
                transfer_kwh={MARKET: transfer_kwh, OWNER: -transfer_kwh}.get(name, 0.0),
                capacity_kwh=capacity_kwh,
                cycles=flow.throughput_kwh(site.battery) / 2 / capacity_kwh if capacity_kwh else 0,
                rent_eur=terms.rent_eur(site.calendar.date_at(start_s), live_s) if terms else 0.0,
                position_kwh=position_kwh if name == MARKET else None,
                doubt=measured.doubt,
            )
            rows.append(billed(entry, rates.get(name), meters.get(name), record.telemetry_s))
        self.booked_until_s, self._booked_wear = end_s, (wear.cycles, wear.life_used)
        return rows

    def _share_out(
        self, measured: MeasuredSlot, partition: Partition
    ) -> tuple[Sums, float, dict[str, Flow], float]:
        """Close all before its end. Time repeated by a clock step joins the oldest open slot."""
        total, available_s, transfer_kwh = Sums(), 0.0, 0.0
        flows = dict.fromkeys([*partition.storages, OWNER], Flow())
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
            total, available_s = total + sums, available_s + quarter.available_s
            transfer_kwh += shared.transfer_kwh
            flows = {name: flow + shared.flows[name] for name, flow in flows.items()}
        return total, available_s, flows, transfer_kwh

    def _partition(self, health: float) -> Partition:
        """On the ledger's terms, which after a change of settings are not yet the site's."""
        rented_kwh = {name: terms.capacity_kwh for name, terms in self._terms.items()}
        return self._site.partition(health, rented_kwh)

    def _open_quarter(self, start_s: int, prices: Series) -> OpenQuarter:
        if start_s not in self._open:
            slot_start_s = self._site.calendar.slot_start_s(start_s)
            price = prices.mean_between(slot_start_s, slot_start_s + self._slot_s)
            rates = rates_in_slot(self._site, slot_start_s, price)
            self._open[start_s] = OpenQuarter(rates_eur_per_kwh=rates)
        return self._open[start_s]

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
        month = self._site.calendar.month_at(max(time_s, self.booked_until_s or 0))
        fields |= {"time_s": int(time_s), "booked_s": int(time_s), "month": month}
        return Entry(kind=kind, account=account, transfer_kwh=kwh, note=note, **fields)
