"""A battery with SunSpec's models 701, 702, 704 and 713. SunSpec counts discharging as positive."""

from adapters.modbus.client import Client
from adapters.modbus.device import Telemetry, needed, scaled
from adapters.modbus.errors import UnsuitableError
from adapters.modbus.sunspec_models import Model, scan
from adapters.modbus.words import encode

MEASUREMENTS, RATINGS, CONTROLS, STORAGE = 701, 702, 704, 713
ENABLED = WATTS = 1
_OFF, _INVERTER_FAULT, _STORAGE_ERROR = 0, 6, 2
_NEEDED = (
    (STORAGE, ("SoC",), "is no battery"),
    (CONTROLS, ("WSet", "WSetMod", "WSetEna"), "cannot be commanded in watts"),
    (MEASUREMENTS, ("W",), "does not measure its power"),
)
_TIMER = ("WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms")


class SunSpecDevice:
    def __init__(self, client: Client) -> None:
        models = scan(client)
        self._client, self._models = client, {model.id: model for model in reversed(models)}
        ids = [model.id for model in models]
        listed = ", ".join(map(str, ids)) or "none"
        self.found = f"{_name(client, self._models.get(1))} with SunSpec models {listed}"
        for model_id, names, verdict in _NEEDED:
            if lack := self._lack(model_id, names):
                raise UnsuitableError(f"{client.where} {verdict}: {lack}. Found: {self.found}")
        for model_id in (MEASUREMENTS, RATINGS, CONTROLS, STORAGE):
            if ids.count(model_id) > 1:
                raise UnsuitableError(
                    f"{client.where} has model {model_id} more than once, so it is not clear "
                    f'which to use: name the registers with profile = "map". Found: {self.found}'
                )
        self.no_timer = self._lack(CONTROLS, _TIMER)
        self._controls = self._models[CONTROLS]

    def read(self) -> Telemetry:
        client, models = self._client, self._models
        ac = models[MEASUREMENTS].read(client, "St", "InvSt", "ConnSt", "W", "TotWhInj", "TotWhAbs")
        storage = models[STORAGE].read(client, "SoC", "SoH", "Sta")
        charge_kw, discharge_kw = self._limits_kw()
        faulty = ac["InvSt"] == _INVERTER_FAULT or storage["Sta"] == _STORAGE_ERROR
        return Telemetry(
            soc_percent=needed(storage["SoC"], "713.SoC"),
            power_kw=-needed(ac["W"], "701.W") / 1000,
            available=not faulty and _OFF not in (ac["St"], ac["ConnSt"]),
            soh_percent=storage["SoH"],
            max_charge_kw=charge_kw,
            max_discharge_kw=discharge_kw,
            charged_kwh=scaled(ac["TotWhAbs"], 0.001),
            discharged_kwh=scaled(ac["TotWhInj"], 0.001),
        )

    def check_fits(self, power_kw: float) -> None:
        encode(self._controls.register("WSet"), self._raw(power_kw))

    def take_over(self) -> None:
        self._write("WSet", 0)
        # Turning the function on may start a timer that another has set, with a power at its end.
        if not self._lack(CONTROLS, ("WSetRvrt",)):
            self._ensure("WSetRvrt", 0)
        self.command(0.0)

    def arm(self, seconds: int) -> None:
        self._ensure("WSetRvrt", 0)
        # When the time is up, the function must stay on, at 0 W. Off would mean its own control.
        self._ensure("WSetEnaRvrt", ENABLED)
        self._write("WSetRvrtTms", seconds)

    def command(self, power_kw: float) -> None:
        """Each step is read back before the next, so that no value of another's comes to life."""
        self._write("WSet", self._raw(power_kw))
        self._ensure("WSetMod", WATTS)
        # Written every time: on some devices it is this write that starts the timer again.
        self._write("WSetEna", ENABLED)

    def _raw(self, power_kw: float) -> float:
        if not power_kw:
            return 0
        exponent = needed(self._controls.read(self._client, "WSet_SF")["WSet_SF"], "704.WSet_SF")
        return float(-power_kw * 1000 / 10.0**exponent)

    def _limits_kw(self) -> list[float | None]:
        if RATINGS not in self._models:
            return [None, None]
        pairs = (("WChaRteMax", "WChaRteMaxRtg"), ("WDisChaRteMax", "WDisChaRteMaxRtg"))
        held = self._models[RATINGS].read(self._client, *pairs[0], *pairs[1])
        # A limit of 0 is meant. A rating of 0 was never filled in.
        known = (
            [watts for watts in (held[limit], held[rating] or None) if watts is not None]
            for limit, rating in pairs
        )
        return [scaled(min(each, default=None), 0.001) for each in known]

    def _lack(self, model_id: int, names: tuple[str, ...]) -> str | None:
        if model_id not in self._models:
            return f"it has no model {model_id}"
        values = self._models[model_id].read(self._client, *names)
        empty = [name for name in names if values[name] is None]
        return f"its model {model_id} has no value for {', '.join(empty)}" if empty else None

    def _write(self, name: str, value: float) -> None:
        self._client.write(f"704.{name}", self._controls.register(name), value)

    def _ensure(self, name: str, value: float) -> None:
        self._client.ensure(f"704.{name}", self._controls.register(name), value)


def _name(client: Client, common: Model | None) -> str:
    parts = [common.text(client, name) for name in ("Mn", "Md")] if common else []
    return " ".join(filter(None, parts)) or "a device"
