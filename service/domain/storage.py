"""A store of energy: a whole battery, or one share of it."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Storage:
    """Positive power charges, measured at the grid side. Energy is usable stored energy.

    The allowed range is 0 to `capacity_kwh`; a real battery can be found outside it.
    """

    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    charge_efficiency: float = 0.90
    discharge_efficiency: float = 0.97
    max_cycles_per_day: float = 1.3
    wear_cost_eur_per_kwh: float = 0.0
    """Per kWh discharged."""

    @property
    def daily_throughput_kwh(self) -> float:
        """The cycle cap, as stored energy moved in plus out."""
        return 2 * self.capacity_kwh * self.max_cycles_per_day

    def stored_change_kwh(self, power_kw: float, hours: float) -> float:
        if power_kw > 0:
            return power_kw * hours * self.charge_efficiency
        return power_kw * hours / self.discharge_efficiency

    def power_for_kw(self, stored_change_kwh: float, hours: float) -> float:
        if stored_change_kwh > 0:
            return stored_change_kwh / self.charge_efficiency / hours
        return stored_change_kwh * self.discharge_efficiency / hours

    def within_power_kw(self, power_kw: float) -> float:
        return min(max(power_kw, -self.max_discharge_kw), self.max_charge_kw)

    def derated(self, max_charge_kw: float, max_discharge_kw: float) -> "Storage":
        if max_charge_kw >= self.max_charge_kw and max_discharge_kw >= self.max_discharge_kw:
            return self
        return replace(
            self,
            max_charge_kw=min(self.max_charge_kw, max_charge_kw),
            max_discharge_kw=min(self.max_discharge_kw, max_discharge_kw),
        )

    def power_range_kw(
        self, *, stored_kwh: float, throughput_left_kwh: float, hours: float
    ) -> tuple[float, float]:
        """The lowest and highest power that can be held for `hours`. Both allow idling."""
        in_kwh = max(0.0, min(self.capacity_kwh - stored_kwh, throughput_left_kwh))
        out_kwh = max(0.0, min(stored_kwh, throughput_left_kwh))
        return (
            -min(self.max_discharge_kw, out_kwh * self.discharge_efficiency / hours),
            min(self.max_charge_kw, in_kwh / self.charge_efficiency / hours),
        )
