"""Each input of a study from its file or its feed, at the source's own resolution."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from adapters.cli.input_flags import InputFlags
from adapters.cli.input_support import bidding_zone, hints_from
from adapters.cli.output import note, warn
from adapters.files.clock import read_clock
from adapters.files.power import Flow, read_power
from adapters.files.prices import read_prices
from adapters.files.reading import Reading
from adapters.files.table import read_table
from adapters.files.weather import WeatherHints, read_weather
from adapters.settings.model import Settings
from service.domain.plant import CommunityProfile, Weather
from service.domain.series import Series
from service.domain.slots import Calendar


@dataclass(kw_only=True)
class Sources:
    series: dict[str, Series] = field(default_factory=dict)
    """By the field of History that each one fills."""
    weather: Weather | None = None
    names: dict[str, str] = field(default_factory=dict)
    """Where each series came from, and the weather."""
    accounts: list[str] = field(default_factory=list)

    def add(self, key: str, reading: Reading) -> None:
        self.series[key], self.names[key] = reading.series, reading.name
        self.say(reading.account, *reading.warnings)

    def add_weather(self, weather: Weather, reading: Reading) -> None:
        self.weather, self.names["weather"] = weather, reading.name
        self.say(reading.account, *reading.warnings)

    def say(self, account: str, *warnings: str) -> None:
        note(account)
        self.accounts.append(account)
        for warning in warnings:
            self.warn(warning)

    def warn(self, message: str) -> None:
        warn(message)
        self.accounts.append(f"Warning: {message}.")


def read_files(
    flags: InputFlags, settings: Settings, calendar: Calendar, profile: CommunityProfile
) -> Sources:
    sources = Sources()
    if flags.prices:
        hints = hints_from(flags, calendar, flags.price_column, flags.price_time_label, "--price-")
        zone = bidding_zone(flags.zone, settings)
        prices = read_prices(flags.prices, hints, zone, flags.price_unit)
        sources.add("price_eur_per_mwh", prices)
    for name, path, flow in (
        ("demand_kw", flags.demand, Flow.DEMAND),
        ("generation_kw", flags.generation, Flow.GENERATION),
        ("demand_forecast_kw", flags.demand_forecast, Flow.DEMAND),
        ("generation_forecast_kw", flags.generation_forecast, Flow.GENERATION),
    ):
        if path:
            sources.add(name, _power(path, flags, calendar, flow, forecast="forecast" in name))
    if flags.weather:
        sources.add_weather(*_weather(flags.weather, flags, calendar, profile))
    return sources


def _power(
    path: Path, flags: InputFlags, calendar: Calendar, flow: Flow, *, forecast: bool
) -> Reading:
    column, unit, label = (
        (flags.demand_column, flags.demand_unit, flags.demand_time_label)
        if flow == Flow.DEMAND
        else (flags.generation_column, flags.generation_unit, flags.generation_time_label)
    )
    table = read_table(path, hints_from(flags, calendar, column, label, f"--{flow}-"))
    return read_power(table, read_clock(table), flow, unit, forecast=forecast)


def _weather(
    path: Path, flags: InputFlags, calendar: Calendar, profile: CommunityProfile
) -> tuple[Weather, Reading]:
    hints = hints_from(flags, calendar, flags.wind_column, flags.weather_time_label, "--wind-")
    table = read_table(path, replace(hints, time_label_flag="--weather-time-label"))
    weather_hints = WeatherHints(
        wind_unit=flags.wind_unit,
        wind_height_m=flags.wind_height_m,
        irradiance_column=flags.irradiance_column,
    )
    wind = bool(profile.wind or not profile.solar)
    return read_weather(table, weather_hints, wind=wind, sun=bool(profile.solar))
