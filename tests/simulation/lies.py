"""Sensors that lie, one at a time, and the truth that they hide."""

from collections import defaultdict
from dataclasses import dataclass

from service.domain.series import HOUR_S
from tests.support.rig_world import usual_meter

KINDS = ["stuck", "blipping", "rescaled", "flipped", "frozen"]
BATTERY, WITH_REGISTERS = "battery", "polder"
_SIGNALS = {
    BATTERY: {
        "charge": ["soc_percent"],
        "power": ["power_kw"],
        "registers": ["charged_kwh", "discharged_kwh"],
    },
    WITH_REGISTERS: {
        "power": ["demand_kw", "generation_kw"],
        "registers": ["imported_kwh", "exported_kwh"],
    },
    "village": {"power": ["demand_kw", "generation_kw"]},
}


@dataclass
class Lie:
    source: str
    kind: str
    signal: str
    until_s: float
    tell: object
    """From the true fields to those that are changed."""
    contradicted: bool
    """Whether a second signal or the stated yearly demand speaks against it."""

    def __str__(self):
        return f"{self.source} {self.signal} {self.kind}"


def choose(chance, source, now_s, wall_s):
    kind, signals = chance.choice(KINDS), _SIGNALS[source]
    signal = "all" if kind == "frozen" else chance.choice(list(signals))
    names = [n for each in signals.values() for n in each] if signal == "all" else signals[signal]
    factor = chance.choice([0.01, 0.5] if signal == "charge" else [1000, 0.001, 10, 0.5])
    kept = {}
    if kind == "stuck" and signal == "registers" and chance.random() < 0.5:
        names = [chance.choice(names)]
    if kind == "stuck" and signal == "charge" and chance.random() < 0.5:
        kept["soc_percent"] = chance.choice([0, 100, 50])

    def stuck(fields):
        return {name: kept.setdefault(name, fields[name]) for name in names}

    def blipping(fields):
        kept["blip"] = not kept.get("blip") and chance.random() < 0.2
        high = {name: 100 if signal == "charge" else fields[name] * 1.4 + 50 for name in names}
        return chance.choice([dict.fromkeys(names, 0), high]) if kept["blip"] else {}

    def rescaled(fields):
        return {name: fields[name] * factor for name in names}

    def flipped(fields):
        if len(names) == 2:
            return {names[0]: fields[names[1]], names[1]: fields[names[0]]}
        return {names[0]: (100 if signal == "charge" else 0) - fields[names[0]]}

    tell = {"blipping": blipping, "rescaled": rescaled, "flipped": flipped}.get(kind, stuck)
    contradicted = len(signals) > 1 or (kind == "rescaled" and factor in (1000, 0.001))
    if kind == "frozen" and source != BATTERY:
        # Registers that stand still beside next to no power are in step with it.
        fields = usual_meter(wall_s)
        contradicted &= abs(fields["demand_kw"] - fields["generation_kw"]) > 10
    lasts_s = 300 * 72 ** chance.random()
    return Lie(source, kind, signal, now_s + lasts_s, tell, contradicted)


class World:
    """Keeps the true energy of each source by slot, and sends what the present lie makes of it."""

    def __init__(self, rig):
        self.lie = None
        self.true_kwh = {source: defaultdict(float) for source in _SIGNALS}
        self._rig, self._last = rig, {}
        self._registers = {"imported_kwh": 5000.0, "exported_kwh": 3000.0}
        rig.meter = self._meter

    def battery(self, fields):
        self._count(BATTERY, fields["charged_kwh"] - fields["discharged_kwh"], is_total=True)
        return self._told(BATTERY, fields)

    def _meter(self, name, time_s):
        fields = usual_meter(time_s)
        net_kwh = self._count(name, fields["demand_kw"] - fields["generation_kw"])
        if name == WITH_REGISTERS:
            self._registers["imported_kwh" if net_kwh > 0 else "exported_kwh"] += abs(net_kwh)
            fields |= {register: round(kwh, 3) for register, kwh in self._registers.items()}
        return self._told(name, fields)

    def _count(self, source, value, *, is_total=False):
        """No step crosses a slot's edge. A meter's power holds until its next reading."""
        now = self._rig.site_clock
        then_s, before = self._last.get(source, (now.steady_s, value))
        self._last[source] = (now.steady_s, value)
        kwh = value - before if is_total else before * (now.steady_s - then_s) / HOUR_S
        self.true_kwh[source][self._rig.site.calendar.slot_start_s(now.wall_s - 1e-3)] += kwh
        return kwh

    def _told(self, source, fields):
        return fields | self.lie.tell(fields) if self.lie and self.lie.source == source else fields
