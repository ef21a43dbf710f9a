import json

from adapters.bridge.bridge import Bridge
from adapters.bridge.orders import read_order
from adapters.modbus.client import Client
from adapters.mqtt.outgoing import instant
from adapters.runtime.clock import ManualClock
from adapters.settings.modbus import ModbusSettings

START_S = 1_800_000_000.0


def settings_for(device, **more):
    return ModbusSettings(host="127.0.0.1", port=device.port, **more)


class Bench:
    """A bridge on a clock that moves only when told to."""

    def __init__(self, device, clock=None, *, ramped=False, **settings):
        self.clock, self.readings, self.sequence = clock or ManualClock(START_S), [], 100
        modbus = settings_for(device, **settings)
        self.client = Client(modbus, self.clock.advance)
        self.bridge = Bridge(modbus, self.client, self.clock, ramped=ramped)

    def order(self, power_kw, **fields):
        self.sequence += 1
        sent = {
            "sequence": self.sequence,
            "power_kw": power_kw,
            "valid_until": instant(self.clock.wall_s + 60),
            "valid_for_s": 60,
        }
        self.bridge.take(read_order(json.dumps(sent | fields).encode(), self.clock()))

    def run(self, seconds, step_s=1.0):
        for _ in range(round(seconds / step_s)):
            self.readings += filter(None, [self.bridge.turn()])
            self.clock.advance(step_s)

    def drive(self, power_kw):
        self.order(power_kw)
        self.run(3)
