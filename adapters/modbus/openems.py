"""A battery behind OpenEMS's Modbus API. OpenEMS counts discharging as positive."""

import math
from collections.abc import Iterator

from adapters.modbus.client import Client
from adapters.modbus.device import Telemetry, needed
from adapters.modbus.errors import AddressError, DeviceError, UnsuitableError
from adapters.modbus.words import decode, encode, text
from adapters.settings.modbus import Register, Target

_NAME_WORDS, _COMPONENT_HEAD, _BLOCK_HEAD = 16, 20, 2
_UNKNOWN = 0xFFFF
_FAULT, _OFF_GRID = 3, 2
_MAX_COMPONENTS = 200
_WORD, _FLOAT = Register(address=0), Register(address=0, type="float32")


def name_hash(name: str) -> int:
    """A block is known by the low 16 bits of Java's hash of its name."""
    code = 0
    for letter in name:
        code = (31 * code + ord(letter)) & 0xFFFF
    return code


_STATE, _MEASURED, _MANAGED = map(
    name_hash, ("OpenemsComponent", "SymmetricEss", "ManagedSymmetricEss")
)


class OpenEmsDevice:
    no_timer: str | None = "OpenEMS's time-out cannot be set over Modbus"

    def __init__(self, client: Client, component: str | None) -> None:
        components = dict(_components(client))
        listed = f"OpenEMS with components {', '.join(components) or 'none'}"
        batteries = [
            name
            for name, blocks in components.items()
            if {_MEASURED, _MANAGED} <= blocks.keys() and component in (None, name)
        ]
        if not batteries:
            raise UnsuitableError(
                f"{client.where} cannot be commanded in watts: it shows no ManagedSymmetricEss"
                f"{f' named {component}' if component else ''}. Add the battery to the "
                f"Component-IDs of its Modbus API. Found: {listed}"
            )
        if len(batteries) > 1:
            raise UnsuitableError(
                f"{client.where} has several batteries: set modbus.component to one of "
                f"{', '.join(batteries)}"
            )
        self.found = f"{batteries[0]} of {listed}"
        self._client, self._blocks = client, components[batteries[0]]
        self._setpoint = Target(address=self._blocks[_MANAGED] + 4, type="float32")

    def read(self) -> Telemetry:
        client, blocks = self._client, self._blocks
        measured, limits = client.read(blocks[_MEASURED], 4), client.read(blocks[_MANAGED], 4)
        faulty = _STATE in blocks and client.read(blocks[_STATE], 1) == [_FAULT]
        lowest_w, highest_w = decode(_FLOAT, limits[:2]), decode(_FLOAT, limits[2:])
        return Telemetry(
            soc_percent=needed(decode(_WORD, measured[:1], _UNKNOWN), "Soc"),
            power_kw=-needed(decode(_FLOAT, measured[2:]), "ActivePower") / 1000,
            available=not (faulty or measured[1] == _OFF_GRID or None in (lowest_w, highest_w)),
            max_charge_kw=max(0.0, -(lowest_w or 0.0)) / 1000,
            max_discharge_kw=max(0.0, highest_w or 0.0) / 1000,
        )

    def check_fits(self, power_kw: float) -> None:
        encode(self._setpoint, _watts(power_kw))

    def take_over(self) -> None:
        self.command(0.0)

    def arm(self, seconds: int) -> None:
        raise DeviceError(self.no_timer)

    def command(self, power_kw: float) -> None:
        # The register can only be written. What the battery then does is the only proof.
        name = "SetActivePowerEquals"
        self._client.write(name, self._setpoint, _watts(power_kw), read_back=False)


def _watts(power_kw: float) -> int:
    return math.trunc(round(-power_kw * 1000, 6))


def _components(client: Client) -> Iterator[tuple[str, dict[int, int]]]:
    """Each one's name, and where the values of each of its blocks start."""
    try:
        marker, meta_length = client.read(0, 2)
    except AddressError:
        marker = meta_length = 0
    if marker != name_hash("OpenEMS"):
        raise UnsuitableError(
            f"{client.where} is no OpenEMS: its mark is not in register 0. Check modbus.unit and "
            "modbus.profile"
        )
    address = 1 + meta_length
    for _ in range(_MAX_COMPONENTS):
        try:
            *name, length = client.read(address, _NAME_WORDS + 1)
        except AddressError:
            return  # Past the end, older releases refuse the read, and newer ones give 0xFFFF.
        if not _COMPONENT_HEAD < length < _UNKNOWN:
            return
        yield text(name), dict(_blocks(client, address + _COMPONENT_HEAD, address + length))
        address += length


def _blocks(client: Client, address: int, end: int) -> Iterator[tuple[int, int]]:
    while address + _BLOCK_HEAD <= end:
        code, length = client.read(address, _BLOCK_HEAD)
        if not _BLOCK_HEAD <= length < _UNKNOWN:
            return
        yield code, address + _BLOCK_HEAD
        address += length
