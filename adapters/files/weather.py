"""Wind, sun and temperature from a table, or from a KNMI or Open-Meteo download."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone

import numpy as np

from adapters.files import columns, stated
from adapters.files.clock import read_clock
from adapters.files.hints import TimeLabel, WindUnit
from adapters.files.names import says, wind_unit, words
from adapters.files.reading import Reading, reading_of
from adapters.files.table import Table
from adapters.files.timeline import intervals, report_empty_ends
from service.domain.errors import InputError
from service.domain.plant import Weather
from service.domain.series import HOUR_S, Floats, Series

_M_PER_S = {
    WindUnit.M_PER_S: 1.0,
    WindUnit.KM_PER_H: 1 / 3.6,
    WindUnit.KNOTS: 1852 / 3600,
    WindUnit.MPH: 0.44704,
}
_WIND = r"wind|ws\b|vent\b"
_NOT_SPEED = r"gust|dir|\w*richt|max|\w*stoot|chill|kw\b"
_SUN = r"irradia|ghi\b|shortwave|global|radiation|\w*strahlung|\w*straling"
_NOT_GLOBAL = "direct|diffuse|tilted|terrestrial|instant"
_KNMI = {"FH": 0.1, "Q": 10_000 / HOUR_S, "T": 0.1}
"""Wind in 0.1 m/s, radiation in J/cm² an hour, temperature in 0.1 °C."""
_STANDARD_HEIGHT_M = 10.0


@dataclass(frozen=True, kw_only=True)
class WeatherHints:
    wind_unit: WindUnit | None = None
    wind_height_m: float | None = None
    irradiance_column: str | None = None


def read_weather(
    table: Table, hints: WeatherHints, *, wind: bool, sun: bool, whatever_else: bool = False
) -> tuple[Weather, Reading]:
    """`wind` and `sun` say what must be there. The reading's series is the first one found."""
    is_knmi = {"STN", "YYYYMMDD"} <= {name.upper() for name in table.names}
    is_open_meteo = _recognise_open_meteo(table)
    if is_knmi:
        _prepare_knmi(table)
    clock = read_clock(table)
    candidates = columns.value_columns(table, clock)
    found: dict[str, tuple[int, Floats]] = {}
    readers: dict[str, Callable[[], tuple[int, Floats]]] = {
        "wind": lambda: _wind(table, candidates, hints.wind_unit, is_knmi=is_knmi),
        "irradiance": lambda: _sun(table, candidates, hints.irradiance_column, is_knmi=is_knmi),
    }
    if not (wind or sun):
        # Ask about the wind, unless the file or the flags show that it is about the sun alone.
        is_sunny = is_knmi or hints.irradiance_column or columns.saying(table, candidates, _SUN)
        wind = bool(table.hints.column or hints.wind_unit or not is_sunny)
    faults = []
    for (what, read), needed in zip(readers.items(), (wind, sun), strict=True):
        # What is not needed must not leave a question open.
        questions, table.questions = table.questions, table.questions if needed else None
        try:
            if needed or whatever_else:
                found[what] = read()
        except InputError as fault:
            faults.append(fault)
            if needed or len(faults) == len(readers):
                raise
            table.warnings.append(f"no {what} was read from {fault}")
        table.questions = questions
    wind, sun = "wind" in found, "irradiance" in found
    height_m = _STANDARD_HEIGHT_M
    if wind:
        height_m = hints.wind_height_m or _height_m(table, found["wind"][0], is_knmi=is_knmi)
        table.note(f"wind at {height_m:g} m")
    if sun and (temperature := _temperature(table, candidates, is_knmi=is_knmi)):
        found["temperature"] = temperature
    line = intervals(table, clock, [values for _, values in found.values()])
    series = {
        what: Series.of(line.starts_s, line.ends_s, values[line.rows])
        for what, (_, values) in found.items()
    }
    report_empty_ends(table, line, series.values())
    if sun and is_open_meteo:
        # Its radiation is the mean of the interval before each time.
        earlier_s = 2 * line.starts_s - line.ends_s
        series["irradiance"] = Series.of(
            earlier_s, line.starts_s, found["irradiance"][1][line.rows]
        )
    weather = Weather(
        wind_m_per_s=series.get("wind", Series.empty()),
        wind_height_m=height_m,
        irradiance_w_per_m2=series.get("irradiance", Series.empty()),
        temperature_c=series.get("temperature", Series.empty()),
    )
    what = ", ".join(f"{what} from {table.names[column]!r}" for what, (column, _) in found.items())
    return weather, reading_of(table, next(iter(series.values())), what)


