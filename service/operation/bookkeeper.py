"""Keeps the ledger in step with time: what was granted, and which slots can be closed."""

from collections.abc import Mapping

from service.operation.events import Now
from service.operation.records import MeterRecord, Record
from service.operation.setpoint import Setpoint
from service.operation.situation import Situation


class Bookkeeper:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._confirmed: Now | None = None

    def confirm_clock(self, reading_time_s: float, now: Now) -> list[Record]:
        """A fresh reading shows that another clock agrees with ours."""
        first = self._confirmed is None
        self._confirmed = now
        if not first:
            return []
        ledger = self._situation.ledger
        ledger.begin(now.wall_s)
        ledger.lapse(reading_time_s)
        # What ended while the daemon was away is booked on the terms that held then.
        return [
            *self.close_slots(now, wait=not ledger.terms_have_changed()),
            *ledger.adopt_terms(now.wall_s),
        ]

    def note_granted(
        self, setpoint: Setpoint | None, shares_kw: Mapping[str, float], last: Now, now: Now
    ) -> None:
        """Count the standing setpoint from `last` until now, or until it expired."""
        situation = self._situation
        if setpoint and shares_kw and not situation.read_only:
            end_s = min(last.wall_s + now.steady_s - last.steady_s, setpoint.valid_until_s)
            situation.ledger.asked(shares_kw, last.wall_s, end_s, situation.conditions.prices)

    def telemetry_lapsed(self, now: Now) -> None:
        if self._confirmed:
            self._situation.ledger.lapse(_confirmed_s(self._confirmed, now))

    def close_slots(self, now: Now, *, wait: bool = True) -> list[Record]:
        if self._confirmed is None:
            return []
        situation = self._situation
        ledger, meters = situation.ledger, situation.meters.values()
        now_s = _confirmed_s(self._confirmed, now)
        records: list[Record] = []
        while (end_s := ledger.next_end_s(now_s)) is not None:
            if wait and not all(meter.has_settled(end_s, now_s) for meter in meters):
                break
            taken: list[MeterRecord] = [record for meter in meters for record in meter.take(end_s)]
            of_slot = {record.community: record for record in taken if record.end_s == end_s}
            records += [*taken, *ledger.book(end_s, of_slot, situation.conditions.prices, now_s)]
        return records


def _confirmed_s(confirmed: Now, now: Now) -> float:
    """Time counts only as far as a reading vouches for it, so a wild clock books nothing."""
    return min(now.wall_s, confirmed.wall_s + now.steady_s - confirmed.steady_s)
