"""Numbers as 16-bit words, and back."""

import math
import struct
from collections.abc import Sequence

from adapters.modbus.errors import DeviceError
from adapters.settings.modbus import Register

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}


def decode(register: Register, words: Sequence[int], missing: float | None = None) -> float | None:
    """None for `missing`, whether that is the number or its bits, and for a float that is none."""
    data = _bytes(_ordered(register, words))
    value: float = struct.unpack(_FORMATS[register.type], data)[0]
    return None if missing in (value, int.from_bytes(data)) or not math.isfinite(value) else value


def encode(register: Register, value: float) -> list[int]:
    """Rounded toward zero, so that it never passes a limit. It never wraps round either."""
    # Rounding first keeps 4.35 x 100, which is 434.99999999999994, at 435.
    value = round(value, 6)
    if not register.type.startswith("float"):
        value = math.trunc(value)
    value += 0  # No minus zero.
    # The lowest number of a signed type commonly means "no value".
    if not register.holds(value) or (value < 0 and not register.holds(-value)):
        raise DeviceError(
            f"{value:,} does not fit the {register.type} at register {register.address}"
        )
    data = struct.pack(_FORMATS[register.type], value)
    if register.type == "float32" and abs(struct.unpack(">f", data)[0]) > abs(value):
        data = (int.from_bytes(data) - 1).to_bytes(4)
    return _ordered(register, words_of(data))


def text(words: Sequence[int]) -> str:
    name = _bytes(words).split(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, name)).strip()


def words_of(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def _bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def _ordered(register: Register, words: Sequence[int]) -> list[int]:
    return list(words if register.word_order == "high-first" else reversed(words))
