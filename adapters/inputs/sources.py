"""Each input of a study from its file or its feed, at the source's own resolution."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from adapters.files.prices import read_prices
from adapters.files.reading import Reading, span_of
from adapters.files.table import read_table
from adapters.files.weather import WeatherHints, read_weather
from adapters.flags.files import InputFlags
from adapters.inputs.community import Readings, check_apart, community_readers
from adapters.inputs.support import bidding_zone, hints_from, warned
from adapters.notes import note, warn
from adapters.settings.model import Settings
from adapters.zones import find_zone
from service.domain.errors import InputError, StackwattError
from service.domain.plant import CommunityProfile, Weather
from service.domain.series import Series, utc
from service.domain.slots import Calendar


@dataclass(kw_only=True)
class Sources:
    series: dict[str, Series] = field(default_factory=dict)
    """By the field of History that each one fills."""
    weather: Weather | None = None
    names: dict[str, str] = field(default_factory=dict)
    """Where each series came from, and the weather."""
    accounts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, key: str, reading: Reading) -> None:
        self.series[key], self.names[key] = reading.series, reading.name
        self.say(reading.account, *reading.warnings)

    def add_weather(self, weather: Weather, reading: Reading) -> None:
        self.weather, self.names["weather"] = weather, reading.name
        self.say(reading.account, *reading.warnings)

    def say(self, account: str, *warnings: str) -> None:
        if account:
            note(account)
            self.accounts.append(account)
        for warning in warnings:
            self.warn(warning)

    def warn(self, message: str) -> None:
        # A meter's two directions have the same gaps.
        if f"{message}." not in self.warnings:
            self.warnings.append(warned(message))


def read_files(
    flags: InputFlags,
    settings: Settings,
    calendar: Calendar,
    *,
    has_weather: bool,
    demand: Reading | None = None,
) -> Sources:
    """All but the weather. Each file is tried, so that one refusal asks for every flag."""
    sources, faults = Sources(), []
    readers = community_readers(flags, calendar, has_weather=has_weather)
    if demand:
        sources.add("demand_kw", demand)
    if flags.prices:
        readers.insert(0, partial(_prices, flags.prices, flags, settings, calendar))
    for read in readers:
        try:
            for key, reading in read():
                sources.add(key, reading)
        except InputError as fault:
            faults.append(str(fault))
    if faults:
        raise InputError("\n  ".join(dict.fromkeys(faults)))
    check_apart(flags, sources.series)
    return sources


def _prices(path: Path, flags: InputFlags, settings: Settings, calendar: Calendar) -> Readings:
    hints = hints_from(
        flags, calendar, flags.price_column, flags.price_time_label, "--price-", of="price"
    )
    zone = bidding_zone(flags.zone, settings)
    return [("price_eur_per_mwh", read_prices(path, hints, zone, flags.price_unit))]


def weather_file(
    path: Path, flags: InputFlags, calendar: Calendar, plant: CommunityProfile, *, whole: bool
) -> tuple[Weather, Reading]:
    """What the plant needs of it, or with `whole` all that it has."""
    hints = hints_from(
        flags, calendar, flags.wind_column, flags.weather_time_label, "--wind-", of="weather"
    )
    table = read_table(path, replace(hints, time_label_flag="--weather-time-label"))
    weather_hints = WeatherHints(
        wind_unit=flags.wind_unit,
        wind_height_m=flags.wind_height_m,
        irradiance_column=flags.irradiance_column,
    )
    wind, sun = bool(plant.wind), bool(plant.solar)
    return read_weather(table, weather_hints, wind=wind, sun=sun, whatever_else=whole)


def fetched_prices(settings: Settings, zone: str | None, span_s: tuple[float, float]) -> Reading:
    from adapters.feeds.prices import fetch_prices, price_sources

    sources = price_sources(settings, zone)
    found = fetch_prices(sources, utc(span_s[0]), utc(span_s[1]), on_note=warn)
    name = f"{find_zone(zone or settings.market.zone or '').name} prices from {found.source}"
    account = f"{name}, {span_of(found.series)}. Licence: {found.licence}"
    return Reading(name=name, series=found.series, account=account)


def fetched_weather(
    settings: Settings, profile: CommunityProfile, span_s: tuple[float, float], *, whole: bool
) -> tuple[Weather, Reading]:
    from adapters.feeds.open_meteo import FREE_HOST_TERMS, LICENCE, fetch_archive, on_free_host

    source = settings.open_meteo
    weather = fetch_archive(source, profile, utc(span_s[0]), utc(span_s[1]))
    wind, sun = weather.wind_m_per_s, weather.irradiance_w_per_m2
    if (profile.wind and not len(wind)) or (profile.solar and not len(sun)):
        raise StackwattError("Open-Meteo's archive lacks the wind or the sun for this place")
    if not whole:
        weather = replace(
            weather,
            wind_m_per_s=wind if profile.wind else Series.empty(),
            irradiance_w_per_m2=sun if profile.solar else Series.empty(),
        )
    series = wind if len(wind) else sun
    return weather, Reading(
        name="Open-Meteo's archive",
        series=series,
        account=f"Weather from Open-Meteo's archive, {span_of(series)}. {LICENCE}.",
        warnings=(FREE_HOST_TERMS,) if on_free_host(source, archive=True) else (),
    )
