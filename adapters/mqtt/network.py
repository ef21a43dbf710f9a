"""Who reads and writes a connection's socket."""

from typing import Protocol

from paho.mqtt.client import Client, MQTTMessageInfo


class Network(Protocol):
    keepalive_s: int
    qos: int
    """What it needs so that nothing is lost. Clients subscribe with this."""

    def serve(self, client: Client) -> None:
        """Connect a client that knows its broker, and carry its packets from then on."""

    def flush(self, message: MQTTMessageInfo, timeout_s: float) -> None:
        """Wait until the broker has this message."""


class _OwnThread:
    """Each client gets a thread, which also reconnects it."""

    keepalive_s = 10
    qos = 1

    def serve(self, client: Client) -> None:
        client.loop_start()

    def flush(self, message: MQTTMessageInfo, timeout_s: float) -> None:
        message.wait_for_publish(timeout_s)


OWN_THREAD: Network = _OwnThread()
