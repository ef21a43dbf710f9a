"""From the input flags to a History: every input on the same slots, with no gaps."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from adapters.cli.input_flags import InputFlags
from adapters.cli.input_meters import read_meter_history
from adapters.cli.input_overlap import overlap_s, whole_slots
from adapters.cli.input_sources import (
    Sources,
    fetched_prices,
    fetched_weather,
    read_files,
    weather_file,
)
from adapters.cli.input_support import days_from, hints_from, span_s
from adapters.cli.output import note
from adapters.files.curves import read_power_curve
from adapters.files.stamps import YEARS
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.plant import CommunityProfile, Location, Weather, WindTurbine
from service.domain.series import Floats
from service.domain.slots import Calendar, Slots

__all__ = ["load_history", "read_meter_history"]

_OR_ELSE = "or --example for generated data"
_NO_GENERATION = (
    "No generation is counted. For some, give --generation, --weather, or --year and a location."
)
_MAX_EXAMPLE_DAYS = 7400


def load_history(
    flags: InputFlags,
    settings: Settings,
    calendar: Calendar,
    profile: CommunityProfile,
    *,
    need_prices: bool,
    need_demand: bool,
    keep_weather: bool = False,
) -> History:
    """Say on stderr how each input was read, and what was filled in or cut off.

    `keep_weather` asks for all of the weather, wind and sun, even beside measured generation.
    """
    _check_numbers(flags)
    first, last = _days(flags)
    profile = _with_flags(profile, flags, calendar)
    if flags.example:
        return _example(flags, calendar, profile, first, last)
    _check_named(flags, profile, need_prices, need_demand, keep_weather)
    may_fetch = flags.year is not None and (keep_weather or (need_demand and not flags.generation))
    has_weather = bool(flags.weather or (may_fetch and profile.location))
    from_weather = has_weather and not flags.generation
    if flags.power_curve and not has_weather:
        raise InputError("--power-curve needs wind: give --weather, or --year and a location")
    if from_weather:
        profile = _with_generator(profile)
    plant = profile if from_weather else replace(profile, wind=None, solar=None)

    # Files come first, so that a fault in one is found before a feed is asked.
    sources = read_files(flags, settings, calendar)
    if flags.weather:
        sources.add_weather(
            *weather_file(flags.weather, flags, calendar, plant, whole=keep_weather)
        )
    wanted_s = span_s(first, last, calendar)
    open_s = overlap_s(sources, wanted_s)
    if need_prices and not flags.prices:
        sources.add("price_eur_per_mwh", fetched_prices(settings, flags.zone, open_s))
    if has_weather and not flags.weather:
        sources.add_weather(*fetched_weather(settings, plant, open_s, whole=keep_weather))

    slots = whole_slots(sources, wanted_s, calendar)
    values: dict[str, Any] = {
        name: series.mean_over(slots.edges_s) for name, series in sources.series.items()
    }
    if need_demand and not flags.demand:
        values["demand_kw"] = _standard_demand_kw(profile, slots, sources)
    if sources.weather and from_weather:
        values |= _generation(profile, sources.weather, slots)
        sources.say(f"Generation is worked out from the weather, for {_plant(profile)}.")
    elif need_demand and not flags.generation:
        sources.say(_NO_GENERATION)
    return History(
        calendar=calendar,
        slots=slots,
        weather=sources.weather,
        profile=profile,
        sources=tuple(sources.accounts),
        **values,
    )


def _standard_demand_kw(profile: CommunityProfile, slots: Slots, sources: Sources) -> Floats:
    from service.forecast.demand import day_kinds, mean_demand_kw, standard_shape

    sources.warn(
        f"demand is a standard shape scaled to {profile.annual_demand_mwh:g} MWh a year, "
        "not a measurement: give --demand for a figure to rely on"
    )
    shape = standard_shape(slots, day_kinds(slots, profile.holiday_country))
    return mean_demand_kw(profile.annual_demand_mwh) * shape


def _generation(profile: CommunityProfile, weather: Weather, slots: Slots) -> dict[str, Floats]:
    from service.forecast.solar import solar_kw
    from service.forecast.wind import wind_kw

    parts = {}
    if profile.wind:
        parts["wind_kw"] = wind_kw(profile.wind, weather, slots)
    if profile.solar and profile.location:
        parts["solar_kw"] = solar_kw(profile.solar, profile.location, weather, slots)
    return parts | {"generation_kw": np.sum(list(parts.values()), axis=0)}


def _plant(profile: CommunityProfile) -> str:
    parts = []
    if wind := profile.wind:
        curve = "its power curve" if wind.power_curve else "a sigmoid curve"
        stop = f"cut-out at {wind.cut_out_m_per_s:g} m/s" if wind.cut_out_m_per_s else "no cut-out"
        parts.append(f"a {wind.rated_kw:g} kW turbine at {wind.hub_height_m:g} m ({curve}, {stop})")
    if profile.solar:
        parts.append(f"{profile.solar.peak_kw:g} kW of solar panels")
    return " and ".join(parts)


def _check_numbers(flags: InputFlags) -> None:
    for flag, value, low, high in (
        ("--year", flags.year, YEARS[0], YEARS[-1]),
        ("--latitude", flags.latitude, -90, 90),
        ("--longitude", flags.longitude, -180, 180),
        ("--annual-demand-mwh", flags.annual_demand_mwh, 0.001, 10_000_000),
        ("--wind-height-m", flags.wind_height_m, 4, 300),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{flag} should be from {low} to {high}, not {value}")
    if (flags.latitude is None) != (flags.longitude is None):
        raise InputError("give both --latitude and --longitude")


def _check_named(
    flags: InputFlags,
    profile: CommunityProfile,
    need_prices: bool,
    need_demand: bool,
    keep_weather: bool,
) -> None:
    """Before any file is read or any feed is asked."""
    if need_prices and not flags.prices and flags.year is None:
        raise InputError(f"prices are needed: give --prices FILE, --year with --zone, {_OR_ELSE}")
    if need_demand and not flags.demand and not profile.annual_demand_mwh:
        raise InputError(f"demand is needed: give --demand FILE, --annual-demand-mwh, {_OR_ELSE}")
    if flags.generation and flags.weather and not keep_weather:
        raise InputError("give --generation or --weather, not both")


def _days(flags: InputFlags) -> tuple[date | None, date | None]:
    first, last = days_from(flags.start, flags.end)
    if flags.year is None:
        return first, last
    if any(day and day.year != flags.year for day in (first, last)):
        raise InputError(f"--start and --end should lie in --year {flags.year}")
    return first or date(flags.year, 1, 1), last or date(flags.year, 12, 31)


def _with_flags(
    profile: CommunityProfile, flags: InputFlags, calendar: Calendar
) -> CommunityProfile:
    if flags.latitude is not None and flags.longitude is not None:
        location = Location(latitude_deg=flags.latitude, longitude_deg=flags.longitude)
        profile = replace(profile, location=location)
    if flags.annual_demand_mwh is not None:
        profile = replace(profile, annual_demand_mwh=flags.annual_demand_mwh)
    if flags.power_curve:
        curve = read_power_curve(flags.power_curve, hints_from(flags, calendar))
        peak_kw = max(power_kw for _, power_kw in curve)
        note(f"{flags.power_curve}: a power curve to {curve[-1][0]:g} m/s and {peak_kw:g} kW.")
        turbine = profile.wind or WindTurbine(
            rated_kw=peak_kw, cut_out_m_per_s=max(curve[-1][0], WindTurbine.cut_out_m_per_s or 0)
        )
        profile = replace(profile, wind=replace(turbine, power_curve=curve))
    return profile


def _with_generator(profile: CommunityProfile) -> CommunityProfile:
    if profile.solar and not profile.location:
        raise InputError("solar generation needs a location: give --latitude and --longitude")
    if profile.wind == WindTurbine() or not (profile.wind or profile.solar):
        # The paper's figures come from its plain sigmoid, which turns on through any storm.
        return replace(profile, wind=WindTurbine(cut_out_m_per_s=None))
    return profile


def _example(
    flags: InputFlags,
    calendar: Calendar,
    profile: CommunityProfile,
    first: date | None,
    last: date | None,
) -> History:
    from adapters.demo.example import EXAMPLE_PROFILE, EXAMPLE_YEAR, example_history

    if replace(flags, example=False, year=None).given:
        raise InputError("--example makes all of its own data, so it cannot be mixed with files")
    first = first or date(last.year if last else EXAMPLE_YEAR, 1, 1)
    days = ((last or date(first.year, 12, 31)) - first).days + 1
    if days > _MAX_EXAMPLE_DAYS:
        raise InputError(f"--example makes {_MAX_EXAMPLE_DAYS:,} days at most, not {days:,}")
    if not (profile.wind or profile.solar):
        profile = replace(profile, wind=EXAMPLE_PROFILE.wind)
    country = profile.holiday_country or EXAMPLE_PROFILE.holiday_country
    history = example_history(calendar, first, days, replace(profile, holiday_country=country))
    for source in history.sources:
        note(source)
    return history
