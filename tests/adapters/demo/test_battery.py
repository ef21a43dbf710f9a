import json

import pytest

from adapters.demo.battery import SimulatedBattery
from adapters.mqtt.outgoing import instant
from service.domain.site import Battery
from service.operation.events import Now


def at(seconds):
    return Now(wall_s=seconds, steady_s=seconds)


def setpoint(sequence, power_kw, until_s=60):
    return json.dumps(
        {
            "sequence": sequence,
            "power_kw": power_kw,
            "valid_for_s": 60,
            "valid_until": instant(until_s),
        }
    )


@pytest.fixture
def battery():
    return SimulatedBattery(Battery(capacity_kwh=1000, power_kw=600), at(0), soc_percent=50)


def test_it_keeps_its_limit_loses_energy_and_idles_when_the_setpoint_expires(battery):
    battery.receive(setpoint(1, 9999), at(0))
    assert battery.telemetry(at(30))["power_kw"] == 600
    report = battery.telemetry(at(600))
    assert (report["power_kw"], report["charged_kwh"], report["soc_percent"]) == (0, 10, 50.9)


def test_it_ignores_a_lower_sequence_an_expired_setpoint_and_rubbish(battery):
    battery.receive(setpoint(5, 100, until_s=-1), at(0))
    battery.receive(setpoint(4, 100), at(0))
    battery.receive("[]", at(0))
    assert battery.telemetry(at(30))["soc_percent"] == 50
