"""One connection to the broker, with paho's traps covered."""

import contextlib
import logging
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import (
    MQTT_CLEAN_START_FIRST_ONLY,
    Client,
    MQTTMessage,
    MQTTMessageInfo,
    MQTTv5,
    MQTTv311,
)
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from adapters.logs import Throttle
from adapters.mqtt.network import OWN_THREAD, Network
from adapters.settings.base import reveal
from adapters.settings.connections import MqttSettings
from service.domain.errors import InputError

log = logging.getLogger(__name__)

MAX_PACKET_BYTES = 32 * 1024 * 1024
"""Asked of an MQTT 5 broker. What is smaller arrives, to be refused and counted by us."""
_FLUSH_S = 2.0
_UNSUPPORTED_VERSION = 132
_NAME_MISMATCHES = (62, 64)
"""OpenSSL's codes for a certificate of another host name, or of another IP address."""


@dataclass(frozen=True, kw_only=True)
class Message:
    topic: str
    payload: bytes
    retained: bool = False


class Connection:
    """By default it keeps reconnecting until closed, and callbacks run on its own thread."""

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        *,
        subscriptions: Sequence[str] = (),
        on_message: Callable[[Message], None] = lambda _: None,
        on_change: Callable[[str | None], None] = lambda _: None,
        will: Message | None = None,
        network: Network = OWN_THREAD,
    ) -> None:
        """`on_change` gets None once connected and subscribed, else the problem."""
        self._settings, self._network = settings, network
        self._subscriptions = subscriptions
        self._on_message = on_message
        self._on_change = on_change
        self._v5 = settings.protocol == "5"
        self._logged_in = False
        self._refused = False
        self._closing, self._gone = False, threading.Event()
        self._last_sent: MQTTMessageInfo | None = None
        self._throttle = Throttle()
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=MQTTv5 if self._v5 else MQTTv311
        )
        client.reconnect_delay_set(1, 5)
        if settings.username:
            client.username_pw_set(
                settings.username, reveal(settings.password, settings.password_file)
            )
        if settings.tls or settings.ca_file or settings.cert_file:
            client.tls_set_context(_tls_context(settings))
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retained)
        client.on_socket_open = _send_at_once
        client.on_connect = _guarded(self._connected)
        client.on_connect_fail = _guarded(self._unreachable)
        client.on_disconnect = _guarded(self._disconnected)
        client.on_subscribe = _guarded(self._subscribed)
        client.on_publish = _guarded(self._acknowledged)
        client.on_message = _guarded(self._received)

    def start(self) -> None:
        self._client.connect_async(
            self._settings.host,
            self._settings.port,
            self._network.keepalive_s,
            # By default only the first MQTT 5 session is clean; a later one can bring old values.
            clean_start=True if self._v5 else MQTT_CLEAN_START_FIRST_ONLY,
            properties=self._properties(PacketTypes.CONNECT, MaximumPacketSize=MAX_PACKET_BYTES),
        )
        self._network.serve(self._client)

    def publish(
        self,
        topic: str,
        payload: str,
        *,
        retain: bool = False,
        expiry_s: int | None = None,
        qos: int = 1,
    ) -> None:
        """While there is no connection the message is dropped, never queued."""
        if self._logged_in:
            expiry = (
                self._properties(PacketTypes.PUBLISH, MessageExpiryInterval=expiry_s)
                if expiry_s
                else None
            )
            self._last_sent = self._client.publish(topic, payload, qos, retain, expiry)

    def close(self) -> None:
        """Let the last message out, then leave without the will being sent."""
        self._closing = True
        if not self._logged_in:
            # Its thread may hang in a connect for seconds. It ends by itself.
            self._client.disconnect()
            return
        if self._last_sent:
            with contextlib.suppress(RuntimeError, ValueError):
                self._network.flush(self._last_sent, _FLUSH_S)
        self._client.drop_out_messages()
        self._network.hang_up(self._client, self._gone, _FLUSH_S)

    def _connected(self, _flags: object, reason: ReasonCode, _properties: object) -> None:
        # paho is about to resend all that was unacknowledged, however old.
        self._client.drop_out_messages()
        self._refused = reason.is_failure
        if reason.value == _UNSUPPORTED_VERSION:
            self._tell('the broker does not speak this MQTT version: set mqtt.protocol = "3.1.1"')
        elif reason.is_failure:
            self._tell(
                f"the broker refused the login ({reason}): check mqtt.username and mqtt.password"
            )
        elif self._closing:
            self._client.disconnect()
        else:
            self._logged_in = True
            if self._subscriptions:
                self._client.subscribe(
                    [(topic, self._network.qos) for topic in self._subscriptions]
                )
            else:
                self._tell(None)

    def _subscribed(self, _mid: int, reasons: list[ReasonCode], _properties: object) -> None:
        for topic, reason in zip(self._subscriptions, reasons, strict=False):
            if reason.is_failure:
                log.error("The broker refused our subscription to %s (%s).", topic, reason)
        self._tell(None)

    def _acknowledged(self, _mid: int, reason: ReasonCode, _properties: object) -> None:
        if reason.is_failure and self._throttle.allows(reason.value):
            log.error("The broker refused a message of ours (%s): check its access rules.", reason)

    def _unreachable(self) -> None:
        # paho passes no cause, but calls from within its `except`.
        error, where = sys.exception(), f"{self._settings.host}:{self._settings.port}"
        if isinstance(error, ssl.SSLCertVerificationError):
            remedy = (
                "mqtt.host must be a name that the certificate holds"
                if error.verify_code in _NAME_MISMATCHES
                else "check mqtt.ca_file"
            )
            self._tell(
                f"the certificate of {where} is not trusted ({error.verify_message}): {remedy}"
            )
        elif isinstance(error, ssl.SSLError | ConnectionResetError):
            self._tell(
                f"TLS with {where} failed ({getattr(error, 'reason', error)}): check the port and "
                "mqtt.cert_file"
            )
        else:
            self._tell(f"cannot reach {where} ({getattr(error, 'strerror', None) or error})")

    def _disconnected(self, _flags: object, reason: ReasonCode, _properties: object) -> None:
        was_logged_in, self._logged_in = self._logged_in, False
        if self._closing:
            self._gone.set()
        elif was_logged_in:
            self._tell(f"the connection was lost ({reason})")
        elif not self._refused:
            self._tell(
                "the broker hung up before the login: does it need TLS or a client certificate?"
            )

    def _received(self, message: MQTTMessage) -> None:
        self._on_message(
            Message(topic=message.topic, payload=bytes(message.payload), retained=message.retain)
        )

    def _tell(self, problem: str | None) -> None:
        if not self._closing:
            self._on_change(problem)

    def _properties(self, packet: int, **values: int) -> Properties | None:
        if not self._v5:
            return None
        properties = Properties(packet)  # type: ignore[no-untyped-call]
        for name, value in values.items():
            setattr(properties, name, value)
        return properties


def _guarded(callback: Callable[..., None]) -> Callable[..., None]:
    """An exception in a callback would end paho's thread without a word."""

    def call(_client: Client, _userdata: object, *arguments: Any) -> None:
        try:
            callback(*arguments)
        except Exception:
            log.exception("An MQTT callback failed.")

    return call


def _send_at_once(_client: Client, _userdata: object, connection: Any) -> None:
    with contextlib.suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise InputError(f"mqtt.ca_file: {settings.ca_file} holds no PEM certificate") from None
    if settings.ca_file:
        # From Python 3.13 the default refuses a CA with no key usage, which is how Mosquitto's
        # manual makes one. The chain, the dates and the broker's name are verified all the same.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    try:
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError:
        raise InputError(
            "mqtt.cert_file and mqtt.key_file should be a PEM certificate and its own, "
            "unencrypted key"
        ) from None
    return context
