"""The Modbus device that the bridge drives."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from adapters.settings.base import Number, Port, Positive, Section, not_a_switch
from adapters.settings.connections import FromText, Host, Sign

RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]
Table = Literal["holding", "input"]
Whole = Annotated[int, not_a_switch]

OWN_TIMEOUT_S = 30
"""The longest time-out that `has_own_timeout` may vouch for."""
_ADDRESSES = 65536


class Register(Section):
    address: Annotated[Whole, Field(ge=0, lt=_ADDRESSES)]
    type: RegisterType = "uint16"
    word_order: Literal["high-first", "low-first"] = "high-first"

    @property
    def bits(self) -> int:
        return int(self.type[-2:])

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.bits // 16)

    def holds(self, value: float) -> bool:
        if self.type.startswith("float"):
            return abs(value) <= 3.4e38
        lowest = -(1 << self.bits - 1) if self.type.startswith("int") else 0
        return value == int(value) and lowest <= value < lowest + (1 << self.bits)

    @model_validator(mode="after")
    def _within_the_table(self) -> Self:
        if self.addresses.stop > _ADDRESSES:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address, 65535")
        return self


class Source(Register):
    table: Table = "holding"
    missing: Whole | Number | None = None

    @model_validator(mode="after")
    def _missing_can_occur(self) -> Self:
        # A manual may give it as the bits, 0x8000, or as the number, -32768.
        missing = self.missing or 0
        if not (self.holds(missing) or (missing == int(missing) and 0 < missing < 1 << self.bits)):
            raise ValueError(f"missing = {missing} does not fit a {self.type}")
        return self


class ValueRegister(Source):
    """Ours = theirs x scale x sign."""

    scale: Positive = 1.0
    sign: Sign = 1


class StateRegister(Source):
    """The battery is available while it holds one of the values, or with none given is not 0."""

    values: tuple[Whole, ...] = ()


class Target(Register):
    function: Annotated[Literal[6, 16], FromText] = 16

    @model_validator(mode="after")
    def _one_word_for_6(self) -> Self:
        if self.function == 6 and self.bits > 16:
            raise ValueError(f"function 6 writes one word, which is too little for a {self.type}")
        return self


class SetpointRegister(Target):
    """Theirs = kW x scale x sign."""

    type: Literal["int16", "int32", "int64", "float32", "float64"]
    scale: Positive = 1.0
    sign: Sign = 1
    read_back: bool = True


class TimeoutRegister(Target):
    """Theirs = seconds x scale."""

    scale: Annotated[Number, Field(ge=1)] = 1.0


class Heartbeat(Target):
    """It is given the value, or with none a rising count."""

    value: Whole | Number | None = None

    @model_validator(mode="after")
    def _value_fits(self) -> Self:
        if not self.holds(self.value or 0):
            raise ValueError(f"value = {self.value} does not fit a {self.type}")
        return self


class StartWrite(Heartbeat):
    value: Whole | Number
    read_back: bool = True


class RegisterMap(Section):
    soc_percent: ValueRegister
    power_kw: ValueRegister
    available: StateRegister | None = None
    soh_percent: ValueRegister | None = None
    max_charge_kw: ValueRegister | None = None
    max_discharge_kw: ValueRegister | None = None
    charged_kwh: ValueRegister | None = None
    discharged_kwh: ValueRegister | None = None
    setpoint: SetpointRegister
    timeout: TimeoutRegister | None = None
    heartbeat: Heartbeat | None = None
    on_start: Annotated[tuple[StartWrite, ...], Field(max_length=50)] = ()

    @model_validator(mode="after")
    def _writes_are_apart(self) -> Self:
        """A heartbeat that landed in the setpoint would be a power that nobody asked for."""
        own = [(name, each) for name, each in self if isinstance(each, Target)]
        others = [*own, *(("on_start", each) for each in self.on_start)]
        for index, (name, register) in enumerate(own):
            for other, each in others[index + 1 :]:
                if shared := set(register.addresses) & set(each.addresses):
                    raise ValueError(f"{name} and {other} both write register {min(shared)}")
        return self


class ModbusSettings(Section):
    host: Host
    port: Port = 502
    unit: Annotated[Whole, Field(ge=0, le=255)] = 1
    profile: Literal["sunspec", "openems", "map"] = "sunspec"
    has_own_timeout: bool = False
    idle_after_s: Annotated[Whole, Field(ge=3, le=50)] = 20
    write_every_s: Annotated[Number, Field(ge=0.1, le=20)] = 5.0
    read_every_s: Annotated[Number, Field(ge=0.1, le=10)] = 2.0
    reply_within_s: Annotated[Number, Field(ge=0.1, le=3)] = 2.0
    component: str | None = None
    map: RegisterMap | None = None

    @model_validator(mode="after")
    def _all_act(self) -> Self:
        if (self.profile == "map") != (self.map is not None):
            raise ValueError('profile = "map" and the table [modbus.map] go together')
        if self.component and self.profile != "openems":
            raise ValueError('component goes with profile = "openems"')
        has_timer = self.profile == "sunspec" or bool(self.map and self.map.timeout)
        if has_timer and self.idle_after_s < 2 * self.write_every_s:
            raise ValueError(
                "idle_after_s should be at least twice write_every_s, or the battery would stop "
                "between two writes"
            )
        if self.has_own_timeout and self.idle_after_s > OWN_TIMEOUT_S:
            raise ValueError(f"with has_own_timeout, idle_after_s can be at most {OWN_TIMEOUT_S}")
        if not has_timer and "idle_after_s" in self.model_fields_set:
            raise ValueError(
                "idle_after_s cannot be written to this device: set its time-out on the device"
            )
        return self
