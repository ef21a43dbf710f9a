"""The sender's side of an override or a position: send it, and wait for the daemon's answer."""

import json
import queue
import time
import uuid
from contextlib import closing, suppress
from typing import Any

from adapters.mqtt import topics
from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.link import passing_client_id
from adapters.mqtt.outgoing import instant
from adapters.mqtt.trading import slot_fields
from adapters.settings.model import Settings
from service.domain.errors import StackwattError

_ANSWER_WITHIN_S = 10.0


def override_state(
    settings: Settings, mode: str | None, *, power_kw: float | None, until_s: float | None
) -> dict[str, Any]:
    """The daemon's `override/state` once it has judged the command; with no mode, as it stands."""
    order = {"mode": mode, "power_kw": power_kw, "until": instant(until_s) if until_s else None}
    return _exchange(settings, topics.OVERRIDE, topics.OVERRIDE_STATE, order if mode else None)


def position_answer(
    settings: Settings, start_s: int, power_kw: tuple[float, ...]
) -> dict[str, Any]:
    """What the daemon makes of a delivery day's position."""
    order = {"slots": slot_fields(start_s, power_kw)}
    return dict(_exchange(settings, topics.POSITION, topics.POSITION_STATE, order)["last_command"])


def _exchange(
    settings: Settings, leaf: str, state_leaf: str, order: dict[str, Any] | None
) -> dict[str, Any]:
    topic, command_id = topics.Topics(settings.site), str(uuid.uuid4())
    heard: queue.SimpleQueue[Message | str | None] = queue.SimpleQueue()
    connection = Connection(
        settings.mqtt,
        passing_client_id(leaf),
        # The status first: a retained state is worth nothing once its daemon has gone.
        subscriptions=[*([] if order else [topic(topics.STATUS)]), topic(state_leaf)],
        on_message=heard.put,
        on_change=heard.put,
    )
    with closing(connection), suppress(queue.Empty):
        connection.start()
        deadline_s = time.monotonic() + _ANSWER_WITHIN_S
        while True:
            news = heard.get(timeout=max(0.0, deadline_s - time.monotonic()))
            if isinstance(news, str):
                raise StackwattError(news)
            if news and news.payload == topics.OFFLINE.encode():
                raise StackwattError(
                    f"the daemon of site {settings.site} is offline, so no setpoints are sent"
                )
            if news is None and order:
                command = {"id": command_id, "issued_at": instant(time.time())}
                connection.publish(
                    topic(leaf),
                    json.dumps(command | order),
                    expiry_s=int(_ANSWER_WITHIN_S),
                )
            elif news and (state := _answer(news, command_id if order else None)):
                return state
    raise StackwattError(
        f"no daemon of site {settings.site} answered within {_ANSWER_WITHIN_S:g} s, so do not "
        f"count on any {leaf}. Is it running, and may this login write {topic(leaf)}?"
    )


def _answer(message: Message, command_id: str | None) -> dict[str, Any] | None:
    with suppress(ValueError, TypeError, KeyError):
        state: dict[str, Any] = json.loads(message.payload)
        if state["last_command"]["id"] == command_id if command_id else state["mode"]:
            return state
    return None
