"""One file alone, read as a study would read it, for `stackwatt read`."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from adapters.files.charge import read_charge
from adapters.files.gaps import combined, fill_short_gaps, gaps_in, spline, straight
from adapters.files.hints import ChargeUnit, PowerUnit, PriceUnit, WindUnit
from adapters.files.table import read_table
from adapters.flags.files import FileFlags, InputFlags, Role, ShortFlags
from adapters.flags.ranges import spelled
from adapters.inputs.idle_flags import refuse, refuse_without_file
from adapters.inputs.sources import Sources, read_files, weather_file
from adapters.inputs.support import hints_from
from adapters.settings.model import Settings
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile
from service.domain.series import Series
from service.domain.slots import Calendar

_LONG_FLAGS: dict[Role, tuple[str, str, Any]] = {
    Role.DEMAND: ("demand", "demand", PowerUnit),
    Role.GENERATION: ("generation", "generation", PowerUnit),
    Role.PRICES: ("price", "price", PriceUnit),
    Role.WEATHER: ("wind", "weather", WindUnit),
}
"""How the flags for the column and unit start, how those for the time do, and the units."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Contents:
    columns: dict[str, Series]
    """By their names in the plain form. A charge starts and ends at the same instant."""
    account: str
    warnings: list[str]


def read_one(
    path: Path,
    role: Role,
    short: ShortFlags,
    flags: FileFlags,
    zone: str | None,
    settings: Settings,
    calendar: Calendar,
) -> Contents:
    """Short gaps are filled, as in a study. Long ones stay, with a warning."""
    given = {field.name: getattr(flags, field.name) for field in fields(flags)}
    inputs = InputFlags(**given, zone=zone)
    if role != Role.PRICES:
        refuse(inputs, ("zone",), "it is about prices")
    sources = Sources()
    if role == Role.CHARGE:
        refuse_without_file(inputs)
        refuse(short, ("time_label",), "a charge is that of an instant")
        columns = {"soc_percent": _charge(path, short, flags, calendar, sources)}
    else:
        named: dict[str, Any] = {role.value: path, **_spelled_out(short, flags, role)}
        inputs = replace(inputs, **named)
        refuse_without_file(inputs)
        if role == Role.WEATHER:
            columns = _weather(path, inputs, calendar, sources)
        else:
            sources = read_files(inputs, settings, calendar, has_weather=False)
            columns = _plain_columns(sources.series)
        columns = {name: _whole(path, name, each, sources) for name, each in columns.items()}
    return Contents(columns=columns, account=sources.accounts[0], warnings=sources.warnings)


def _spelled_out(short: ShortFlags, flags: FileFlags, role: Role) -> dict[str, Any]:
    values, times, units = _LONG_FLAGS[role]
    found = {
        f"{values}_column": short.column,
        f"{values}_unit": _unit(short.unit, units, role),
        f"{times}_time_label": short.time_label,
    }
    for name, value in found.items():
        if value and getattr(flags, name):
            raise InputError(f"{spelled(name)} is given twice, once in its short form")
    return {name: value for name, value in found.items() if value}


def _unit(text: str | None, units: Any, role: Role) -> Any:
    try:
        return text and units(text.lower())
    except ValueError:
        raise InputError(f"--unit for {role} should be one of {', '.join(units)}") from None


def _charge(
    path: Path, short: ShortFlags, flags: FileFlags, calendar: Calendar, sources: Sources
) -> Series:
    unit = _unit(short.unit, ChargeUnit, Role.CHARGE)
    table = read_table(path, hints_from(flags, calendar, short.column))
    charge = read_charge(table, unit)
    sources.say(charge.account, *table.warnings)
    return Series.of(charge.times_s, charge.times_s, 100 * charge.soc_ratio)


def _weather(
    path: Path, inputs: InputFlags, calendar: Calendar, sources: Sources
) -> dict[str, Series]:
    weather, reading = weather_file(path, inputs, calendar, CommunityProfile(), whole=True)
    sources.say(reading.account, *reading.warnings)
    columns = {
        f"wind_speed_{weather.wind_height_m:.0f}m_m_per_s": weather.wind_m_per_s,
        "irradiance_w_per_m2": weather.irradiance_w_per_m2,
        "temperature_c": weather.temperature_c,
    }
    return {name: series for name, series in columns.items() if len(series)}


def _plain_columns(series: dict[str, Series]) -> dict[str, Series]:
    if "both_ways_kw" not in series:
        return series
    return {
        name: combined([series[key], series["both_ways_kw"]])
        for name, key in (("import_kw", "demand_kw"), ("export_kw", "generation_kw"))
    }


def _whole(path: Path, name: str, series: Series, sources: Sources) -> Series:
    series, filled = fill_short_gaps(
        series, gaps_in(series), spline if "wind" in name else straight
    )
    if filled:
        sources.warn(f"{path}: filled in {name} from {filled}")
    if holes := gaps_in(series):
        advice = ", unless --fill-days fills it" * name.endswith("_kw")
        sources.warn(f"{path}: no {name} from {holes}. A study refuses such a gap{advice}")
    return series
