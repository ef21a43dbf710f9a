"""The commissioning test, wired to the broker or straight to a Modbus device."""

import math
import queue
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace

from adapters.mqtt import incoming, topics
from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.link import Link, passing_client_id
from adapters.mqtt.outgoing import setpoint_payload
from adapters.pause import pause
from adapters.runtime.clock import real_clock
from adapters.settings.modbus import OWN_TIMEOUT_S, ModbusSettings
from adapters.settings.model import Settings
from adapters.store.database import FolderInUseError, lock_folder
from service.domain.errors import StackwattError
from service.operation.commissioning.evidence import Check
from service.operation.commissioning.procedure import (
    STEPS,
    Commissioning,
    Timeout,
    first_step_s,
    limit_kw,
)
from service.operation.events import BrokerChanged
from service.operation.setpoint import HEARTBEAT_S, Setpoint

_TURN_EVERY_S = 0.1
_CONNECT_S = 10.0
_LISTEN_S = 2.0


@dataclass(frozen=True, kw_only=True)
class _Way:
    """To the battery and back."""

    send: Callable[[Setpoint], None]
    timeout: Timeout
    turn: Callable[[bool], None] = lambda _silent: None


def warning(settings: Settings) -> str:
    """What a person must know before saying yes."""
    battery = settings.to_site().battery
    lowest_kw = limit_kw(battery)
    first_kw = STEPS[0] * lowest_kw
    text = (
        f"This moves the real battery of site {settings.site} for some minutes: it charges and "
        f"then discharges, from {first_kw:,.6g} kW up to {STEPS[-1] * lowest_kw:,.6g} kW. If "
        f"watts are taken for kW, it may reach {lowest_kw:,.0f} kW. Stay by its display and its "
        "stop button. Ctrl-C sends 0 kW."
    )
    if seconds := first_step_s(battery):
        text += (
            " The battery is stronger than the grid connection, so the first step lasts at least "
            f"{math.ceil(seconds / 60):,} minutes, until the charge shows that it is safe to rise."
        )
        if first_kw < (unit_kw := _setpoint_unit_kw(settings)):
            text += (
                f" WARNING: the setpoint goes out in whole steps of {unit_kw:,g} kW, so the first "
                "step is sent as 0 and proves nothing. If the scale is a thousand times too "
                "large, the second step will pass the grid limit."
            )
            if settings.controller.setpoint:
                text += " Raise controller.setpoint.decimals, if the controller takes them."
    return text


def _setpoint_unit_kw(settings: Settings) -> float:
    """As far as the settings say."""
    if target := settings.controller.setpoint:
        return 10.0**-target.decimals / target.scale
    registers = settings.modbus.map if settings.modbus else None
    if registers and registers.setpoint.type.startswith("int"):
        return 1 / registers.setpoint.scale
    return 0.0


def commission(
    settings: Settings, stopping: threading.Event, say: Callable[[str], None], *, direct: bool
) -> list[Check]:
    """However it ends, the last setpoint is 0."""
    events: queue.SimpleQueue[object] = queue.SimpleQueue()
    with ExitStack() as stack:
        try:
            stack.enter_context(lock_folder(settings.data_dir))
        except FolderInUseError:
            raise StackwattError(
                f"a daemon is running on {settings.data_dir}: stop it for the test"
            ) from None
        _check_alone(settings, direct=direct)
        opened = _direct if direct else _through_controller
        way = stack.enter_context(opened(settings, events.put))
        test = Commissioning(settings.to_site(), real_clock(), way.timeout)
        try:
            while not test.done:
                if stopping.is_set():
                    test.abort("it was interrupted")
                for _ in range(events.qsize()):
                    test.handle(events.get_nowait(), real_clock())
                if setpoint := test.step(real_clock()):
                    way.send(setpoint)
                way.turn(test.silent)
                while test.progress:
                    say(test.progress.pop(0))
                pause(_TURN_EVERY_S)
        finally:
            if setpoint := test.stop(real_clock()):
                way.send(setpoint)
    if settings.modbus and not direct:
        untested = (
            "the bridge did that. Only `stackwatt commission --modbus` tests the battery's own"
        )
        return [
            replace(check, detail=f"{check.detail}, but {untested}")
            if (check.name, check.verdict) == ("time-out", "ok")
            else check
            for check in test.checks
        ]
    return test.checks


