"""The simulated battery and meters on a broker. They hear and are heard through MQTT alone."""

import json
import threading
from collections.abc import Callable, Mapping

from adapters.demo.battery import SimulatedBattery
from adapters.demo.meter import SimulatedMeter
from adapters.mqtt import topics
from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.link import passing_client_id
from adapters.mqtt.network import OWN_THREAD, Network
from adapters.settings.model import Settings
from service.operation.events import Now


class Simulator:
    def __init__(
        self,
        settings: Settings,
        battery: SimulatedBattery | None,
        meters: Mapping[str, SimulatedMeter],
        clock: Callable[[], Now],
        network: Network = OWN_THREAD,
    ) -> None:
        """With no battery it plays the meters alone."""
        self.problem: str | None = "it has not connected yet"
        self._battery, self._meters, self._clock = battery, meters, clock
        self._topic, self._qos = topics.Topics(settings.site), network.qos
        self._changed = threading.Condition()
        self._connection = Connection(
            settings.mqtt,
            passing_client_id("simulator"),
            subscriptions=[self._topic(topics.SETPOINT)] if battery else [],
            on_message=self._received,
            on_change=self._connection_changed,
            network=network,
        )

    def start(self) -> None:
        self._connection.start()

    def close(self) -> None:
        self._connection.close()

    def report(self) -> int:
        """Publish the battery's telemetry and the meters' readings, and say how many that was."""
        with self._changed:
            now = self._clock()
            messages = [(topics.BATTERY, self._battery.telemetry(now))] if self._battery else []
        for name, meter in self._meters.items():
            messages += [(topics.meter_of(name), reading) for reading in meter.report(now.wall_s)]
        for leaf, fields in messages:
            self._connection.publish(self._topic(leaf), json.dumps(fields), qos=self._qos)
        return len(messages)

    def wait_until_connected(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self.problem is None, timeout_s)

    def _received(self, message: Message) -> None:
        with self._changed:
            if self._battery:
                self._battery.receive(message.payload, self._clock())

    def _connection_changed(self, problem: str | None) -> None:
        with self._changed:
            self.problem = problem
            self._changed.notify_all()
