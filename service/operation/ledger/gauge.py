"""The battery's readings, counted into the books: energy, charge, health and wear."""

from service.domain.series import iso
from service.domain.site import OWNER, Site
from service.operation.control.telemetry import POWER_MARGIN, believable_health
from service.operation.events import BatteryReading
from service.operation.ledger.books import BATTERY, Books
from service.operation.ledger.tally import Gap, Sample, TallyRules, split_by_slot
from service.operation.records import Entry
from service.operation.setpoint import Flow
from service.operation.sharing import stored_change_kwh, throughput_kwh


class Gauge:
    def __init__(self, site: Site, books: Books) -> None:
        self._books = books
        self._battery, self._calendar = site.battery, site.calendar
        self._whole = site.battery.storage(site.battery.usable_kwh(), site.battery.power_kw)
        self._rules = TallyRules(
            slot_s=site.calendar.slot_s,
            hold_s=site.control.telemetry_stale_s,
            max_kw=POWER_MARGIN * site.battery.power_kw,
        )

    def count(self, reading: BatteryReading) -> Entry | None:
        """The first reading, and the first after a gap, yields a correction."""
        books, battery = self._books, self._battery
        books.health = believable_health(reading.soh_percent, books.health)
        books.wear.add(
            reading.soc_percent / 100, battery.cycle_life, battery.soc_jitter_percent / 100
        )
        self.lapse(reading.time_s)
        from_s, from_kwh = books.tally.counted_until_s, books.last_level_kwh
        level_kwh = battery.stored_kwh(reading.soc_percent, books.health)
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
            return self._correction(reading.time_s, level_kwh, "the opening balance")
        return self._after(gap, level_kwh - from_kwh) if gap else None

    def lapse(self, silent_until_s: float) -> None:
        """Carry the last reading on to the stale limit, if no other can come before that."""
        books, tally = self._books, self._books.tally
        from_s, was_held = tally.counted_until_s, tally.held_kwh is not None
        tally.lapse(silent_until_s, self._rules)
        if tally.held_kwh is not None and not was_held and books.last_level_kwh is not None:
            change_kwh = stored_change_kwh(Flow.of(tally.held_kwh), self._whole)
            self._level_moves(from_s, tally.counted_until_s, books.last_level_kwh + change_kwh)

    def _level_moves(self, from_s: float, to_s: float, to_kwh: float) -> None:
        """Note the stored energy at each slot's end on the way, by a straight line."""
        books = self._books
        from_kwh = to_kwh if books.last_level_kwh is None else books.last_level_kwh
        elapsed_s = 0.0
        for start_s, seconds in split_by_slot(from_s, to_s, self._rules.slot_s):
            elapsed_s += seconds
            books.level_kwh[start_s] = from_kwh + (to_kwh - from_kwh) * elapsed_s / (to_s - from_s)
        books.last_level_kwh = to_kwh

    def _after(self, gap: Gap, change_kwh: float) -> Entry:
        """When in the gap the battery moved is not known, so it counts toward today's cap."""
        moved_kwh = throughput_kwh(gap.flow, self._whole) if gap.flow else 0.0
        used_kwh = self._books.throughput_on(self._calendar, gap.end_s)
        used_kwh[BATTERY] = used_kwh.get(BATTERY, 0.0) + max(moved_kwh, abs(change_kwh))
        note = f"no telemetry from {iso(gap.start_s)} to {iso(gap.end_s)}"
        return self._correction(gap.end_s, change_kwh, note, gap.flow)

    def _correction(
        self, time_s: float, change_kwh: float, note: str, flow: Flow | None = None
    ) -> Entry:
        return self._books.note(
            self._calendar,
            "correction",
            OWNER,
            time_s,
            charged_kwh=flow.in_kwh if flow else None,
            discharged_kwh=flow.out_kwh if flow else None,
            transfer_kwh=change_kwh,
            note=note,
        )
