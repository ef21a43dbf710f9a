"""Energy at a connection, each way by itself."""

from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.domain.storage import Storage


@dataclass(frozen=True, slots=True)
class Flow:
    """Positive power flows in."""

    in_kwh: float = 0.0
    out_kwh: float = 0.0

    @classmethod
    def of(cls, net_kwh: float) -> "Flow":
        return cls(max(net_kwh, 0.0), max(-net_kwh, 0.0))

    @classmethod
    def held(cls, power_kw: float, seconds: float) -> "Flow":
        return cls.of(power_kw * seconds / HOUR_S)

    @property
    def net_kwh(self) -> float:
        return self.in_kwh - self.out_kwh

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(self.in_kwh + other.in_kwh, self.out_kwh + other.out_kwh)

    def stored_change_kwh(self, cells: Storage | Battery) -> float:
        return self.in_kwh * cells.charge_efficiency - self.out_kwh / cells.discharge_efficiency

    def throughput_kwh(self, cells: Storage | Battery) -> float:
        return self.in_kwh * cells.charge_efficiency + self.out_kwh / cells.discharge_efficiency
