"""How far the true charge may lie from a reading that jitters."""

from service.domain.series import HOUR_S
from service.domain.site import Site
from service.operation.events import BatteryReading


class ChargeDoubt:
    """A move of the charge that the power does not explain is doubted for the rest of the slot.

    Otherwise each flicker at the edge of the range would start the battery, or turn it round.
    """

    def __init__(self, site: Site) -> None:
        self.below_kwh = self.above_kwh = 0.0
        self._battery, self._calendar = site.battery, site.calendar
        self._storage = site.battery.storage(site.battery.capacity_kwh, site.battery.power_kw)

    def see(self, before: BatteryReading | None, reading: BatteryReading, health: float) -> None:
        slot_of = self._calendar.slot_start_s
        if before is None or slot_of(before.time_s) != slot_of(reading.time_s):
            self.below_kwh = self.above_kwh = 0.0
            return
        point_kwh = self._battery.capacity_kwh * health / 100
        moved_kwh = (reading.soc_percent - before.soc_percent) * point_kwh
        hours = (reading.time_s - before.time_s) / HOUR_S
        least_kwh, most_kwh = sorted(
            self._storage.stored_change_kwh(each.power_kw, hours) for each in (before, reading)
        )
        jitter_kwh = self._battery.soc_jitter_percent * point_kwh
        self.below_kwh = min(max(self.below_kwh + moved_kwh - most_kwh, 0.0), jitter_kwh)
        self.above_kwh = min(max(self.above_kwh + least_kwh - moved_kwh, 0.0), jitter_kwh)

    def worst_kwh(self, stored_kwh: float, power_kw: float) -> float:
        """The stored energy that leaves the least room for this power."""
        return stored_kwh + self.above_kwh if power_kw > 0 else stored_kwh - self.below_kwh
