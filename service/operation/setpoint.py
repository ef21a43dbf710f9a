"""What the battery is told, and what it has been told lately."""

from collections import deque
from dataclasses import dataclass
from typing import Literal

from service.domain.series import HOUR_S

HEARTBEAT_S = 20.0
VALID_FOR_S = 60.0
_REMEMBERED = 1000
"""Setpoints, at most one a second: more than the longest stale limit."""

Mode = Literal["plan", "override", "safe"]


@dataclass(frozen=True, kw_only=True)
class Setpoint:
    sequence: int
    issued_s: float
    slot_start_s: int
    slot_end_s: int
    power_kw: float
    mode: Mode
    reason: str

    @property
    def valid_until_s(self) -> float:
        return self.issued_s + VALID_FOR_S


@dataclass(kw_only=True)
class Flow:
    """Energy at a connection, each way by itself. Positive power flows in."""

    in_kwh: float = 0.0
    out_kwh: float = 0.0

    @classmethod
    def of(cls, net_kwh: float) -> "Flow":
        return cls(in_kwh=max(net_kwh, 0.0), out_kwh=max(-net_kwh, 0.0))

    @property
    def net_kwh(self) -> float:
        return self.in_kwh - self.out_kwh

    def add(self, power_kw: float, seconds: float) -> None:
        if power_kw > 0:
            self.in_kwh += power_kw * seconds / HOUR_S
        else:
            self.out_kwh -= power_kw * seconds / HOUR_S

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(in_kwh=self.in_kwh + other.in_kwh, out_kwh=self.out_kwh + other.out_kwh)


class SetpointTrail:
    """The recent setpoints, to tell what the battery has been doing since it last reported."""

    def __init__(self) -> None:
        self._sent: deque[Setpoint] = deque(maxlen=_REMEMBERED)

    def add(self, setpoint: Setpoint) -> None:
        self._sent.append(setpoint)

    def at_most(self, start_s: float, end_s: float, rated_kw: float) -> Flow:
        """The most that can have flowed, whichever setpoints were lost on the way."""
        powers_kw = [0.0]
        for setpoint in reversed(self._sent):
            if setpoint.valid_until_s <= start_s:
                break
            powers_kw.append(setpoint.power_kw)
        # Before the trail begins, an earlier process may have been in charge.
        first_s = self._sent[0].issued_s if self._sent else end_s
        blind_s = max(0.0, min(first_s, end_s) - start_s)
        flow = Flow()
        for power_kw, seconds in [
            (max(powers_kw), end_s - start_s),
            (min(powers_kw), end_s - start_s),
            (rated_kw, blind_s),
            (-rated_kw, blind_s),
        ]:
            flow.add(power_kw, max(0.0, seconds))
        return flow

    def commanded(self, start_s: float, end_s: float) -> Flow:
        flow = Flow()
        for power_kw, seconds in self._stretches(start_s, end_s):
            flow.add(power_kw, seconds)
        return flow

    def powers_kw(self, start_s: float, end_s: float) -> list[float]:
        return [power_kw for power_kw, _ in self._stretches(start_s, end_s)]

    def _stretches(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        stretches = []
        for setpoint in reversed(self._sent):
            if end_s <= start_s:
                break
            seconds = min(end_s, setpoint.valid_until_s) - max(start_s, setpoint.issued_s)
            if seconds > 0:
                stretches.append((setpoint.power_kw, seconds))
            end_s = min(end_s, setpoint.issued_s)
        return stretches
