"""A person's orders: pause, hold a power, or hand back to the plan."""

from service.domain.series import DAY_S
from service.domain.site import Battery
from service.operation.commands import remembered, untimely
from service.operation.events import OverrideCommand
from service.operation.records import OverrideRecord
from service.operation.saved import SavedControl

_LONGEST_TIMED_PAUSE_S = 366 * DAY_S


class Overrides:
    def __init__(self, saved: SavedControl) -> None:
        self.in_force = OverrideCommand(*saved.override) if saved.override else None
        self.last = OverrideRecord(*saved.last_answer) if saved.last_answer else None
        self.newest_issued_s, self.seen_ids = saved.newest_issued_s, saved.seen_ids

    def saved(self) -> SavedControl:
        held, last = self.in_force, self.last
        order = (held.id, held.issued_s, held.mode, held.power_kw, held.until_s) if held else None
        return SavedControl(
            override=order,
            last_answer=(last.received_s, last.id, last.accepted, last.reason) if last else None,
            newest_issued_s=self.newest_issued_s,
            seen_ids=self.seen_ids,
        )

    def receive(
        self, command: OverrideCommand, battery: Battery, now_s: float
    ) -> OverrideRecord | None:
        """Judge a command. A repeat, as a retained one is on each reconnect, leaves no trace."""
        if command.id in self.seen_ids:
            return None
        self.seen_ids = remembered(self.seen_ids, command.id)
        objection = self._objection(command, now_s) or _beyond_the_battery(command, battery)
        if objection is None:
            self.in_force = None if command.mode == "auto" else command
            self.newest_issued_s = command.issued_s
        self.last = OverrideRecord(
            received_s=now_s,
            id=command.id,
            accepted=objection is None,
            reason=objection or "accepted",
            mode=command.mode,
            power_kw=command.power_kw,
            until_s=None if command.mode == "auto" else command.until_s,
        )
        return self.last

    def refuse_unreadable(self, command_id: str | None, why: str, now_s: float) -> OverrideRecord:
        self.last = OverrideRecord(received_s=now_s, id=command_id, accepted=False, reason=why)
        return self.last

    def expire(self, now_s: float) -> bool:
        """Whether an override has just ended."""
        until_s = self.in_force.until_s if self.in_force else None
        if ended := until_s is not None and now_s >= until_s:
            self.in_force = None
        return ended

    def _objection(self, command: OverrideCommand, now_s: float) -> str | None:
        if why := untimely(command.issued_s, newest_issued_s=self.newest_issued_s, now_s=now_s):
            return why
        if command.mode != "auto" and command.until_s is not None and command.until_s <= now_s:
            return "its end, `until`, has passed"
        if command.mode == "power" and command.power_kw is None:
            return "a fixed power needs `power_kw`"
        latest_end_s = max(now_s, command.issued_s) + DAY_S
        if command.mode == "power" and (command.until_s or float("inf")) > latest_end_s:
            return "a fixed power must end, with `until`, within a day"
        if command.mode == "pause" and (command.until_s or 0) > now_s + _LONGEST_TIMED_PAUSE_S:
            return "a pause must end within a year, or have no `until`"
        return None


def _beyond_the_battery(command: OverrideCommand, battery: Battery) -> str | None:
    """Too high a number is a slip, perhaps watts for kW, and is not taken for full power."""
    if command.mode != "power" or not command.power_kw:
        return None
    if abs(command.power_kw) > battery.power_kw:
        rating = f"the battery's rating of {battery.power_kw:,g} kW"
        return f"{abs(command.power_kw):,g} kW is above {rating}"
    if abs(command.power_kw) < battery.min_power_kw:
        return f"the inverter does nothing below {battery.min_power_kw:,g} kW"
    return None
