"""Who reads and writes a connection's socket."""

import threading
from typing import Protocol

from paho.mqtt.client import MQTT_ERR_SUCCESS, Client, MQTTMessageInfo


class Network(Protocol):
    keepalive_s: int
    qos: int
    """What it needs so that nothing is lost. Clients subscribe with this."""

    def serve(self, client: Client) -> None:
        """Connect a client that knows its broker, and carry its packets from then on."""

    def flush(self, message: MQTTMessageInfo, timeout_s: float) -> None:
        """Wait until the broker has this message."""

    def hang_up(self, client: Client, gone: threading.Event, timeout_s: float) -> None:
        """Say goodbye to the broker. The client sets `gone` once it has."""


class _OwnThread:
    """Each client gets a thread, which also reconnects it."""

    keepalive_s = 10
    qos = 1

    def serve(self, client: Client) -> None:
        client.loop_start()

    def flush(self, message: MQTTMessageInfo, timeout_s: float) -> None:
        message.wait_for_publish(timeout_s)

    def hang_up(self, client: Client, gone: threading.Event, timeout_s: float) -> None:
        # A process that exits before its thread has sent this leaves the broker to send its will.
        if client.disconnect() == MQTT_ERR_SUCCESS:
            gone.wait(timeout_s)


OWN_THREAD: Network = _OwnThread()
