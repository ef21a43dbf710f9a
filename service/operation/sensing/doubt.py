"""How far the true charge may lie from a reading that jitters."""

from dataclasses import dataclass

from service.domain.site import Site
from service.operation.events import BatteryReading
from service.operation.flow import Flow


@dataclass(frozen=True, kw_only=True)
class ChargeDoubt:
    """A move of the charge that the power does not explain is doubted for the rest of the slot.

    Otherwise each flicker at the edge of the range would start the battery, or turn it round.
    """

    below_kwh: float = 0.0
    above_kwh: float = 0.0

    def after(
        self, site: Site, before: BatteryReading | None, reading: BatteryReading, health: float
    ) -> "ChargeDoubt":
        slot_of, battery = site.calendar.slot_start_s, site.battery
        if before is None or slot_of(before.time_s) != slot_of(reading.time_s):
            return ChargeDoubt()
        point_kwh = battery.capacity_kwh * health / 100
        moved_kwh = (reading.soc_percent - before.soc_percent) * point_kwh
        least_kwh, most_kwh = sorted(
            Flow.held(each.power_kw, reading.time_s - before.time_s).stored_change_kwh(battery)
            for each in (before, reading)
        )
        jitter_kwh = battery.soc_jitter_percent * point_kwh
        return ChargeDoubt(
            below_kwh=min(max(self.below_kwh + moved_kwh - most_kwh, 0.0), jitter_kwh),
            above_kwh=min(max(self.above_kwh + least_kwh - moved_kwh, 0.0), jitter_kwh),
        )

    def worst_kwh(self, stored_kwh: float, power_kw: float) -> float:
        """The stored energy that leaves the least room for this power."""
        return stored_kwh + self.above_kwh if power_kw > 0 else stored_kwh - self.below_kwh
