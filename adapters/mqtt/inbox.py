"""Turns the messages that arrive into events, within stated limits on size and rate."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from adapters.mqtt import incoming, topics
from adapters.mqtt.connection import Message
from adapters.mqtt.incoming import PayloadError, read_json
from adapters.mqtt.mapped import Assembler
from adapters.mqtt.trading import position_command
from adapters.settings.model import Settings
from service.forecast.solar import is_dark_for
from service.operation.events import (
    BatteryReading,
    MessageRejected,
    MeterReading,
    Now,
    OverrideCommand,
    PositionCommand,
)

MAX_PAYLOAD_BYTES = 16 * 1024
MAX_MESSAGES_PER_S = 20
MAX_BURST = 200

Arrival = BatteryReading | MeterReading | OverrideCommand | PositionCommand | MessageRejected
Reader = Callable[[Message, Now], Arrival | None]
_COMMANDS: dict[str, Callable[[object], Arrival]] = {
    topics.OVERRIDE: incoming.override_command,
    topics.POSITION: position_command,
}


@dataclass
class _Allowance:
    """A token bucket for one topic, so that a flood on it starves no other."""

    tokens: float = MAX_BURST
    filled_s: float | None = None
    dropped: int = 0

    def take(self, steady_s: float) -> bool:
        waited_s = 0.0 if self.filled_s is None else steady_s - self.filled_s
        self.tokens = min(MAX_BURST, self.tokens + waited_s * MAX_MESSAGES_PER_S)
        self.filled_s = steady_s
        if self.tokens < 1:
            self.dropped += 1
            return False
        self.tokens -= 1
        return True


class Inbox:
    def __init__(self, settings: Settings, *, take_overrides: bool) -> None:
        self._readers: dict[str, list[tuple[str, Reader]]] = defaultdict(list)
        self._allowances: dict[str, _Allowance] = defaultdict(_Allowance)
        self._assemblers: list[Assembler] = []
        self._topic = topics.Topics(settings.site)
        control = settings.control
        if sources := settings.controller.telemetry:
            self._map(
                topics.BATTERY,
                Assembler(sources, incoming.battery_reading, stale_s=control.telemetry_stale_s),
            )
        else:
            self._listen(topics.BATTERY, incoming.battery_reading)
        for name, community in settings.communities.items():
            profile = community.to_community(name, settings.market.zone).profile
            in_the_dark = partial(is_dark_for, profile)
            build = partial(incoming.meter_reading, name, cannot_generate=in_the_dark)
            if community.meter:
                self._map(
                    topics.meter_of(name),
                    Assembler(community.meter, build, stale_s=control.meter_stale_s),
                )
            else:
                self._listen(topics.meter_of(name), build)
        if take_overrides:
            for leaf, read in _COMMANDS.items():
                self._readers[self._topic(leaf)].append((leaf, partial(_command, leaf, read)))

    @property
    def subscriptions(self) -> list[str]:
        return list(self._readers)

    def missed(self, topic: str | None = None) -> None:
        """Messages were lost: on this topic, or with the connection on any."""
        for assembler in self._assemblers:
            assembler.forget(topic)

    def read(self, message: Message, now: Now) -> list[Arrival]:
        readers = self._readers.get(message.topic)
        if not readers:
            return []
        allowance = self._allowances[message.topic]
        allowed = allowance.take(now.steady_s)
        if not allowed or len(message.payload) > MAX_PAYLOAD_BYTES:
            self.missed(message.topic)
        arrivals: list[Arrival] = []
        # A flood is reported as it starts and with each message let through, not one by one.
        if allowance.dropped and (allowed or allowance.dropped == 1):
            detail = f"more than {MAX_MESSAGES_PER_S} messages a second"
            count = allowance.dropped - 1 if allowed else 1
            arrivals += [
                MessageRejected(source=readers[0][0], reason="too_fast", detail=detail, count=count)
            ][:count]
        if allowed:
            allowance.dropped = 0
            arrivals += filter(
                None, (_read(source, reader, message, now) for source, reader in readers)
            )
        return arrivals

    def _listen(self, leaf: str, build: Callable[[object], Arrival]) -> None:
        self._readers[self._topic(leaf)].append(
            (leaf, lambda message, _: build(read_json(message.payload)))
        )

    def _map(self, source: str, assembler: Assembler) -> None:
        self._assemblers.append(assembler)
        for topic in assembler.topics:
            self._readers[topic].append((source, assembler.take))


def _read(source: str, reader: Reader, message: Message, now: Now) -> Arrival | None:
    if len(message.payload) > MAX_PAYLOAD_BYTES:
        detail = f"{len(message.payload):,} bytes is past the limit of {MAX_PAYLOAD_BYTES:,}"
        return MessageRejected(source=source, reason="too_large", detail=detail)
    try:
        return reader(message, now)
    except PayloadError as error:
        return MessageRejected(source=source, reason=error.reason, detail=str(error))


def _command(
    leaf: str, read: Callable[[object], Arrival], message: Message, _now: Now
) -> Arrival | None:
    if not message.payload:
        return None  # Someone has cleared a retained command.
    fields = read_json(message.payload)
    try:
        return read(fields)
    except PayloadError as error:
        named = fields.get("id") if isinstance(fields, dict) else None
        command_id = named[:128] if isinstance(named, str) and named.isprintable() else None
        return MessageRejected(
            source=leaf, reason="malformed", detail=str(error), command_id=command_id
        )
