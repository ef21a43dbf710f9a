"""What the bridge does with the device, one turn at a time. One thread owns it.

Power flows only while all of this holds: the setpoint is alive, the last read worked, the last
write was confirmed, and the device's time-out is armed. Otherwise the bridge writes 0. If even that
fails, it leaves the time-out alone, so that it runs out.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from adapters.bridge.orders import Order
from adapters.logs import Throttle
from adapters.modbus.client import Client
from adapters.modbus.device import Device, believable
from adapters.modbus.errors import DeviceError, IgnoredError, LinkError, UnsuitableError
from adapters.modbus.profiles import find_device
from adapters.settings.modbus import OWN_TIMEOUT_S, ModbusSettings
from service.domain.series import utc
from service.operation.events import Now

log = logging.getLogger(__name__)

WRITING_S = 3.0
"""What the writes of one command may take. Any of them may be the one that starts the timer."""
REST_AFTER_FAILURE_S = 30.0
"""So that a device that refuses power is not started and stopped every second."""
_REST_FOR_RAMP_S = 3.0
_RECONNECT_EVERY_S = 2.0
_STOP_ATTEMPTS = 2


class Bridge:
    def __init__(
        self,
        settings: ModbusSettings,
        client: Client,
        clock: Callable[[], Now],
        *,
        ramped: bool = False,
    ) -> None:
        """With `ramped`, a stop of the bridge's own is shown to the daemon, which then ramps up."""
        self._settings, self._client, self._clock, self._ramped = settings, client, clock, ramped
        self._vouched_s = OWN_TIMEOUT_S if settings.has_own_timeout else 0
        self._device: Device | None = None
        self._ever_found = False
        self._order: Order | None = None
        self._sequence: int | None = None
        self._written_kw: float | None = None
        """None while it is not known what the device has been told."""
        self._fit_for_power = False
        self._connect_at_s = self._write_at_s = self._read_at_s = self._rest_until_s = -math.inf
        self._troubled = False
        self._throttle = Throttle(lambda: clock().steady_s)

    def take(self, order: Order) -> None:
        if self._sequence is not None and order.sequence <= self._sequence:
            if order.sequence < self._sequence and self._throttle.allows("sequence"):
                log.warning(
                    "Ignored setpoint %d, as %d came first.", order.sequence, self._sequence
                )
            return
        self._order, self._sequence = order, order.sequence
        if order.left_s(self._clock()) <= 0 and self._throttle.allows("expired"):
            log.warning("A setpoint had expired when it came: check both clocks.")
        if self._written_kw is not None:
            self._write_at_s = -math.inf

    def drop_order(self) -> None:
        self._order = None

    def rest_for_ramp(self) -> None:
        if self._ramped:
            self._rest(_REST_FOR_RAMP_S + self._settings.read_every_s)

    def turn(self) -> dict[str, Any] | None:
        """Write and read what is due. Returns a reading, if one was taken."""
        if device := self._connected():
            self._steer(device)
        return self.watch()

    def watch(self) -> dict[str, Any] | None:
        """A turn that only reads."""
        device, now = self._connected(), self._clock()
        if not device or now.steady_s < self._read_at_s:
            return None
        self._read_at_s = now.steady_s + self._settings.read_every_s
        try:
            telemetry = believable(device.read())
        except DeviceError as error:
            self._fit_for_power = False
            self._failed(error)
            return None
        resting = now.steady_s < self._rest_until_s
        available = telemetry.available and self._written_kw is not None and not resting
        if available and self._troubled:
            self._troubled = False
            log.info("The device follows setpoints again.")
        self._fit_for_power = telemetry.available
        fields = asdict(replace(telemetry, available=available))
        return {
            "time": utc(now.wall_s).isoformat(timespec="milliseconds"),
            **{name: _tidy(value) for name, value in fields.items() if value is not None},
            "setpoint_sequence": self._sequence,
        }

    def stop(self) -> None:
        """Leave the device at 0 kW, or raise why that could not be confirmed."""
        self._order = None
        try:
            for attempts_left in reversed(range(_STOP_ATTEMPTS)):
                try:
                    device, self._device = self._device, None
                    (device or find_device(self._client, self._settings)).command(0.0)
                    return
                except (DeviceError, UnsuitableError) as error:
                    if not attempts_left:
                        raise DeviceError(
                            f"0 kW could not be written: {error}. Only the device's own time-out "
                            "stops the battery now"
                        ) from None
        finally:
            self._client.close()

    def _connected(self) -> Device | None:
        """Each new connection is scanned anew: after a restart, registers may have moved."""
        if self._device or self._clock().steady_s < self._connect_at_s:
            return self._device
        try:
            self._device = find_device(self._client, self._settings)
        except (DeviceError, UnsuitableError) as error:
            # One that has worked may be starting up, with half of its values missing.
            if isinstance(error, UnsuitableError) and not self._ever_found:
                raise
            self._client.close()
            self._tell(error)
        else:
            if not self._ever_found:
                log.info("Found %s, at %s.", self._device.found, self._client.where)
            self._ever_found, self._write_at_s = True, -math.inf
            self.rest_for_ramp()
        self._connect_at_s = self._clock().steady_s + _RECONNECT_EVERY_S
        return self._device

    def _steer(self, device: Device) -> None:
        now, known_kw = self._clock(), self._written_kw
        left_s = self._order.left_s(now) if self._order else 0.0
        # Whole seconds, and never 0, which would turn the time-out off.
        timer_s = min(self._settings.idle_after_s, math.floor(left_s - WRITING_S))
        # A vouched time-out cannot be shortened, so near the end a power is left but not written.
        writable = left_s - WRITING_S >= max(1, self._vouched_s)
        unchanged = self._order is not None and self._order.power_kw == known_kw
        alive = writable or (unchanged and bool(self._vouched_s) and left_s > 0)
        able = self._fit_for_power and known_kw is not None and now.steady_s >= self._rest_until_s
        power_kw = self._order.power_kw if self._order and alive and able else 0.0
        if now.steady_s < self._write_at_s and known_kw in (None, power_kw):
            return
        if power_kw and not writable:
            return
        if known_kw and self._order and not alive:
            log.warning("The setpoint is running out and no other has come, so the battery idles.")
        self._write_at_s = now.steady_s + self._settings.write_every_s
        try:
            if known_kw is None:
                device.take_over()
            elif power_kw:
                self._command(device, power_kw, timer_s, now.steady_s + left_s)
            else:
                device.command(0.0)
        except DeviceError as error:
            self._written_kw, self._fit_for_power = None, False
            if known_kw is not None:
                self._write_at_s = -math.inf
            elif isinstance(error, IgnoredError):
                # Trying 0 again and again could hold the time-out off, and the old power on.
                quiet_s = max(self._settings.idle_after_s, self._vouched_s) + WRITING_S
                self._write_at_s = self._clock().steady_s + quiet_s
            if power_kw or not isinstance(error, LinkError):
                self._rest(REST_AFTER_FAILURE_S)
            self._failed(error, f"{power_kw:+,g} kW could not be set: ")
        else:
            self._written_kw = power_kw
            log.debug("Wrote %+g kW.", power_kw)

    def _command(self, device: Device, power_kw: float, timer_s: int, end_s: float) -> None:
        device.check_fits(power_kw)
        try:
            if not device.no_timer:
                device.arm(timer_s)
        except DeviceError as error:
            if isinstance(error, LinkError) or not self._settings.has_own_timeout:
                raise
            if self._throttle.allows("arm"):
                log.warning("Relying on modbus.has_own_timeout, as %s.", error)
        self._check_in_time(timer_s, end_s)
        device.command(power_kw)
        self._check_in_time(timer_s, end_s)

    def _check_in_time(self, timer_s: int, end_s: float) -> None:
        if self._clock().steady_s + max(timer_s, self._vouched_s) > end_s:
            raise DeviceError("the device is so slow that its time-out would outlast the setpoint")

    def _failed(self, error: DeviceError, what: str = "") -> None:
        if isinstance(error, LinkError):
            self._device = self._written_kw = None
        self.rest_for_ramp()
        self._tell(error, what)

    def _rest(self, seconds: float) -> None:
        self._rest_until_s = max(self._rest_until_s, self._clock().steady_s + seconds)

    def _tell(self, error: Exception, what: str = "") -> None:
        # A cause is the same cause whatever its numbers.
        if self._throttle.allows("".join(filter(str.isalpha, str(error)))):
            log.error("%s%s. No power is commanded until this is over.", what, error)
            self._troubled = True


def _tidy(value: float | bool) -> float | bool:
    return value if isinstance(value, bool) else round(value, 6) + 0.0
