"""A site whose sensors are honest but rough. All its data is generated."""

import math
import random

from service.domain.series import HOUR_S
from tests.support.rig import POLDER, WINDY, Rig
from tests.support.rig_world import usual_meter, usual_price

_OF_FEEDS = {"no_prices", "prices_late", "weather_missing"}


class _Rough:
    """A flickering charge and power; a meter with spikes, and registers in whole kWh."""

    def __init__(self):
        self._chance, self._in_kwh, self._out_kwh = random.Random(1), 5000.0, 3000.0

    def battery(self, fields):
        noise = self._chance.gauss
        return fields | {
            "soc_percent": round(fields["soc_percent"] + noise(0, 0.1), 1),
            "power_kw": round(fields["power_kw"] * noise(1, 0.01) + noise(0, 3)),
            "charged_kwh": math.floor(fields["charged_kwh"]),
            "discharged_kwh": math.floor(fields["discharged_kwh"]),
        }

    def meter(self, _name, time_s):
        true, noise = usual_meter(time_s), self._chance.gauss
        net_kwh = (true["demand_kw"] - true["generation_kw"]) * 60 / HOUR_S
        self._in_kwh += max(net_kwh, 0)
        self._out_kwh += max(-net_kwh, 0)
        return {name: round(kw * noise(1, 0.1), 2) for name, kw in true.items()} | {
            "imported_kwh": math.floor(self._in_kwh),
            "exported_kwh": math.floor(self._out_kwh),
        }


def run_noisy(folder, *, days):
    """What was booked and what the true battery earned, with the alerts and the marked slots."""
    rig = Rig(
        folder,
        "2027-01-01 00:00",
        battery={"min_soc_percent": 10, "max_soc_percent": 90},
        communities={"polder": POLDER | WINDY},
    )
    rough = _Rough()
    rig.telemetry, rig.meter = rough.battery, rough.meter
    alerts, true_eur, battery = set(), 0.0, rig.battery
    rig.run()
    for _ in range(days * 24 * 60):
        price, before_kwh = usual_price(rig.clock.wall_s // 900 * 900), _net_kwh(battery)
        rig.step()
        true_eur -= (_net_kwh(battery) - before_kwh) * price / 1000
        alerts |= rig.alerts.keys() - _OF_FEEDS
        rig.link.setpoints.clear()
    entries = rig.rows("entries")
    rig.crash()
    return {
        "alerts": sorted(alerts),
        "doubted_slots": sum(bool(entry.get("doubt")) for entry in entries),
        "true_eur": true_eur,
        "booked_eur": sum(
            (e["bill_without_battery_eur"] or 0) - (e["bill_eur"] or 0) for e in entries
        ),
    }


def _net_kwh(battery):
    return battery.charged_kwh - battery.discharged_kwh
