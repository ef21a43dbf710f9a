"""Controllers with topics of their own: values that come one by one, and a bare setpoint."""

import math
import re
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from adapters.mqtt.incoming import NO_VALUE, PayloadError, read_json
from adapters.settings.connections import POWER_PLACEHOLDER, SetpointTarget, ValueSource
from service.domain.series import utc
from service.operation.events import BatteryReading, MeterReading, Now

_MAY_BE_LEFT_OUT = {"soh_percent", "charged_kwh", "discharged_kwh", "imported_kwh", "exported_kwh"}
"""A reading is safe without these. A derating or `available` must at least say it has none."""
_NEVER_EMPTY = {"soc_percent", "power_kw"}
_WORDS = {"on": 1.0, "online": 1.0, "true": 1.0, "off": 0.0, "offline": 0.0, "false": 0.0}

Build = Callable[..., BatteryReading | MeterReading]


class Assembler:
    """Puts a reading together from the latest of each value, while all that matter are fresh."""

    def __init__(self, sources: BaseModel, build: Build, *, stale_s: float) -> None:
        self.sources: dict[str, ValueSource] = {name: source for name, source in sources if source}
        self._build = build
        self._stale_s = stale_s
        self._latest: dict[str, tuple[float | None, float]] = {}

    def take(self, topic: str, payload: bytes, now: Now) -> BatteryReading | MeterReading | None:
        arrived = {
            n: _value(n, source, payload)
            for n, source in self.sources.items()
            if source.topic == topic
        }
        self._latest |= {name: (value, now.steady_s) for name, value in arrived.items()}
        fresh = {
            n: held for n, held in self._latest.items() if now.steady_s - held[1] <= self._stale_s
        }
        needed = self.sources.keys() - _MAY_BE_LEFT_OUT
        fields: dict[str, Any] = {name: value for name, (value, _) in fresh.items()}
        if not needed <= fresh.keys():
            return None
        if "demand_kw" in fields and "net_kw" not in fields:
            fields.setdefault("generation_kw", 0.0)
        age_s = max(now.steady_s - fresh[name][1] for name in needed)
        return self._build(fields | {"time": utc(now.wall_s)}, oldest_value_s=now.wall_s - age_s)


def bare_setpoint(target: SetpointTarget, power_kw: float) -> str:
    """Rounded toward zero, so that it never passes a limit."""
    steps = 10**target.decimals
    theirs = math.trunc(round(power_kw * target.scale * target.sign * steps, 6)) / steps
    return target.template.replace(POWER_PLACEHOLDER, f"{theirs:.{target.decimals}f}")


def _value(name: str, source: ValueSource, payload: bytes) -> float | None:
    found = (
        _at_path(read_json(payload), source.json_path)
        if source.json_path
        else payload.decode(errors="replace")
    )
    text = str(found).strip().strip('"').lower()
    if text in NO_VALUE and name not in _NEVER_EMPTY:
        return None
    if name == "available" and text in _WORDS:
        return _WORDS[text]
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise PayloadError(f"{name} on {source.topic} should be a number, not {text!a:.40}")
    return float(number != 0) if name == "available" else number * source.scale * source.sign + 0.0


def _at_path(document: Any, path: str) -> Any:
    """Follow a path such as `battery.packs[0].soc`."""
    for step in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
        try:
            document = document[int(step)] if isinstance(document, list) else document[step]
        except (LookupError, TypeError, ValueError):
            raise PayloadError(f"there is nothing at the JSON path {path}") from None
    return document
