"""Controllers with topics of their own: values that come one by one, and a bare setpoint."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from adapters.mqtt.connection import Message
from adapters.mqtt.incoming import NO_VALUE, PayloadError, read_json
from adapters.mqtt.outgoing import instant
from adapters.settings.connections import PLACEHOLDER, SetpointTarget, ValueSource
from service.domain.series import utc
from service.operation.events import BatteryReading, MeterReading, Now
from service.operation.sensing.stream import CLOCK_TOLERANCE_S
from service.operation.setpoint import VALID_FOR_S

_MAY_BE_LEFT_OUT = {"soh_percent", "charged_kwh", "discharged_kwh", "imported_kwh", "exported_kwh"}
"""A reading is safe without these. A derating or `available` must at least say it has none."""
_NEVER_EMPTY = {"soc_percent", "power_kw"}
_WORDS = {"on": 1.0, "online": 1.0, "true": 1.0, "off": 0.0, "offline": 0.0, "false": 0.0}
_MILLISECONDS_FROM = 1e11
"""As Unix time this is the year 5138 in seconds, and 1973 in milliseconds."""
_NEVER = Now(wall_s=-math.inf, steady_s=-math.inf)

Build = Callable[..., BatteryReading | MeterReading]


@dataclass(frozen=True, eq=False)
class _Term:
    """One number on one topic. A value is the sum of its terms."""

    name: str
    source: ValueSource
    topic: str
    json_path: str | None
    sign: int


@dataclass(frozen=True)
class _Held:
    value: float | None
    measured: Now
    arrived_steady_s: float


class Assembler:
    """Puts a reading together from the latest of each value, while all that matter are fresh."""

    def __init__(self, sources: BaseModel, build: Build, *, stale_s: float) -> None:
        self._terms = [term for name, source in sources if source for term in _terms(name, source)]
        self.topics = {topic for term in self._terms for topic in term.source.topics}
        self._build, self._stale_s = build, stale_s
        self._held: dict[_Term, _Held] = {}
        self._beats: dict[str | None, Now] = {}

    def take(self, message: Message, now: Now) -> BatteryReading | MeterReading | None:
        terms = [term for term in self._terms if term.topic == message.topic]
        beat = not message.retained and self._beat(message, now, carries_values=bool(terms))
        if message.retained and terms:
            terms = [t for t in terms if t.source.time_path or t.source.heartbeat_topic]
            if not terms:
                raise PayloadError(f"the retained value on {message.topic} has no time", "old")
        try:
            arrived = {term: _held(term, message, now) for term in terms}
        except PayloadError:
            self.forget(message.topic)
            raise
        news = {term: held for term, held in arrived.items() if self._is_news(term, held, now)}
        self._held |= news
        return self._reading() if beat or news else None

    def forget(self, topic: str | None = None) -> None:
        """A message was missed, here or on any topic. What comes only on change is now unknown."""
        self._drop(lambda term: bool(term.source.heartbeat_topic) and topic in (None, term.topic))

    def _beat(self, message: Message, now: Now, *, carries_values: bool) -> bool:
        vouched = [term for term in self._terms if term.source.heartbeat_topic == message.topic]
        if not vouched:
            return False
        if not carries_values and _WORDS.get(_word(message.payload.decode(errors="replace"))) == 0:
            self._beats.pop(message.topic, None)
            self._drop(lambda term: term in vouched)
            return False
        # A heartbeat says nothing of changes that were lost while it was away.
        since_s = now.steady_s - self._stale_s
        if self._beats.get(message.topic, _NEVER).steady_s < since_s:
            self._drop(lambda t: t in vouched and self._held[t].arrived_steady_s < since_s)
        self._beats[message.topic] = now
        return True

    def _is_news(self, term: _Term, new: _Held, now: Now) -> bool:
        """Not if its own time shows that it comes late, or for the second time."""
        old = self._held.get(term)
        if not (old and term.source.time_path):
            return True
        was_s, is_s = old.measured.wall_s, new.measured.wall_s
        stepped_back = was_s > now.wall_s + CLOCK_TOLERANCE_S
        return is_s > was_s or (is_s == was_s and new.value != old.value) or stepped_back

    def _reading(self) -> BatteryReading | MeterReading | None:
        times = {
            term: max(
                held.measured,
                self._beats.get(term.source.heartbeat_topic, _NEVER),
                key=lambda time: time.steady_s,
            )
            for term, held in self._held.items()
        }
        newest = max(times.values(), key=lambda time: time.steady_s, default=_NEVER)
        if newest is _NEVER:
            return None
        ages_s = {term: newest.steady_s - times.get(term, _NEVER).steady_s for term in self._terms}
        lapsed = {term.name for term, age_s in ages_s.items() if age_s > self._stale_s}
        if lapsed - _MAY_BE_LEFT_OUT:
            return None
        fields: dict[str, Any] = {}
        for term in self._terms:
            if term.name not in lapsed:
                value, total = self._held[term].value, fields.get(term.name, 0.0)
                fields[term.name] = None if value is None or total is None else total + value
        if "demand_kw" in fields and "net_kw" not in fields:
            fields.setdefault("generation_kw", 0.0)
        age_s = max(age_s for term, age_s in ages_s.items() if term.name not in _MAY_BE_LEFT_OUT)
        fields["time"] = utc(newest.wall_s)
        return self._build(fields, oldest_value_s=newest.wall_s - age_s)

    def _drop(self, unknown: Callable[[_Term], bool]) -> None:
        self._held = {term: held for term, held in self._held.items() if not unknown(term)}


def bare_setpoint(
    target: SetpointTarget, power_kw: float, *, issued_s: float = 0.0, sequence: int = 0
) -> str:
    """Rounded toward zero, so that it never passes a limit, nor outlasts its time."""
    steps = 10**target.decimals
    theirs = math.trunc(round(power_kw * target.scale * target.sign * steps, 6)) / steps
    values: dict[str, object] = {
        "power": f"{theirs:.{target.decimals}f}",
        "sequence": sequence,
        "valid_for_s": int(VALID_FOR_S),
    }
    for name, unix_s in (("time", issued_s), ("valid_until", issued_s + VALID_FOR_S)):
        values |= {name: instant(unix_s), f"{name}_s": int(unix_s), f"{name}_ms": int(unix_s * 1e3)}
    return PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), target.template)


def _terms(name: str, source: ValueSource) -> Iterator[_Term]:
    yield _Term(name, source, source.topic, source.json_path, 1)
    for sign, others in ((1, source.plus), (-1, source.minus)):
        for other in others:
            topic, path = other.topic or source.topic, other.json_path or source.json_path
            yield _Term(name, source, topic, path, sign)


def _held(term: _Term, message: Message, now: Now) -> _Held:
    # A retained value with no time counts for nothing until a heartbeat vouches for it.
    measured = _NEVER if message.retained else now
    if path := term.source.time_path:
        time_s = _time_s(_at_path(read_json(message.payload), path), term.topic)
        if (ahead_s := time_s - now.wall_s) > CLOCK_TOLERANCE_S:
            detail = (
                f"the time on {term.topic} is {ahead_s:,.0f} s ahead of ours: check both clocks"
            )
            raise PayloadError(detail, "future")
        measured = Now(wall_s=time_s, steady_s=now.steady_s + ahead_s)
    return _Held(_value(term, message.payload), measured, now.steady_s)


def _time_s(found: object, topic: str) -> float:
    try:
        number = float(str(found))
        time_s = number / 1000 if number >= _MILLISECONDS_FROM else number
    except ValueError:
        try:
            moment = datetime.fromisoformat(str(found))
            time_s = moment.timestamp() if moment.tzinfo else math.nan
        except (ValueError, OverflowError):
            time_s = math.nan
    if not 0 < time_s < math.inf:
        raise PayloadError(
            f"the time on {topic} should be Unix seconds, Unix milliseconds or ISO 8601 with an "
            f"offset, not {found!a:.40}"
        )
    return time_s


def _value(term: _Term, payload: bytes) -> float | None:
    name, source = term.name, term.source
    text = _word(
        _at_path(read_json(payload), term.json_path)
        if term.json_path
        else payload.decode(errors="replace")
    )
    if text in NO_VALUE and name not in _NEVER_EMPTY:
        return None
    if name == "available" and text in _WORDS:
        return _WORDS[text]
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise PayloadError(f"{name} on {term.topic} should be a number, not {text!a:.40}")
    if name == "available":
        return float(number != 0)
    return number * source.scale * source.sign * term.sign


def _word(found: object) -> str:
    return str(found).strip().strip('"').lower()


def _at_path(document: Any, path: str) -> Any:
    """Follow a path such as `battery.packs[0].soc`."""
    for step in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
        try:
            document = document[int(step)] if isinstance(document, list) else document[step]
        except (LookupError, TypeError, ValueError):
            raise PayloadError(f"there is nothing at the JSON path {path}") from None
    return document