@contextmanager
def _through_controller(settings: Settings, post: Callable[[object], None]) -> Iterator[_Way]:
    # The daemon's login, but not its client id: a daemon that starts must be heard, not pushed off.
    own = settings.model_copy(
        update={
            "mqtt": settings.mqtt.model_copy(update={"client_id": None}),
            "home_assistant": settings.home_assistant.model_copy(update={"discovery": False}),
        }
    )
    with closing(Link(own, f"commission-{secrets.token_hex(4)}", post, real_clock)) as link:
        link.start()
        yield _Way(send=link.send_setpoint, timeout=Timeout())


@contextmanager
def _direct(settings: Settings, post: Callable[[object], None]) -> Iterator[_Way]:
    """A bridge of our own, which in the silence only reads, as if it had died."""
    from adapters.bridge.bridge import Bridge
    from adapters.bridge.orders import read_order
    from adapters.modbus.client import Client
    from adapters.modbus.profiles import find_device

    modbus = settings.modbus
    assert modbus
    with closing(Client(modbus)) as client:
        has_timer = not find_device(client, modbus).no_timer
        bridge = Bridge(modbus, client, real_clock)

        def send(setpoint: Setpoint) -> None:
            bridge.take(read_order(setpoint_payload(setpoint).encode(), real_clock()))

        def turn(silent: bool) -> None:
            if fields := bridge.watch() if silent else bridge.turn():
                with suppress(incoming.PayloadError):
                    post(incoming.battery_reading(fields))

        post(BrokerChanged(problem=None))
        try:
            yield _Way(send=send, turn=turn, timeout=own_timeout(modbus, has_timer=has_timer))
        finally:
            bridge.stop()


def own_timeout(modbus: ModbusSettings, *, has_timer: bool) -> Timeout:
    if has_timer and not modbus.has_own_timeout:
        # Idle much sooner, and it was not the timer: a bridge without a broker writes 0 too.
        return Timeout(earliest_s=0.75 * modbus.idle_after_s, latest_s=modbus.idle_after_s)
    return Timeout(earliest_s=modbus.write_every_s, latest_s=OWN_TIMEOUT_S)


def _check_alone(settings: Settings, *, direct: bool) -> None:
    """Listen before anything is sent: for a daemon elsewhere and, if `direct`, for the bridge."""
    topic = topics.Topics(settings.site)
    others = {topic(topics.SETPOINT): "a daemon is sending setpoints for this site: stop it"}
    listen_s = _LISTEN_S
    if direct and settings.modbus:
        others[topic(topics.BATTERY)] = (
            "the bridge is running, and would fake the time-out: stop it"
        )
        listen_s += 2 * settings.modbus.read_every_s
    heard: queue.SimpleQueue[Message | str | None] = queue.SimpleQueue()
    connection = Connection(
        settings.mqtt,
        passing_client_id("commission"),
        subscriptions=[topic(topics.STATUS), *others],
        on_message=heard.put,
        on_change=heard.put,
    )
    with closing(connection):
        connection.start()
        started_s, connected = time.monotonic(), False
        while time.monotonic() < started_s + (listen_s if connected else _CONNECT_S):
            pause(_TURN_EVERY_S)
            for _ in range(heard.qsize()):
                news = heard.get_nowait()
                if isinstance(news, str):
                    raise StackwattError(news)
                if news is None:
                    started_s, connected = time.monotonic(), True
                elif news.topic in others and not news.retained:
                    raise StackwattError(others[news.topic])
                elif news.payload == topics.ONLINE.encode():
                    # It may be left over from a power cut. A live daemon's heartbeat will tell.
                    listen_s = max(listen_s, HEARTBEAT_S + _LISTEN_S)
    if not connected:
        raise StackwattError(f"the broker did not answer within {_CONNECT_S:g} s")
