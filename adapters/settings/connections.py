"""Where the daemon connects to: the broker, the controller, the feeds and its own port."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from adapters.settings.base import Port, Positive, ReadableFile, Secret, Section, Url

POWER_PLACEHOLDER = "{power}"


def _one_topic(topic: str) -> str:
    if not topic or not topic.isprintable() or "+" in topic or "#" in topic:
        raise ValueError("should be one MQTT topic, with no + or #")
    return topic


def _has_placeholder(template: str) -> str:
    if POWER_PLACEHOLDER not in template:
        raise ValueError(f"should hold {POWER_PLACEHOLDER} where the number goes")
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


class ValueSource(Section):
    """One value on a topic of the user's choosing: ours = theirs x scale x sign."""

    topic: Topic
    json_path: str | None = None
    scale: Positive = 1.0
    sign: Sign = 1


class TelemetrySources(Section):
    soc_percent: ValueSource
    power_kw: ValueSource
    available: ValueSource | None = None
    soh_percent: ValueSource | None = None
    max_charge_kw: ValueSource | None = None
    max_discharge_kw: ValueSource | None = None
    charged_kwh: ValueSource | None = None
    discharged_kwh: ValueSource | None = None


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