def _prepare_knmi(table: Table) -> None:
    table.note("a KNMI download")
    table.names = ["HH" if name.upper() == "H" else name.upper() for name in table.names]
    table.hints = replace(table.hints, zone=UTC, zone_is_given=False, time_label=None)
    stations = sorted(set(table.columns[table.names.index("STN")].tolist()))
    if len(stations) > 1:
        raise table.fault(f"the stations {', '.join(stations[:9])} are mixed: download one alone")


def _recognise_open_meteo(table: Table) -> bool:
    """Its times keep one offset all year, which the rows above the header give."""
    if len(table.titles) < 2:
        return False
    details = dict(zip(table.titles[0], table.titles[1], strict=False))
    if not re.fullmatch(r"-?[0-4]?\d{1,4}", offset_s := details.get("utc_offset_seconds", "")):
        return False
    table.note("an Open-Meteo download")
    zone = timezone(timedelta(seconds=int(offset_s)))
    table.hints = replace(table.hints, zone=zone, zone_is_given=True, time_label=TimeLabel.START)
    return True


def _knmi(table: Table, name: str, low: float, high: float) -> tuple[int, Floats]:
    if name not in table.names:
        raise table.fault(f"the column {name} is needed: include it in the KNMI download")
    column = table.names.index(name)
    values = table.numbers(column)
    table.check_range(column, values, low / _KNMI[name], high / _KNMI[name], "")
    return column, (values * _KNMI[name]).round(1)


def _wind(
    table: Table, candidates: list[int], given: WindUnit | None, *, is_knmi: bool
) -> tuple[int, Floats]:
    if is_knmi:
        return _knmi(table, "FH", 0, 100)
    flag = table.hints.column_flag
    if table.hints.column:
        column = columns.named(table, table.hints.column, flag)
    else:
        speeds = columns.saying(table, candidates, _WIND, but=_NOT_SPEED)
        speeds = speeds or [each for each in candidates if wind_unit(table.names[each])]
        is_clear, what = len(speeds) == 1, "the wind speed"
        column = speeds[0] if is_clear else columns.unclear(table, speeds or candidates, what, flag)
    speeds_in_unit = table.numbers(column)
    unit = columns.unit_of(
        table, column, stated.unit(table, column, wind_unit), given, list(WindUnit)
    )
    table.check_range(column, speeds_in_unit, 0, 100 / _M_PER_S[unit], unit)
    table.note(f"wind in {unit}")
    return column, speeds_in_unit * _M_PER_S[unit]


def _height_m(table: Table, column: int, *, is_knmi: bool) -> float:
    name = table.names[column]
    if found := re.search(r"\b([1-9]\d{0,2}) m\b(?! per s| s\b)", words(name)):
        return float(found[1])
    if not is_knmi:
        table.warn(f"{name!r} was taken to be measured at 10 m; if not, give --wind-height-m")
    return _STANDARD_HEIGHT_M


def _sun(
    table: Table, candidates: list[int], name: str | None, *, is_knmi: bool
) -> tuple[int, Floats]:
    if is_knmi:
        return _knmi(table, "Q", 0, 1600)
    flag = "--irradiance-column"
    found = columns.saying(table, candidates, _SUN, but=_NOT_GLOBAL)
    found = columns.saying(table, found, r"w (per )?m 2|wm 2")
    if name:
        found = [columns.named(table, name, flag)]
    if len(found) != 1:
        found = [columns.unclear(table, found or candidates, "global irradiance in W/m²", flag)]
    values = table.numbers(found[0])
    # A pyranometer reads a little below zero at night.
    table.check_range(found[0], values, -20, 1600, "W/m²")
    return found[0], np.maximum(values, 0.0)


def _temperature(
    table: Table, candidates: list[int], *, is_knmi: bool
) -> tuple[int, Floats] | None:
    """It only refines the solar yield, so a file may do without."""
    if is_knmi:
        has_values = "T" in table.names and table.sample(table.names.index("T"))
        return _knmi(table, "T", -90, 60) if has_values else None
    found = columns.saying(table, candidates, "temp", but="dew|soil|apparent|m[ai][xn]|module")
    found = [each for each in found if says(table.names[each], r"(deg)?c\b|celsius")]
    if len(found) != 1 or not table.sample(found[0]):
        return None
    values = table.numbers(found[0])
    table.check_range(found[0], values, -90, 60, "°C")
    return found[0], values
