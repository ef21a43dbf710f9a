"""The simulated battery as a SunSpec device, with a reversion timer that works."""

import math
import threading
from collections.abc import Callable

from adapters.demo.battery import SimulatedBattery
from adapters.modbus.errors import AddressError
from adapters.modbus.sunspec import CONTROLS, ENABLED, MEASUREMENTS, RATINGS, STORAGE, WATTS
from adapters.modbus.sunspec_models import BASES, END, MARKER, Model, points_of
from adapters.modbus.words import decode, encode, words_of
from service.domain.site import Battery
from service.operation.events import Now

_COMMON, _RUNNING = 1, 3
_WRITABLE = ("WSetEna", "WSetMod", "WSet", "WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms")
_LARGEST_WORD = 32767


class SimulatedSunSpec:
    """The server's thread reads and writes it, and then nothing else may move the battery."""

    def __init__(
        self, battery: SimulatedBattery, rating: Battery, clock: Callable[[], Now]
    ) -> None:
        self._battery, self._clock, self._lock = battery, clock, threading.Lock()
        self._reverts_s = math.inf
        self._base, self._words = BASES[0], list(MARKER)
        self._models = {
            model_id: self._add(model_id)
            for model_id in (_COMMON, MEASUREMENTS, RATINGS, CONTROLS, STORAGE)
        }
        self._words += [END, 0]
        self.addresses = range(self._base, self._base + len(self._words))
        self._writable = {
            address
            for name in _WRITABLE
            for address in self._models[CONTROLS].register(name).addresses
        }
        for name, text in (("Mn", "Stackwatt"), ("Md", "simulated battery"), ("SN", "0")):
            point = points_of(_COMMON)[name]
            words = words_of(text.encode().ljust(2 * point.size, b"\0"))
            self._put(self._models[_COMMON].address + point.offset, words)
        watts, watt_hours = rating.power_kw * 1000, rating.capacity_kwh * 1000
        self._set(MEASUREMENTS, W_SF=_exponent(watts), TotWh_SF=0, ACType=2)
        self._set(MEASUREMENTS, St=1, InvSt=_RUNNING, ConnSt=1)
        self._set(RATINGS, W_SF=_exponent(watts), WMaxRtg=watts)
        self._set(RATINGS, WChaRteMaxRtg=watts, WDisChaRteMaxRtg=watts)
        self._set(CONTROLS, WSet_SF=max(0, _exponent(watts) - 4), **dict.fromkeys(_WRITABLE, 0))
        self._set(STORAGE, WH_SF=_exponent(watt_hours), WHRtg=watt_hours, Pct_SF=-2, SoH=100, Sta=0)

    def read(self) -> list[int]:
        with self._lock:
            now = self._catch_up()
            state = self._battery.telemetry(now)
            self._set(
                MEASUREMENTS,
                W=-1000 * state["power_kw"],
                TotWhAbs=1000 * state["charged_kwh"],
                TotWhInj=1000 * state["discharged_kwh"],
            )
            self._set(STORAGE, SoC=state["soc_percent"])
            left_s = self._reverts_s - now.steady_s
            self._set(CONTROLS, WSetRvrtRem=left_s if math.isfinite(left_s) else 0)
            return list(self._words)

    def write(self, address: int, words: list[int]) -> None:
        if not self._writable.issuperset(range(address, address + len(words))):
            raise AddressError(f"register {address} cannot be written")
        with self._lock:
            now = self._catch_up()
            self._put(address, words)
            timer_s = self._get("WSetRvrtTms") if self._get("WSetEna") == ENABLED else 0
            self._reverts_s = now.steady_s + (timer_s or math.inf)
            self._obey(now)

    def _catch_up(self) -> Now:
        now = self._clock()
        if now.steady_s >= self._reverts_s:
            ago_s, self._reverts_s = now.steady_s - self._reverts_s, math.inf
            self._set(CONTROLS, WSet=self._get("WSetRvrt"), WSetEna=self._get("WSetEnaRvrt"))
            self._obey(Now(wall_s=now.wall_s - ago_s, steady_s=now.steady_s - ago_s))
        return now

    def _obey(self, now: Now) -> None:
        on = self._get("WSetEna") == ENABLED and self._get("WSetMod") == WATTS
        self._battery.hold(-self._get("WSet") / 1000 if on else 0.0, math.inf, now)

    def _add(self, model_id: int) -> Model:
        """With no value in any point."""
        start, points = len(self._words), points_of(model_id).values()
        for point in points:
            self._words += words_of(point.missing.to_bytes(2 * point.size))
        length = len(self._words) - start - 2
        self._words[start : start + 2] = [model_id, length]
        return Model(model_id, self._base + start, length)

    def _get(self, name: str, model_id: int = CONTROLS) -> float:
        register = self._models[model_id].register(name)
        words = [self._words[address - self._base] for address in register.addresses]
        return (decode(register, words) or 0) * self._step(name, model_id)

    def _set(self, model_id: int, **values: float) -> None:
        for name, value in values.items():
            register = self._models[model_id].register(name)
            self._put(register.address, encode(register, value / self._step(name, model_id)))

    def _step(self, name: str, model_id: int) -> float:
        factor = points_of(model_id)[name].scale_factor
        return float(10 ** self._get(factor, model_id)) if factor else 1.0

    def _put(self, address: int, words: list[int]) -> None:
        self._words[address - self._base : address - self._base + len(words)] = words


def _exponent(largest: float) -> int:
    """The finest scale factor with which one word holds it."""
    return max(0, math.ceil(math.log10(largest / _LARGEST_WORD)))
