"""What the readers of replies share."""

import json
import re
from typing import Any

import numpy as np

from adapters.feeds.errors import FeedError
from service.domain.series import Floats, Ints

MAX_PRICE_EUR_PER_MWH = 100_000.0
"""Far past the market's own limits, which rise whenever they are neared."""
LATEST_S = 4_102_444_800  # The year 2100.
_EARLIEST_S = -946_771_200  # 1940, where the weather archive begins.


def excerpt(text: object, *, length: int = 200) -> str:
    """A service's own words, made safe for one line of a log."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)[:2000]).split())
    return line if len(line) <= length else f"{line[:length]}..."


def refuse_empty_or_html(service: str, data: bytes) -> None:
    if not data.strip():
        raise FeedError(f"{service}'s reply is empty", transient=True)
    if re.search(rb"<(!doctype\s+)?html", data[:1000], re.IGNORECASE):
        raise FeedError(
            f"{service}'s reply is a web page (HTML), not data: "
            "the service may be under maintenance, or its url may be wrong",
            transient=True,
        )


def json_object(service: str, data: bytes) -> dict[str, Any]:
    refuse_empty_or_html(service, data)
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise FeedError(f"{service}'s reply is cut off, or is not JSON", transient=True) from None
    if not isinstance(document, dict):
        raise FeedError(f"{service}'s reply is not a JSON object")
    return document


def numbers(service: str, name: str, values: object, *, count: int | None = None) -> Floats:
    """A JSON list of numbers, with NaN for null."""
    if not isinstance(values, list):
        raise FeedError(f"{service}'s reply has no list `{name}`")
    if count is not None and len(values) != count:
        raise FeedError(f"{service}'s reply has {len(values)} of `{name}` for {count} times")
    for value in values:
        if value is not None and not (type(value) in (int, float) and abs(value) < 1e15):
            raise FeedError(f"{service}'s `{name}` holds {excerpt(repr(value), length=30)}")
    return np.array(values, dtype=np.float64)


def rising_times_s(service: str, times_s: Floats) -> Ints:
    if not np.all((times_s >= _EARLIEST_S) & (times_s < LATEST_S) & (times_s % 1 == 0)):
        raise FeedError(f"{service}'s reply has a time that is not believable")
    if np.any(np.diff(times_s) <= 0):
        raise FeedError(f"{service}'s reply has times that repeat or are out of order")
    return times_s.astype(np.int64)
