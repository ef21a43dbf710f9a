"""One meter with registers, alone, through one lie. Its slots are judged as `Bills` does."""

import random
from collections import defaultdict

from adapters.settings.model import Settings
from service.domain.series import HOUR_S
from service.operation.events import MeterReading, Now
from service.operation.saved import SavedMeter
from service.operation.sensing.meter import ENOUGH_TO_LEARN, Meter
from service.operation.sensing.stream import impossible_meter_reading
from tests.simulation import lies
from tests.simulation.bills import AFTERMATH_S, is_right
from tests.support.rig import POLDER, WINDY, at
from tests.support.rig_world import usual_meter

_SITE = Settings.model_validate(
    {
        "site": "north",
        "battery": {"capacity_kwh": 7500, "power_kw": 3750},
        "market": {"zone": "NL"},
        "communities": {"polder": POLDER | WINDY},
    }
).to_site()
_SLOT_S = 1800


class MeterBench:
    def __init__(self, seed):
        self._chance = chance = random.Random(seed)
        self._now_s = self._booked_s = at("2027-01-01 00:00") + _SLOT_S * chance.randrange(92 * 48)
        self._meter = Meter(_SITE, _SITE.communities[0], SavedMeter())
        self._lie_from_s = from_s = self._now_s + chance.uniform(1200, 3600)
        self._lie = lie = lies.choose(chance, "polder", from_s, from_s)
        lie.until_s = min(lie.until_s, from_s + chance.uniform(300, 4000))
        self._registers = {"imported_kwh": 5000.0, "exported_kwh": 3000.0}
        self._true_kwh, self._lied_slots_s = defaultdict(float), set()

    def run(self):
        chance, changed_s, lied_s, lying = self._chance, self._now_s, 0, False
        while self._booked_s < self._lie.until_s + 2400:
            now_s = self._now_s
            if lying != (self._lie_from_s <= now_s < self._lie.until_s):
                lying, changed_s = not lying, now_s
            lied_s = now_s if lying else lied_s
            if now_s - lied_s <= AFTERMATH_S:
                self._lied_slots_s |= {s // _SLOT_S * _SLOT_S for s in (now_s - 1, now_s)}
            net_kw = self._report(lying=lying)
            self._book()
            changed_s = now_s if chance.random() < 0.005 else changed_s
            seconds = chance.choice([3, 10, 20]) if now_s - changed_s < 120 else 60
            self._pass(min(seconds, _SLOT_S - now_s % _SLOT_S), net_kw)

    def _pass(self, seconds, net_kw):
        kwh = net_kw * seconds / HOUR_S
        self._true_kwh[self._now_s // _SLOT_S * _SLOT_S] += kwh
        self._registers["imported_kwh" if kwh > 0 else "exported_kwh"] += abs(kwh)
        self._now_s += seconds

    def _report(self, *, lying):
        """Returns the true net power."""
        meter, now_s, true = self._meter, self._now_s, usual_meter(self._now_s)
        fields = true | {name: round(kwh, 3) for name, kwh in self._registers.items()}
        fields |= self._lie.tell(fields) if lying else {}
        net_kw = fields["demand_kw"] - fields["generation_kw"]
        reading = MeterReading(time_s=now_s, community="polder", net_kw=net_kw, **fields)
        if impossible_meter_reading(reading, meter.community):
            meter.refuse(now_s)
        else:
            meter.accept(reading, Now(wall_s=now_s, steady_s=now_s), None)
        return true["demand_kw"] - true["generation_kw"]

    def _book(self):
        while (end_s := self._booked_s + _SLOT_S) <= self._now_s:
            if not self._meter.has_settled(end_s, self._now_s):
                return
            start_s, self._booked_s = self._booked_s, end_s
            lied = start_s in self._lied_slots_s
            for slot in (x for x in self._meter.take(start_s, end_s) if x.start_s == start_s):
                assert lied or not slot.doubt, f"an honest slot is marked, after {self._lie}"
                excused = slot.doubt or (lied and not self._lie.contradicted)
                if slot.known_s >= ENOUGH_TO_LEARN * _SLOT_S and not excused:
                    kwh, true_kwh = slot.net_kw * slot.known_s / HOUR_S, self._true_kwh[start_s]
                    assert is_right(kwh, true_kwh), f"{kwh} kWh for {true_kwh}, after {self._lie}"
