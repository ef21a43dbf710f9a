"""Logs on stderr: for people, or as JSON lines on request."""

import json
import logging
import sys
import time
from collections.abc import Callable, Hashable
from datetime import UTC, datetime

_QUIET_S = 300.0


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        message = record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            line = {"time": moment, "level": record.levelname.lower(), "message": message}
            extras = {"alert": getattr(record, "alert", None), "traceback": trace}
            return json.dumps(line | {key: value for key, value in extras.items() if value})
        # Text from outside must not be able to forge a line.
        printable = "".join(letter if letter.isprintable() else " " for letter in message)
        return f"{moment} {record.levelname:<7} {printable}\n{trace}".rstrip()


def configure(*, level: str, as_json: bool) -> None:
    """Libraries stay at warnings whatever the level: their debug lines can hold a token."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("adapters").setLevel(level.upper())
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    logging.captureWarnings(True)


class Throttle:
    """Lets each kind of line through once in five minutes."""

    def __init__(self, steady_s: Callable[[], float] = time.monotonic) -> None:
        self._steady_s = steady_s
        self._last_s: dict[Hashable, float] = {}

    def allows(self, kind: Hashable) -> bool:
        now_s = self._steady_s()
        if kind in self._last_s and now_s - self._last_s[kind] < _QUIET_S:
            return False
        self._last_s[kind] = now_s
        return True
