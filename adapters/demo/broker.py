"""An MQTT broker inside the demo's process, on loopback.

The broker and the demo's own clients run on the caller's thread, while the caller waits. In
lockstep they cannot work side by side, and waking a thread for each packet costs more than the
packet.
"""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable

from amqtt.broker import Broker
from paho.mqtt.client import Client, MQTTMessageInfo

HOST = "127.0.0.1"
_LAST_WORDS_S = 0.02
"""For the last setpoint and `offline` to reach whoever watches."""
_CLOSE_WITHIN_S = 0.5


class EmbeddedBroker:
    """It is also the `Network` of the demo's own clients."""

    keepalive_s = 0
    """No pings: while a long solve holds the thread, neither side could answer one."""
    qos = 0
    """In lockstep each arrival is awaited, so an acknowledgement would only double the packets."""

    def __init__(self) -> None:
        for chatty in ("amqtt", "transitions", "asyncio"):
            logging.getLogger(chatty).setLevel(logging.CRITICAL)
        with socket.create_server((HOST, 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self._clients: list[Client] = []
        self._awaited: Callable[[], bool] | None = None
        self._loop = asyncio.new_event_loop()
        self._broker = self._loop.run_until_complete(_started(self.port))

    def close(self) -> None:
        """amqtt's shutdown can wait for ever on a client from outside, so it gets a time limit."""
        loop = self._loop
        self.run_for(_LAST_WORDS_S)
        shutdown = loop.create_task(self._broker.shutdown())
        loop.run_until_complete(asyncio.wait([shutdown], timeout=_CLOSE_WITHIN_S))
        if left := [task for task in asyncio.all_tasks(loop) if task.cancel()]:
            loop.run_until_complete(asyncio.wait(left, timeout=_CLOSE_WITHIN_S))
        loop.close()

    def serve(self, client: Client) -> None:
        client.on_socket_close = lambda _client, _userdata, closed: self._forget(closed.fileno())
        client.reconnect()
        if connection := client.socket():
            self._clients.append(client)
            self._loop.add_reader(connection.fileno(), self._read, client)

    def flush(self, message: MQTTMessageInfo, timeout_s: float) -> None:
        self.run_until(message.is_published, timeout_s)

    def hang_up(self, client: Client, gone: threading.Event, timeout_s: float) -> None:
        client.disconnect()

    def run_for(self, seconds: float) -> None:
        self.run_until(lambda: False, seconds)

    def run_until(self, arrived: Callable[[], bool], timeout_s: float) -> bool:
        """Pass messages on until what a client has heard makes `arrived` true, or time is up."""
        if not arrived():
            for client in self._clients:
                self._write(client)
            self._awaited, timer = arrived, self._loop.call_later(timeout_s, self._loop.stop)
            self._loop.run_forever()
            self._awaited = None
            timer.cancel()
        return arrived()

    def _read(self, client: Client) -> None:
        client.loop_read()
        self._write(client)
        if self._awaited and self._awaited():
            self._loop.stop()

    def _write(self, client: Client) -> None:
        """paho writes by itself, except from a callback or when the socket is full."""
        if client.want_write():
            client.loop_write()
        if client.want_write() and (connection := client.socket()):
            self._loop.add_writer(
                connection.fileno(), self._write_more, client, connection.fileno()
            )

    def _write_more(self, client: Client, descriptor: int) -> None:
        self._loop.remove_writer(descriptor)
        self._write(client)

    def _forget(self, descriptor: int) -> None:
        self._loop.remove_reader(descriptor)
        self._loop.remove_writer(descriptor)


async def _started(port: int) -> Broker:
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listener = {"type": "tcp", "bind": f"{HOST}:{port}"}
    broker = Broker({"listeners": {"default": listener}, "plugins": anonymous})
    await broker.start()
    return broker
