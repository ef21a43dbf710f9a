"""Setpoints as a controller reads them."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict, ValidationError

from adapters.mqtt.incoming import PayloadError, Sequence, Time, read_json
from adapters.settings.base import Number
from service.operation.events import Now
from service.operation.setpoint import VALID_FOR_S

_MAX_BYTES = 16 * 1024


class _Setpoint(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    sequence: Sequence
    power_kw: Number
    valid_until: Time
    valid_for_s: Number


@dataclass(frozen=True, kw_only=True)
class Order:
    """A setpoint as the controller holds it."""

    sequence: int
    power_kw: float
    end: Now

    def left_s(self, now: Now) -> float:
        """By whichever clock leaves less, so that a step of ours never lengthens it."""
        return min(self.end.wall_s - now.wall_s, self.end.steady_s - now.steady_s)


def read_order(payload: bytes, received: Now) -> Order:
    if len(payload) > _MAX_BYTES:
        raise PayloadError(f"it is past the limit of {_MAX_BYTES:,} bytes")
    try:
        sent = _Setpoint.model_validate(read_json(payload))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise PayloadError(f"{next(iter(error['loc']), 'it')}: {error['msg']}") from None
    end = Now(
        wall_s=sent.valid_until.timestamp(),
        steady_s=received.steady_s + min(sent.valid_for_s, VALID_FOR_S),
    )
    return Order(sequence=sent.sequence, power_kw=sent.power_kw, end=end)
