"""A battery with losses and limits, and a controller that obeys only the setpoints it is sent."""

import json
import math
from datetime import datetime
from typing import Any

from adapters.mqtt.outgoing import instant
from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.events import Now


class SimulatedBattery:
    def __init__(self, battery: Battery, now: Now, *, soc_percent: float) -> None:
        self.sequence: int | None = None
        self.available = True
        self.max_charge_kw = self.max_discharge_kw = battery.power_kw
        self.stored_kwh = battery.capacity_kwh * soc_percent / 100
        self.charged_kwh = self.discharged_kwh = 0.0
        self._battery = battery
        self._asked_kw = 0.0
        self._now_s = self._idle_from_s = now.steady_s

    def receive(self, payload: bytes | str, now: Now) -> None:
        """Follow the contract: ignore a lower sequence, and idle when the setpoint expires."""
        try:
            setpoint = json.loads(payload)
            sequence, power_kw = int(setpoint["sequence"]), float(setpoint["power_kw"])
            until_s = datetime.fromisoformat(setpoint["valid_until"]).timestamp()
            valid_s = min(float(setpoint["valid_for_s"]), until_s - now.wall_s)
        except (ValueError, TypeError, KeyError, OverflowError):
            return
        if math.isfinite(power_kw) and (self.sequence is None or sequence > self.sequence):
            self.hold(power_kw, valid_s, now)
            self.sequence = sequence

    def hold(self, power_kw: float, seconds: float, now: Now) -> None:
        self.advance(now)
        self._asked_kw, self._idle_from_s = power_kw, now.steady_s + seconds

    def advance(self, now: Now) -> None:
        battery = self._battery
        hours = max(0.0, min(now.steady_s, self._idle_from_s) - self._now_s) / HOUR_S
        energy_kwh = self._possible_kw() * hours
        if energy_kwh > 0:
            energy_kwh = min(
                energy_kwh, (battery.capacity_kwh - self.stored_kwh) / battery.charge_efficiency
            )
            self.charged_kwh += energy_kwh
            self.stored_kwh = min(
                battery.capacity_kwh, self.stored_kwh + energy_kwh * battery.charge_efficiency
            )
        else:
            energy_kwh = min(-energy_kwh, self.stored_kwh * battery.discharge_efficiency)
            self.discharged_kwh += energy_kwh
            self.stored_kwh = max(0.0, self.stored_kwh - energy_kwh / battery.discharge_efficiency)
        self._now_s = now.steady_s

    @property
    def power_kw(self) -> float:
        return self._possible_kw() if self._now_s <= self._idle_from_s else 0.0

    def telemetry(self, now: Now) -> dict[str, Any]:
        self.advance(now)
        return {
            "time": instant(now.wall_s),
            "soc_percent": round(100 * self.stored_kwh / self._battery.capacity_kwh, 4),
            "power_kw": round(self.power_kw, 3),
            "setpoint_sequence": self.sequence,
            "available": self.available,
            "max_charge_kw": self.max_charge_kw,
            "max_discharge_kw": self.max_discharge_kw,
            "charged_kwh": round(self.charged_kwh, 4),
            "discharged_kwh": round(self.discharged_kwh, 4),
        }

    def _possible_kw(self) -> float:
        highest_kw = self.max_charge_kw if self.stored_kwh < self._battery.capacity_kwh else 0.0
        lowest_kw = -self.max_discharge_kw if self.stored_kwh > 0 else 0.0
        return min(max(self._asked_kw, lowest_kw), highest_kw) if self.available else 0.0
