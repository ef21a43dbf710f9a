"""A battery whose registers are spelled out in the settings."""

from contextlib import suppress

from adapters.modbus.client import Client
from adapters.modbus.device import Telemetry, needed, scaled
from adapters.modbus.errors import DeviceError, LinkError
from adapters.modbus.words import encode
from adapters.settings.modbus import RegisterMap, Source, ValueRegister

_MAY_BE_LEFT_OUT = {"soh_percent", "charged_kwh", "discharged_kwh"}
"""A reading is safe without these. It is not without a derating or `available`."""
_HIGHEST_BEAT = 32767


class MappedDevice:
    found = "the registers of [modbus.map]"

    def __init__(self, client: Client, registers: RegisterMap) -> None:
        self.no_timer = None if registers.timeout else "[modbus.map] names no timeout register"
        self._client, self._map, self._beat = client, registers, 0

    def read(self) -> Telemetry:
        values = {
            name: scaled(self._value(name, source), source.scale * source.sign)
            for name, source in self._map
            if isinstance(source, ValueRegister)
        }
        for name in ("max_charge_kw", "max_discharge_kw"):
            if (values.get(name) or 0) < 0:
                raise DeviceError(f"{name} reads {values[name]:g}: check its sign and its type")
        available = True
        if state := self._map.available:
            value = self._value("available", state)
            available = value in state.values if state.values else value != 0
        return Telemetry(
            soc_percent=needed(values.pop("soc_percent"), "soc_percent"),
            power_kw=needed(values.pop("power_kw"), "power_kw"),
            available=available,
            **values,
        )

    def check_fits(self, power_kw: float) -> None:
        encode(self._map.setpoint, self._raw(power_kw))

    def take_over(self) -> None:
        # 0 first, so that an old setpoint does not come to life. Some devices take none yet.
        if self._map.on_start:
            with suppress(DeviceError):
                self._client.write("setpoint", self._map.setpoint, 0, read_back=False)
        try:
            for write in self._map.on_start:
                if write.read_back:
                    self._client.ensure("on_start", write, write.value)
                else:
                    self._client.write("on_start", write, write.value, read_back=False)
        except LinkError:
            raise
        except DeviceError:
            # An earlier write may have handed over control, with an old setpoint in place.
            self._client.write("setpoint", self._map.setpoint, 0, read_back=False)
            raise
        self.command(0.0)

    def arm(self, seconds: int) -> None:
        if not (timeout := self._map.timeout):
            raise DeviceError(self.no_timer)
        self._client.write("timeout", timeout, seconds * timeout.scale)

    def command(self, power_kw: float) -> None:
        setpoint = self._map.setpoint
        self._client.write("setpoint", setpoint, self._raw(power_kw), read_back=setpoint.read_back)
        # Only now: a heartbeat after a failed write would keep the wrong power alive.
        if heartbeat := self._map.heartbeat:
            self._beat = self._beat % _HIGHEST_BEAT + 1
            value = self._beat if heartbeat.value is None else heartbeat.value
            self._client.write("heartbeat", heartbeat, value, read_back=False)

    def _raw(self, power_kw: float) -> float:
        return power_kw * self._map.setpoint.scale * self._map.setpoint.sign

    def _value(self, name: str, source: Source) -> float | None:
        value = self._client.value(source, source.table, source.missing)
        if name in _MAY_BE_LEFT_OUT:
            return value
        return needed(value, f"{name} ({source.table} register {source.address})")
