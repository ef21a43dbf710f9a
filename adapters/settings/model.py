"""The settings as a whole."""

import difflib
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from adapters.settings.base import NotNegative, Number, Section
from adapters.settings.connections import (
    ControllerSettings,
    EnergyChartsSettings,
    EntsoeSettings,
    FromText,
    HomeAssistantSettings,
    HttpSettings,
    MqttSettings,
    OpenMeteoSettings,
)
from adapters.settings.invoice import InvoiceSettings
from adapters.settings.modbus import ModbusSettings
from adapters.settings.shares import (
    BatterySettings,
    CommunitySettings,
    GridSettings,
    MarketSettings,
)
from service.domain.site import Community, Control, Site
from service.domain.slots import Calendar


def known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = difflib.get_close_matches(name, available_timezones(), n=1)
        hint = f"did you mean {near[0]}?" if near else "write one such as Europe/Amsterdam"
        raise ValueError(f"{name!r} is not a time zone: {hint}") from None
    return name


def _rated_by_its_curve(community: CommunitySettings) -> CommunitySettings:
    """The default rating is the paper's turbine's, and says nothing of one with its own curve."""
    wind = community.wind
    if wind is None or "rated_kw" in wind.model_fields_set:
        return community
    peak_kw = max((power_kw for _, power_kw in wind.power_curve), default=0) or wind.rated_kw
    return community.model_copy(update={"wind": wind.model_copy(update={"rated_kw": peak_kw})})


class ControlSettings(Section):
    telemetry_stale_s: Annotated[Number, Field(ge=1, le=900)] = Control.telemetry_stale_s
    meter_stale_s: Annotated[Number, Field(ge=1, le=3600)] = Control.meter_stale_s
    deadband_kw: NotNegative = Control.deadband_kw
    min_change_interval_s: Annotated[Number, Field(ge=0, le=900)] = Control.min_change_interval_s
    solve_timeout_s: Annotated[Number, Field(gt=0, le=900)] = Control.solve_timeout_s


class StoreSettings(Section):
    keep_readings_days: Annotated[int, Field(ge=1, le=3650)] = 14


class LogSettings(Section):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Settings(Section):
    site: str = "site"
    timezone: Annotated[str, AfterValidator(known_timezone)] = "Europe/Amsterdam"
    slot_minutes: Annotated[Literal[15, 30, 60], FromText] = 30
    data_dir: Path = Path("data")
    battery: BatterySettings = BatterySettings()
    grid: GridSettings = GridSettings()
    market: MarketSettings = MarketSettings()
    communities: dict[str, Annotated[CommunitySettings, AfterValidator(_rated_by_its_curve)]] = (
        Field(default_factory=dict)
    )
    invoice: InvoiceSettings = InvoiceSettings()
    control: ControlSettings = ControlSettings()
    mqtt: MqttSettings = MqttSettings()
    controller: ControllerSettings = ControllerSettings()
    modbus: ModbusSettings | None = None
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()
    http: HttpSettings = HttpSettings()
    entsoe: EntsoeSettings = EntsoeSettings()
    energy_charts: EnergyChartsSettings = EnergyChartsSettings()
    open_meteo: OpenMeteoSettings = OpenMeteoSettings()
    store: StoreSettings = StoreSettings()
    log: LogSettings = LogSettings()

    def to_calendar(self) -> Calendar:
        return Calendar(zone=ZoneInfo(self.timezone), slot_minutes=self.slot_minutes)

    def to_communities(self) -> tuple[Community, ...]:
        zone = self.market.zone
        return tuple(each.to_community(name, zone) for name, each in self.communities.items())

    def to_site(self) -> Site:
        """Only for settings that were loaded with `whole_site`."""
        return Site(
            name=self.site,
            calendar=self.to_calendar(),
            battery=self.battery.to_battery(self.grid),
            market=self.market.to_market(),
            communities=self.to_communities(),
            invoicing=self.invoice.to_invoicing(),
            control=Control(**self.control.model_dump()),
        )
