"""The operator's side of an override: send it, and wait for the daemon's answer."""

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
from adapters.settings.model import Settings
from service.domain.errors import StackwattError

_ANSWER_WITHIN_S = 10.0


def override_state(
    settings: Settings, mode: str | None, *, power_kw: float | None, until_s: float | None
) -> dict[str, Any]:
    """The daemon's `override/state` once it has judged the command; with no mode, as it stands."""
    topic, command_id = topics.Topics(settings.site), str(uuid.uuid4())
    heard: queue.SimpleQueue[Message | str | None] = queue.SimpleQueue()
    connection = Connection(
        settings.mqtt,
        passing_client_id("override"),
        # The status first: a retained state is worth nothing once its daemon has gone.
        subscriptions=[*([] if mode else [topic(topics.STATUS)]), topic(topics.OVERRIDE_STATE)],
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
            if news is None and mode:
                command = {"id": command_id, "issued_at": instant(time.time()), "mode": mode}
                more = {"power_kw": power_kw, "until": instant(until_s) if until_s else None}
                connection.publish(
                    topic(topics.OVERRIDE),
                    json.dumps(command | more),
                    expiry_s=int(_ANSWER_WITHIN_S),
                )
            elif news and (state := _answer(news, command_id if mode else None)):
                return state
    raise StackwattError(
        f"no daemon of site {settings.site} answered within {_ANSWER_WITHIN_S:g} s, so do not "
        "count on "
        f"any override. Is it running, and may this login write {topic(topics.OVERRIDE)}?"
    )


def _answer(message: Message, command_id: str | None) -> dict[str, Any] | None:
    with suppress(ValueError, TypeError, KeyError):
        state: dict[str, Any] = json.loads(message.payload)
        if state["mode"] and (command_id is None or state["last_command"]["id"] == command_id):
            return state
    return None
