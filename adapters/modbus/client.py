"""One connection to a device, with pymodbus's traps covered."""

import logging
import socket
import struct
from collections.abc import Callable
from typing import Self

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from adapters.modbus.errors import AddressError, DeviceError, IgnoredError, LinkError
from adapters.modbus.words import decode, encode
from adapters.pause import pause
from adapters.settings.modbus import ModbusSettings, Register, Table, Target

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working on it",
    6: "busy",
    10: "the gateway has no path to it",
    11: "the gateway got no answer: check modbus.unit",
}
_LASTING = (1, 2, 3)
_READ_BACK_AFTER_S = (0.0, 0.2, 0.8)
"""A device may show a write only in its next cycle."""

# It would log each failure, with a dump of frames. We name the cause, once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Client:
    def __init__(self, settings: ModbusSettings, wait: Callable[[float], None] = pause) -> None:
        self.where = f"{settings.host}:{settings.port} unit {settings.unit}"
        self._settings, self._wait = settings, wait
        # No retries: a setpoint that is sent again later could outlive its time.
        self._client = ModbusTcpClient(
            settings.host, port=settings.port, timeout=settings.reply_within_s, retries=0
        )

    def connect(self) -> Self:
        """pymodbus would connect too, but keeps the cause of a failure to itself."""
        self.close()
        settings = self._settings
        try:
            self._client.socket = socket.create_connection(
                (settings.host, settings.port), settings.reply_within_s
            )
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise LinkError(f"cannot reach {self.where} ({cause})") from None
        return self

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def read(self, address: int, count: int, table: Table = "holding") -> list[int]:
        client, what = self._client, f"the read of {table} register {address}"
        if address + count > 65536:
            raise AddressError(f"{what} runs past the last address")
        ask = client.read_holding_registers if table == "holding" else client.read_input_registers
        reply = self._ask(what, lambda: ask(address, count=count, device_id=self._settings.unit))
        if reply.function_code != (3 if table == "holding" else 4) or len(reply.registers) != count:
            raise self._lost(f"{self.where} answered {what} with something else")
        return list(reply.registers)

    def value(
        self, register: Register, table: Table = "holding", missing: float | None = None
    ) -> float | None:
        words = self.read(register.address, len(register.addresses), table)
        return decode(register, words, missing)

    def write(self, name: str, target: Target, value: float, *, read_back: bool = True) -> None:
        """Devices have been seen to acknowledge a write and drop it."""
        client, unit, words = self._client, self._settings.unit, encode(target, value)
        reply = self._ask(
            what := f"the write to {name} (register {target.address})",
            lambda: (
                client.write_register(target.address, words[0], device_id=unit)
                if target.function == 6
                else client.write_registers(target.address, words, device_id=unit)
            ),
        )
        if reply.function_code != target.function:
            raise self._lost(f"{self.where} answered {what} with something else")
        if not read_back:
            return
        for seconds in _READ_BACK_AFTER_S:
            self._wait(seconds)
            if (held := self.value(target)) == decode(target, words):
                return
        raise IgnoredError(
            f"{what} was acknowledged and ignored: it holds {held}, not {decode(target, words)}"
        )

    def ensure(self, name: str, target: Target, value: float) -> None:
        """Write only if need be: such a setting may be kept in memory that wears out."""
        if self.value(target) != decode(target, encode(target, value)):
            self.write(name, target, value)

    def _ask(self, what: str, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        # pymodbus would reconnect unnoticed, perhaps to a device whose registers have moved.
        if not self._client.connected:
            raise LinkError(f"the connection to {self.where} is closed")
        try:
            reply = request()
        except (ConnectionException, OSError):
            raise self._lost(f"{self.where} dropped the connection during {what}") from None
        except (ModbusException, struct.error, ValueError, IndexError):
            raise self._lost(
                f"{self.where} gave no readable answer to {what} within "
                f"{self._settings.reply_within_s:g} s"
            ) from None
        if reply.isError():
            code = reply.exception_code
            raise (AddressError if code in _LASTING else DeviceError)(
                f"{self.where} refused {what} with exception {code} "
                f"({_EXCEPTIONS.get(code, 'unknown')})"
            )
        return reply

    def _lost(self, cause: str) -> LinkError:
        """A late reply must not be taken for the answer to the next request."""
        self.close()
        return LinkError(cause)
