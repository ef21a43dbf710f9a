"""The one place where the bridge is wired to the broker."""

import json
import logging
import queue
import secrets
import threading
from contextlib import closing, suppress

from adapters.bridge.bridge import Bridge
from adapters.bridge.orders import Order, read_order
from adapters.logs import Throttle
from adapters.modbus.client import Client
from adapters.modbus.errors import UnsuitableError
from adapters.mqtt import topics
from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.incoming import PayloadError
from adapters.pause import pause
from adapters.runtime.clock import real_clock
from adapters.settings.modbus import ModbusSettings
from adapters.settings.model import Settings
from service.domain.errors import InputError

log = logging.getLogger(__name__)

_TURN_EVERY_S = 0.1
_READING_EXPIRES_S = 60

News = Order | str | None
"""A setpoint; or the broker's problem, which is None once connected."""


def modbus_of(settings: Settings) -> ModbusSettings:
    if not settings.modbus:
        raise InputError("the settings have no [modbus] table: see docs/guides/connect-modbus.md")
    return settings.modbus


def run(settings: Settings, stopping: threading.Event) -> None:
    """Until `stopping` is set. However it ends, the last write is 0."""
    modbus, topic = modbus_of(settings), topics.Topics(settings.site)
    ramped = settings.battery.max_ramp_kw_per_s is not None
    news: queue.SimpleQueue[News] = queue.SimpleQueue()
    throttle = Throttle()

    def received(message: Message) -> None:
        try:
            if message.retained:
                raise PayloadError("it is retained, which the daemon's never are")
            news.put(read_order(message.payload, real_clock()))
        except PayloadError as error:
            if throttle.allows("setpoint"):
                log.warning("Ignored a setpoint: %s.", error)

    broker = Connection(
        settings.mqtt,
        # Never mqtt.client_id: that is the daemon's, which would be pushed off the broker.
        f"stackwatt-bridge-{secrets.token_hex(4)}",
        subscriptions=[topic(topics.SETPOINT)],
        on_message=received,
        on_change=news.put,
    )
    with closing(broker), closing(Client(modbus)) as client:
        bridge, refused = Bridge(modbus, client, real_clock, ramped=ramped), False
        broker.start()
        try:
            while not stopping.is_set():
                _pass_on(news, bridge, throttle)
                if reading := bridge.turn():
                    payload = json.dumps(reading)
                    broker.publish(topic(topics.BATTERY), payload, expiry_s=_READING_EXPIRES_S)
                pause(_TURN_EVERY_S)
        except UnsuitableError:
            refused = True
            raise
        finally:
            if not refused:
                bridge.stop()
    log.info("Stopped, at 0 kW.")


def _pass_on(news: "queue.SimpleQueue[News]", bridge: Bridge, throttle: Throttle) -> None:
    with suppress(queue.Empty):
        # Only what is there now, so that a flood cannot keep the turn from coming.
        for _ in range(news.qsize()):
            match news.get_nowait():
                case Order() as order:
                    bridge.take(order)
                case str() as problem:
                    bridge.drop_order()
                    if throttle.allows(problem):
                        log.error("No connection to the broker, so the battery idles: %s.", problem)
                case None:
                    bridge.rest_for_ramp()
                    log.info("Connected to the broker.")
