"""What every section of the settings shares."""

from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr

from adapters.text import read_text
from service.domain.errors import InputError

_MAX_SECRET_BYTES = 4096


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _fraction(value: float) -> float:
    if 1 < value <= 100:
        raise ValueError(f"should be a fraction: write {value / 100:g} for {value:g} %")
    if not 0 < value <= 1:
        raise ValueError(f"should be above 0 and at most 1, not {value:g}")
    return value


def _rate(value: float) -> float:
    if abs(value) > 5:
        raise ValueError(f"{value:g} EUR a kWh is not believable: write euros, not cents")
    return value


def _http(url: str) -> str:
    if not url.startswith(("http://", "https://")):
        raise ValueError("should start with http:// or https://")
    if not urlsplit(url).hostname:
        raise ValueError("should name a host")
    return url


not_a_switch = BeforeValidator(_not_a_switch)
Number = Annotated[float, not_a_switch, Field(ge=-1e9, le=1e9)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Percent = Annotated[Number, Field(ge=0, le=100)]
Fraction = Annotated[Number, AfterValidator(_fraction)]
EurPerKwh = Annotated[Number, AfterValidator(_rate)]
Port = Annotated[int, not_a_switch, Field(ge=1, le=65535)]
Url = Annotated[str, AfterValidator(_http)]
Secret = Annotated[
    SecretStr | None, BeforeValidator(lambda value: None if value in ("", None) else str(value))
]


def reveal(secret: SecretStr | None, file: Path | None) -> str | None:
    """A secret given outright, or else in a file as Docker and systemd mount them."""
    if secret:
        return secret.get_secret_value().strip()
    return (read_text(file, max_bytes=_MAX_SECRET_BYTES).strip() or None) if file else None


def _readable(path: Path) -> Path:
    try:
        read_text(path, max_bytes=1_000_000)
    except InputError as error:
        raise ValueError(str(error)) from None
    return path


ReadableFile = Annotated[Path, AfterValidator(_readable)]
