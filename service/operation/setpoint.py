"""What the battery is told, and what it has been told lately."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

from service.domain.series import HOUR_S
from service.operation.flow import Flow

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


class SetpointTrail:
    """The recent setpoints, to tell what the battery has been doing since it last reported."""

    def __init__(self) -> None:
        self._sent: deque[Setpoint] = deque(maxlen=_REMEMBERED)

    def add(self, setpoint: Setpoint) -> None:
        self._sent.append(setpoint)

    @property
    def began_s(self) -> float:
        """What was sent before this is not known."""
        return self._sent[0].issued_s if self._sent else math.inf

    def is_valid(self, sequence: int | None, time_s: float) -> bool:
        """Whether this was one of ours, and had not expired by then."""
        for setpoint in reversed(self._sent):
            if setpoint.valid_until_s < time_s:
                break
            if setpoint.sequence == sequence:
                return True
        return False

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
        seconds = max(0.0, end_s - start_s)
        blind_kwh = rated_kw * blind_s / HOUR_S
        return Flow(
            in_kwh=max(powers_kw) * seconds / HOUR_S + blind_kwh,
            out_kwh=-min(powers_kw) * seconds / HOUR_S + blind_kwh,
        )

    def commanded(self, start_s: float, end_s: float) -> Flow:
        return sum((Flow.held(*each) for each in self._stretches(start_s, end_s)), Flow())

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
