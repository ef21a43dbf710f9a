"""The battery's sensor alone, for an hour of wild setpoints, silences and at most one lie.

It is far cheaper than the whole operator, and asks one thing after every reading: is the true
throughput covered by what is counted and what is doubted?
"""

import json
import math
import random

from adapters.demo.battery import SimulatedBattery
from adapters.mqtt.outgoing import instant
from adapters.settings.model import Settings
from service.operation.events import BatteryReading, Now
from service.operation.flow import Flow
from service.operation.saved import SavedSensing
from service.operation.sensing.battery import BatterySensor
from service.operation.setpoint import VALID_FOR_S, Setpoint, SetpointTrail
from tests.simulation import lies
from tests.support.rig import at

_SITE = Settings.model_validate(
    {
        "site": "north",
        "battery": {"capacity_kwh": 7500, "power_kw": 3750},
        "market": {"zone": "NL"},
    }
).to_site()
_ROUNDING_KWH = 0.01
_POWERS_KW = [0, 0, 0.5, 2, 10, 40, 300, 3000, 3750]


class Bench:
    def __init__(self, seed):
        self._chance = chance = random.Random(seed)
        self._now = Now(wall_s=at("2027-01-12 10:00"), steady_s=0.0)
        self._battery = battery = SimulatedBattery(_SITE.battery, self._now, soc_percent=50)
        # Round values would pass for registers that count in tens of kWh.
        battery.charged_kwh, battery.discharged_kwh = 9000.5, 7000.5
        self._sensor, self._trail = BatterySensor(_SITE, SavedSensing()), SetpointTrail()
        self._began_kwh, self._in_gaps_kwh = self._true_kwh(), 0.0
        self._lie_from_s = chance.uniform(200, 900) if chance.random() < 0.7 else math.inf
        self._lie = lies.choose(chance, lies.BATTERY, self._lie_from_s, self._now.wall_s)
        self._lie.until_s = self._lie_from_s + chance.uniform(300, 1800)
        self._silent_until_s = self._deaf_until_s = self._late_s = self._wanted_kw = 0.0
        self._on_the_way, self._sequence, self.trace = [], 0, []

    def run(self):
        """How far the count and the doubt together lie above the truth in the end."""
        chance, spare_kwh = self._chance, 0.0
        while self._now.steady_s < 3600:
            spare_kwh = self._report(spare_kwh)
            self._send()
            self._upset()
            seconds = chance.choice([3, 10, 20, 60, 60, 60])
            self._now = Now(
                wall_s=self._now.wall_s + seconds, steady_s=self._now.steady_s + seconds
            )
        return spare_kwh

    def _true_kwh(self):
        battery = self._battery
        return Flow(battery.charged_kwh, battery.discharged_kwh).throughput_kwh(_SITE.battery)

    def _report(self, spare_kwh):
        now, sensor, cells = self._now, self._sensor, _SITE.battery
        fields = self._battery.telemetry(now)
        if now.steady_s < self._silent_until_s:
            return spare_kwh
        if lying := self._lie_from_s <= now.steady_s < self._lie.until_s:
            fields |= self._lie.tell(fields)
        del fields["time"]
        reading = BatteryReading(time_s=now.wall_s, **fields)
        if abs(reading.power_kw) > 1.5 * cells.power_kw:
            return spare_kwh
        unseen = sensor.accept(reading, now, self._trail).unseen
        self._in_gaps_kwh += unseen.throughput_kwh(cells) if unseen else 0.0
        known = sensor.at(now)
        if not known.reading or known.age_s:
            return spare_kwh
        counted = sum((sums.flow for sums in known.counted.values()), Flow())
        counted_kwh = counted.throughput_kwh(cells) + self._in_gaps_kwh
        doubted_kwh = known.doubt.throughput_kwh + known.missed_kwh
        spare_kwh = counted_kwh + doubted_kwh - self._true_kwh() + self._began_kwh
        self.trace.append((reading, lying and str(self._lie), counted_kwh, spare_kwh))
        assert spare_kwh > -_ROUNDING_KWH, f"{-spare_kwh} kWh are missed, after {self._lie}"
        return spare_kwh

    def _send(self):
        chance, now, known = self._chance, self._now, self._sensor.at(self._now)
        if chance.random() < 0.15:
            self._wanted_kw = chance.choice([-1, 1]) * chance.choice(_POWERS_KW)
        power_kw, self._sequence = 0.0, self._sequence + 1
        if (reading := known.reading) and not known.halt:
            power_kw = known.doubt.trial_kw or self._wanted_kw
            power_kw = min(max(power_kw, -reading.max_discharge_kw), reading.max_charge_kw)
        self._trail.add(
            Setpoint(
                sequence=self._sequence,
                issued_s=now.wall_s,
                slot_start_s=0,
                slot_end_s=0,
                power_kw=power_kw,
                mode="plan",
                reason="",
            )
        )
        payload = {
            "sequence": self._sequence,
            "power_kw": power_kw,
            "valid_until": instant(now.wall_s + VALID_FOR_S),
            "valid_for_s": VALID_FOR_S,
        }
        due_s = now.steady_s + (self._late_s if now.steady_s < self._deaf_until_s else 0)
        self._on_the_way.append((due_s, json.dumps(payload)))
        for due_s, payload in self._on_the_way:
            if due_s <= now.steady_s:
                self._battery.receive(payload, now)
        self._on_the_way = [each for each in self._on_the_way if now.steady_s < each[0] < math.inf]

    def _upset(self):
        """Lost setpoints are a false witness too, so they never come with a lie."""
        chance, now_s, battery = self._chance, self._now.steady_s, self._battery
        if chance.random() < 0.03:
            self._silent_until_s = now_s + chance.choice([15, 45, 80, 200])
        if chance.random() < 0.05 and self._lie_from_s == math.inf:
            self._late_s = chance.choice([math.inf, 10, 50])
            self._deaf_until_s = now_s + chance.choice([30, 120, 900])
        if chance.random() < 0.01:
            self._sensor = BatterySensor(_SITE, self._sensor.saved())
        if chance.random() < 0.03:
            battery.max_charge_kw = chance.choice([0, 0.01, 0.3, 1, 1, 1]) * 3750
            battery.max_discharge_kw = chance.choice([0, 0.01, 0.3, 1, 1, 1]) * 3750
