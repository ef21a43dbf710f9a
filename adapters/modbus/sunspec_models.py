"""SunSpec's models: where their points lie, from pysunspec2's files, and finding them."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from adapters.modbus.client import Client
from adapters.modbus.errors import AddressError, DeviceError, LinkError, UnsuitableError
from adapters.modbus.words import decode, text, words_of
from adapters.settings.modbus import RegisterType, Target

BASES = (40000, 0, 50000)
MARKER = words_of(b"SunS")
END = 0xFFFF
_MAX_MODELS = 200
_MAX_EXPONENT = 10
_TYPES: dict[str, tuple[RegisterType, int]] = {
    "int16": ("int16", 0x8000),
    "sunssf": ("int16", 0x8000),
    "pad": ("int16", 0x8000),
    "uint16": ("uint16", 0xFFFF),
    "enum16": ("uint16", 0xFFFF),
    "bitfield16": ("uint16", 0xFFFF),
    "int32": ("int32", 0x8000_0000),
    "uint32": ("uint32", 0xFFFF_FFFF),
    "bitfield32": ("uint32", 0xFFFF_FFFF),
    "uint64": ("uint64", 0xFFFF_FFFF_FFFF_FFFF),
}
"""Each with the bits that mean "no value"."""


@dataclass(frozen=True)
class Point:
    offset: int
    """From the model's id."""
    size: int
    type: str
    scale_factor: str | None

    @property
    def missing(self) -> int:
        return 0 if self.type == "string" else _TYPES[self.type][1]


@cache
def points_of(model_id: int) -> Mapping[str, Point]:
    """Only for a model with no repeating group."""
    # pysunspec2's own loader would prefer a file of the same name in the working folder.
    path = files("sunspec2") / "models" / "json" / f"model_{model_id}.json"
    points, offset = {}, 0
    for name, point in _flattened(json.loads(path.read_bytes())["group"], ""):
        points[name] = Point(offset, point["size"], point["type"], point.get("sf"))
        offset += point["size"]
    return points


def _flattened(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    yield from ((prefix + point["name"], point) for point in group["points"])
    for inner in group.get("groups", []):
        yield from _flattened(inner, f"{prefix}{inner['name']}.")


@dataclass(frozen=True)
class Model:
    id: int
    address: int
    length: int
    """In words, without the id and the length themselves."""

    def register(self, name: str) -> Target:
        point = points_of(self.id)[name]
        return Target(address=self.address + point.offset, type=_TYPES[point.type][0])

    def read(self, client: Client, *names: str) -> dict[str, float | None]:
        """In one request with their scale factors, which may change. None where it has no value."""
        points = points_of(self.id)
        factors = {name: factor for name in names if (factor := points[name].scale_factor)}
        raw: dict[str, float | None] = dict.fromkeys([*names, *factors.values()])
        if present := {name: points[name] for name in raw if self._has(points[name])}:
            first = min(point.offset for point in present.values())
            end = max(point.offset + point.size for point in present.values())
            words = client.read(self.address + first, end - first)
            for name, point in present.items():
                own = words[point.offset - first :][: point.size]
                value = decode(self.register(name), own, point.missing)
                absurd = point.type == "sunssf" and abs(value or 0) > _MAX_EXPONENT
                raw[name] = None if absurd else value
        for name, factor in factors.items():
            value, exponent = raw[name], raw[factor]
            raw[name] = None if value is None or exponent is None else value * 10.0**exponent
        return raw

    def text(self, client: Client, name: str) -> str:
        point = points_of(self.id)[name]
        return text(client.read(self.address + point.offset, point.size) * self._has(point))

    def _has(self, point: Point) -> bool:
        """An older edition of a model is shorter."""
        return point.offset + point.size <= self.length + 2


def scan(client: Client) -> list[Model]:
    address = _base(client) + len(MARKER)
    models: list[Model] = []
    while len(models) < _MAX_MODELS:
        try:
            model_id, length = client.read(address, 2)
        except AddressError:
            break  # Some devices have no end marker, or no length after it.
        if model_id in (END, 0) or address + 2 + length > END:
            break
        models.append(Model(model_id, address, length))
        address += 2 + length
    return models


def _base(client: Client) -> int:
    passing: DeviceError | None = None
    for base in BASES:
        try:
            if client.read(base, len(MARKER)) == MARKER:
                return base
        except AddressError:
            pass
        except DeviceError as error:
            # Some devices meet an address that they lack with silence, or with another exception.
            passing = passing or error
            if isinstance(error, LinkError):
                client.connect()
    raise passing or UnsuitableError(
        f"{client.where} is no SunSpec device: `SunS` is not at register 40000, 0 or 50000. "
        "Check modbus.unit and modbus.profile"
    )
