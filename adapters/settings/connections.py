"""Where the daemon connects to: the broker, the controller, the feeds and its own port."""

import difflib
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from adapters.settings.base import Port, Positive, ReadableFile, Secret, Section, Url

POWER_PLACEHOLDER = "{power}"
PLACEHOLDER = re.compile(r"\{(\w+)\}")
_PLACEHOLDERS = (
    "power",
    "sequence",
    "valid_for_s",
    *(time + unit for time in ("time", "valid_until") for unit in ("", "_s", "_ms")),
)
_MAX_TERMS = 20


def _one_topic(topic: str) -> str:
    if not topic or not topic.isprintable() or "+" in topic or "#" in topic:
        raise ValueError("should be one MQTT topic, with no + or #")
    return topic


def _has_placeholder(template: str) -> str:
    if POWER_PLACEHOLDER not in template:
        raise ValueError(f"should hold {POWER_PLACEHOLDER} where the number goes")
    # Other words in braces may be the controller's own, and go out as they are.
    for word in PLACEHOLDER.findall(template):
        near = difflib.get_close_matches(word, _PLACEHOLDERS, n=1, cutoff=0.85)
        if near and word not in _PLACEHOLDERS:
            raise ValueError(f"{{{word}}} would not be filled in: did you mean {{{near[0]}}}?")
    return template


def _whole(value: object) -> object:
    """Variables arrive as text."""
    return int(value) if isinstance(value, str) and value.lstrip("+-").isdecimal() else value


Topic = Annotated[str, Field(max_length=1000), AfterValidator(_one_topic)]
FromText = BeforeValidator(_whole)
Sign = Annotated[Literal[1, -1], FromText]
Host = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.:%-]+$", max_length=253)]


class MqttSettings(Section):
    host: Host = "localhost"
    port: Port = 1883
    protocol: Annotated[Literal["5", "3.1.1"], BeforeValidator(str)] = "5"
    client_id: str | None = None
    username: str | None = None
    password: Secret = None
    password_file: ReadableFile | None = None
    tls: bool = False
    ca_file: ReadableFile | None = None
    cert_file: ReadableFile | None = None
    key_file: ReadableFile | None = None


class Term(Section):
    """Another number to add or subtract. What it leaves out is as in its source."""

    topic: Topic | None = None
    json_path: str | None = None


class ValueSource(Section):
    """One value on a topic of the user's choosing: ours = theirs x scale x sign."""

    topic: Topic
    json_path: str | None = None
    scale: Positive = 1.0
    sign: Sign = 1
    plus: Annotated[tuple[Term, ...], Field(max_length=_MAX_TERMS)] = ()
    minus: Annotated[tuple[Term, ...], Field(max_length=_MAX_TERMS)] = ()
    time_path: str | None = None
    heartbeat_topic: Topic | None = None

    @property
    def topics(self) -> set[str]:
        others = (term.topic for term in (*self.plus, *self.minus))
        return set(filter(None, [self.topic, self.heartbeat_topic, *others]))

    @model_validator(mode="after")
    def _each_number_once(self) -> Self:
        places = [
            (term.topic or self.topic, term.json_path or self.json_path)
            for term in (Term(), *self.plus, *self.minus)
        ]
        if len(set(places)) < len(places):
            raise ValueError("each of plus and minus needs a topic or a json_path of its own")
        if self.time_path and not all(path for _, path in places):
            raise ValueError("time_path needs json_path: a bare number holds no time")
        return self


class TelemetrySources(Section):
    soc_percent: ValueSource
    power_kw: ValueSource
    available: ValueSource | None = None
    soh_percent: ValueSource | None = None
    max_charge_kw: ValueSource | None = None
    max_discharge_kw: ValueSource | None = None
    charged_kwh: ValueSource | None = None
    discharged_kwh: ValueSource | None = None

    @model_validator(mode="after")
    def _no_sum_of_switches(self) -> Self:
        if self.available and (self.available.plus or self.available.minus):
            raise ValueError("available cannot be a sum")
        return self


class MeterSources(Section):
    demand_kw: ValueSource | None = None
    generation_kw: ValueSource | None = None
    net_kw: ValueSource | None = None
    imported_kwh: ValueSource | None = None
    exported_kwh: ValueSource | None = None


class SetpointTarget(Section):
    """The setpoint on a topic of the user's choosing: theirs = kW x scale x sign."""

    topic: Topic
    template: Annotated[str, AfterValidator(_has_placeholder)] = POWER_PLACEHOLDER
    scale: Positive = 1.0
    sign: Sign = 1
    decimals: Annotated[int, Field(ge=0, le=6)] = 0


class ControllerSettings(Section):
    has_own_timeout: bool = False
    setpoint: SetpointTarget | None = None
    telemetry: TelemetrySources | None = None


class HomeAssistantSettings(Section):
    discovery: bool = False
    prefix: Topic = "homeassistant"


class HttpSettings(Section):
    host: Host = "127.0.0.1"
    port: Port = 9740


class EntsoeSettings(Section):
    token: Secret = None
    token_file: ReadableFile | None = None
    url: Url = "https://web-api.tp.entsoe.eu/api"


class EnergyChartsSettings(Section):
    enabled: bool = True
    url: Url = "https://api.energy-charts.info"


class OpenMeteoSettings(Section):
    url: Url | None = None
    archive_url: Url | None = None
    api_key: Secret = None
    api_key_file: ReadableFile | None = None
