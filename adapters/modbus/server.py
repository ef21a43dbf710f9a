"""A Modbus server for a simulated device, on a thread of its own."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Protocol

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from adapters.modbus.errors import AddressError
from adapters.settings.modbus import ModbusSettings
from service.domain.errors import InputError

_HOLDING_FUNCTIONS = (3, 6, 16)


class Registers(Protocol):
    addresses: range

    def read(self) -> list[int]:
        """All of them, as they are now."""

    def write(self, address: int, words: list[int]) -> None:
        """Raises AddressError."""


@contextmanager
def serving(settings: ModbusSettings, registers: Registers) -> Iterator[None]:
    started: Future[ModbusTcpServer] = Future()

    async def serve() -> None:
        server = ModbusTcpServer(
            _device(settings.unit, registers), address=(settings.host, settings.port)
        )
        await server.serve_forever(background=True)
        started.set_result(server)
        await server.serving

    def run() -> None:
        try:
            asyncio.run(serve())
        except Exception as error:
            started.set_exception(error)

    thread = threading.Thread(target=run, name="modbus", daemon=True)
    thread.start()
    try:
        server = started.result()
    except (RuntimeError, OSError, UnicodeError):
        raise InputError(
            f"cannot listen on {settings.host} port {settings.port}: to rehearse, modbus.host must "
            "be this machine, such as 127.0.0.1, and modbus.port a free port above 1023"
        ) from None
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), server.loop)  # type: ignore[no-untyped-call]
        thread.join()


def _device(unit: int, registers: Registers) -> SimDevice:
    async def action(
        function: int,
        _first: int,
        address: int,
        _count: int,
        held: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        if function not in _HOLDING_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        try:
            if written:
                registers.write(address, list(written))
        except AddressError:
            return ExcCodes.ILLEGAL_ADDRESS
        held[: len(registers.addresses)] = registers.read()
        return None

    span = registers.addresses
    block = SimData(span.start, count=len(span), values=0, datatype=DataType.REGISTERS)
    return SimDevice(id=unit, simdata=[block], action=action)
