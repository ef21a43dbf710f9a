"""Payloads that come in, read strictly. Unknown fields are ignored."""

import codecs
import json
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any, TypeVar

from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from adapters.settings.base import Number, Percent, not_a_switch
from service.domain.errors import InputError
from service.operation.events import (
    BatteryReading,
    MeterReading,
    OverrideCommand,
    OverrideMode,
    Rejection,
)

_OUT_OF_RANGE = {"less_than_equal", "greater_than_equal"}
_OVERSHOOT_PERCENT = 0.5
NO_VALUE = {"null", "none", "unavailable", "unknown"}
"""What home automation sends for a sensor that has nothing to say."""

Unsigned = Annotated[float, not_a_switch, Field(ge=0, le=1e15)]
Sequence = Annotated[int, not_a_switch, Field(ge=0, le=2**53)]
Time = Annotated[
    AwareDatetime, Field(gt=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(9999, 1, 1, tzinfo=UTC))
]


class PayloadError(InputError):
    def __init__(self, detail: str, reason: Rejection = "malformed") -> None:
        super().__init__(detail)
        self.reason = reason


class Payload(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


P = TypeVar("P", bound=Payload)


def _without_overshoot(soc_percent: Any) -> Any:
    """Refusing a full battery's 100.1 % would idle it, and so keep it full for good."""
    if not isinstance(soc_percent, float):
        return soc_percent
    nearest = min(max(soc_percent, 0.0), 100.0)
    return nearest if abs(soc_percent - nearest) <= _OVERSHOOT_PERCENT else soc_percent


class _Reading(Payload):
    time: Time

    @model_validator(mode="before")
    @classmethod
    def _without_empty_options(cls, fields: dict[str, Any]) -> dict[str, Any]:
        empty = {n for n, x in fields.items() if isinstance(x, str) and x.lower() in NO_VALUE}
        if not empty:
            return fields
        optional = (
            n for n in empty if n in cls.model_fields and not cls.model_fields[n].is_required()
        )
        return fields | dict.fromkeys(optional)


class _Battery(_Reading):
    soc_percent: Annotated[Percent, BeforeValidator(_without_overshoot)]
    power_kw: Number
    setpoint_sequence: Sequence | None = None
    available: bool | None = None
    soh_percent: Number | None = None
    max_charge_kw: Unsigned | None = None
    max_discharge_kw: Unsigned | None = None
    charged_kwh: Unsigned | None = None
    discharged_kwh: Unsigned | None = None


class _Meter(_Reading):
    demand_kw: Number | None = None
    generation_kw: Number | None = None
    net_kw: Number | None = None
    imported_kwh: Unsigned | None = None
    exported_kwh: Unsigned | None = None


class _Override(Payload):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: Annotated[str, Field(min_length=1, max_length=128)]
    issued_at: Time
    mode: OverrideMode
    power_kw: Number | None = None
    until: Time | None = None


class _Setpoint(Payload):
    sequence: Sequence


def read_json(payload: bytes) -> Any:
    if not payload.strip():
        raise PayloadError("it is empty")
    try:
        return json.loads(payload.removeprefix(codecs.BOM_UTF8))
    except (ValueError, RecursionError):
        raise PayloadError("it is not JSON") from None


def battery_reading(fields: Any, *, oldest_value_s: float | None = None) -> BatteryReading:
    sent = validated(_Battery, fields)
    values = {name: x for name, x in vars(sent).items() if x is not None and name != "time"}
    return BatteryReading(time_s=sent.time.timestamp(), oldest_value_s=oldest_value_s, **values)


def meter_reading(
    community: str,
    fields: Any,
    *,
    oldest_value_s: float | None = None,
    cannot_generate: Callable[[float], bool] = lambda _: False,
) -> MeterReading:
    """An inverter that sleeps sends nothing, which is 0 at a time when it `cannot_generate`."""
    sent = validated(_Meter, fields)
    if (
        sent.generation_kw is None
        and sent.net_kw is None
        and cannot_generate(sent.time.timestamp())
    ):
        sent.generation_kw = 0.0
    values = {name: x for name, x in vars(sent).items() if name != "time"}
    if sent.demand_kw is not None and sent.generation_kw is not None:
        values["net_kw"] = sent.demand_kw - sent.generation_kw
    elif sent.net_kw is None:
        raise PayloadError("it: needs demand_kw and generation_kw, or else net_kw")
    else:
        values |= {"demand_kw": None, "generation_kw": None}
    return MeterReading(
        community=community, time_s=sent.time.timestamp(), oldest_value_s=oldest_value_s, **values
    )


def override_command(fields: Any) -> OverrideCommand:
    sent = validated(_Override, fields)
    return OverrideCommand(
        id=sent.id,
        issued_s=sent.issued_at.timestamp(),
        mode=sent.mode,
        power_kw=sent.power_kw if sent.mode == "power" else None,
        until_s=sent.until.timestamp() if sent.until else None,
    )


def setpoint_sequence(fields: Any) -> int:
    return validated(_Setpoint, fields).sequence


def validated(model: type[P], fields: Any) -> P:
    if not isinstance(fields, dict):
        raise PayloadError("it is not a JSON object")
    try:
        return model.model_validate(fields)
    except ValidationError as invalid:
        errors = invalid.errors()
    causes = []
    for error in errors:
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        shown = (
            f", not {error['input']!a:.40}" if error["loc"] and error["type"] != "missing" else ""
        )
        causes.append(f"{'.'.join(map(str, error['loc'])) or 'it'}: {cause}{shown}")
    impossible = all(error["type"] in _OUT_OF_RANGE for error in errors)
    raise PayloadError("; ".join(causes), "impossible" if impossible else "malformed")
