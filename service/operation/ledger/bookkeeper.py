"""Keeps the ledger in step with time: what was granted, and which slots can be closed."""

from collections.abc import Mapping

from service.operation.events import BatteryReading, Now
from service.operation.ledger.gauge import Gauge
from service.operation.ledger.terms import adopt_terms, terms_of
from service.operation.records import Entry, MeterRecord, Record
from service.operation.setpoint import Setpoint
from service.operation.situation import Situation


class Bookkeeper:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._gauge = Gauge(situation.site, situation.state.books)
        self._confirmed: Now | None = None

    def trusted_s(self, now: Now) -> float:
        """Time counts only as far as a reading vouches for it, so a wild clock ends nothing."""
        confirmed = self._confirmed or now
        return min(now.wall_s, confirmed.wall_s + now.steady_s - confirmed.steady_s)

    def confirm_clock(self, now: Now, *, battery_time_s: float | None = None) -> list[Record]:
        """A fresh reading shows that another clock agrees with ours."""
        first = self._confirmed is None
        self._confirmed = now
        if not first:
            return []
        situation = self._situation
        site, books = situation.site, situation.state.books
        if books.booked_until_s is None:
            books.began_s, books.booked_until_s = now.wall_s, site.calendar.slot_start_s(now.wall_s)
        if battery_time_s is not None:
            self._gauge.lapse(battery_time_s)
        # What ended while the daemon was away is booked on the terms that held then.
        same = terms_of(site) == books.terms and situation.read_only == (books.live_since_s is None)
        records = [*self.close_slots(now, wait=same), *adopt_terms(books, site, now.wall_s)]
        books.live_since_s = None if situation.read_only else books.live_since_s or now.wall_s
        situation.resize_shares()
        return records

    def count(self, reading: BatteryReading) -> Entry | None:
        books = self._situation.state.books
        health, correction = books.health, self._gauge.count(reading)
        if books.health != health:
            self._situation.resize_shares()
        return correction

    def note_granted(
        self, setpoint: Setpoint | None, shares_kw: Mapping[str, float], last: Now, now: Now
    ) -> None:
        """Count the standing setpoint from `last` until now, or until it expired."""
        situation = self._situation
        if setpoint and shares_kw and not situation.read_only:
            end_s = min(last.wall_s + now.steady_s - last.steady_s, setpoint.valid_until_s)
            situation.ledger.asked(shares_kw, last.wall_s, end_s, situation.conditions.prices)

    def close_slots(self, now: Now, *, wait: bool = True) -> list[Record]:
        if self._confirmed is None:
            return []
        situation = self._situation
        ledger, meters = situation.ledger, situation.meters.values()
        now_s = self.trusted_s(now)
        # A reading may be as old as the stale limit when it comes, and still count.
        self._gauge.lapse(now_s - situation.site.control.telemetry_stale_s)
        records: list[Record] = []
        while (end_s := ledger.next_end_s(now_s)) is not None:
            if wait and not all(meter.has_settled(end_s, now_s) for meter in meters):
                break
            taken: list[MeterRecord] = [record for meter in meters for record in meter.take(end_s)]
            of_slot = {record.community: record for record in taken if record.end_s == end_s}
            records += [*taken, *ledger.book(end_s, of_slot, situation.conditions.prices, now_s)]
        return records
