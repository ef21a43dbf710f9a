"""A real Mosquitto on loopback, and a client that is not the product's."""

import getpass
import json
import socket
import subprocess
import threading
import time
from pathlib import Path

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.environment import free_port, program

PATIENCE_S = 60


def wait_until(condition, what="", timeout_s=PATIENCE_S):
    """Poll until the condition gives something true, and return that."""
    deadline_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what or condition}"
        time.sleep(0.02)
    return found


class Mosquitto:
    def __init__(self, folder, config="allow_anonymous true"):
        self.port = free_port()
        self._config = Path(folder) / f"mosquitto-{self.port}.conf"
        self.log = self._config.with_suffix(".log")
        self._config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{config}\n"
        )
        self.process = None

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", self._config], stderr=log)
        wait_until(self._listens, "Mosquitto")
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Bystander:
    """Subscribes, remembers all that it hears, and can publish."""

    def __init__(self, port, topic="#", *, login=None, tls=None):
        self.messages = []
        self._ready = threading.Event()
        self.client = client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.reconnect_delay_set(1, 1)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set(**tls)
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: self._ready.set()
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.connect("127.0.0.1", port)

    def __enter__(self):
        self.client.loop_start()
        assert self._ready.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self.client.disconnect()

    def publish(self, topic, payload, retain=False):
        body = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, body, 1, retain).wait_for_publish(PATIENCE_S)

    def texts(self, topic):
        return [each.payload.decode() for each in list(self.messages) if each.topic == topic]

    def payloads(self, topic):
        return [json.loads(text) for text in self.texts(topic)]

    def wait_for(self, topic, matches=lambda _: True, *, after=0):
        """The first JSON payload on the topic that matches, leaving out the first `after`."""
        return wait_until(
            lambda: next(filter(matches, self.payloads(topic)[after:]), None), f"one on {topic}"
        )
