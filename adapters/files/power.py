"""Demand, generation or net import in kW, from power, energy or a meter's register."""

import re
from enum import StrEnum

import numpy as np

from adapters.files import columns
from adapters.files.clock import Clock
from adapters.files.gaps import MAX_GAP_S
from adapters.files.hints import PowerUnit
from adapters.files.names import TOTAL, power_unit, price_unit, says, spelled, words
from adapters.files.reading import Reading, reading_of
from adapters.files.registers import is_register, register_kw
from adapters.files.table import Table
from adapters.files.timeline import Timeline, intervals
from service.domain.series import HOUR_S, Floats, Series


class Flow(StrEnum):
    DEMAND = "demand"
    GENERATION = "generation"
    NET = "net import"


_WORDS = {
    Flow.DEMAND: r"demand|consum|load\b|usage|\w*verbrauch|\w*verbruik|last\b|lastgang|consomm",
    Flow.GENERATION: r"generat|produ[ck]|\w*erzeugung|opwek|yield|ertrag|pv\b|solar|wind",
    Flow.NET: r"net\b|netto",
}
_IMPORT = r"import|\w*bezug|afname|levering|1 8 \d"
_EXPORT = r"export|\w*einspeisung|teruglevering|injecti|feed in|2 8 \d"
_FORECAST = "forecast|predict|prognos|voorspel"
_OTHER_QUANTITY = r"price|cost|eur\b|temp|m per s|percent"
_KILO = {"w": 0.001, "k": 1.0, "m": 1000.0}
_MAX_READING = 1e12
_MAX_KW = 1e8
_STANDBY_RATIO = 0.05


def read_power(
    table: Table, clock: Clock, flow: Flow, unit: PowerUnit | None, *, forecast: bool = False
) -> Reading:
    """Several columns are summed. A forecast's own unit stands: the flag is its twin's."""
    added, taken = _choose(table, clock, flow, forecast=forecast)
    numbers = {column: table.numbers(column) for column in added + taken}
    units = {}
    for column, values in numbers.items():
        table.check_range(column, values, -_MAX_READING, _MAX_READING, "")
        own = power_unit(table.names[column])
        units[column] = _unit(table, clock, column, values, None if forecast and own else unit)
    registers = {each.endswith("register") for each in units.values()}
    if len(registers) > 1:
        raise table.fault(f"only some of {columns.listed(table, list(units))} are registers")
    if registers.pop():
        timeline, powers_kw = register_kw(table, clock, numbers)
    else:
        for column in numbers if flow != Flow.NET else ():
            numbers[column] = _not_negative(table, column, numbers[column], flow)
        timeline, powers_kw = _interval_kw(table, clock, numbers, units)
    total_kw = np.zeros(len(timeline.rows))
    for column, power_kw in powers_kw.items():
        if len(powers_kw) > 1:
            power_kw = _bridged(table, column, timeline, power_kw)
        total_kw += power_kw * _KILO[units[column][0]] * (-1 if column in taken else 1)
    if (absurd := np.abs(total_kw) > _MAX_KW).any():
        row = timeline.rows[absurd.argmax()]
        raise table.fault(f"{total_kw[absurd][0]:g} kW is not believable", row)
    source = ("the sum of " if len(added) > 1 else "") + columns.listed(table, added, 3)
    source += f" less {columns.listed(table, taken, 3)}" if taken else ""
    in_units = ", ".join(map(spelled, dict.fromkeys(units.values())))
    what = f"{flow}{' forecast' * forecast} in {in_units}"
    series = Series.of(timeline.starts_s, timeline.ends_s, total_kw)
    return reading_of(table, series, f"{what} from {source}")


def flows_named(table: Table, clock: Clock) -> list[Flow]:
    """What the names of the columns say that the file holds."""
    candidates = _candidates(table, clock)
    found = [flow for flow in Flow if _saying(table, candidates, flow)]
    both_ways = all(columns.saying(table, candidates, way) for way in (_IMPORT, _EXPORT))
    return [*found, Flow.NET] if both_ways and Flow.NET not in found else found


def _candidates(table: Table, clock: Clock) -> list[int]:
    found = columns.value_columns(table, clock)
    with_unit = [column for column in found if power_unit(table.names[column])]
    others = columns.saying(table, found, _OTHER_QUANTITY)
    return with_unit or [column for column in found if column not in others] or found


def _saying(table: Table, candidates: list[int], flow: Flow) -> list[int]:
    return columns.saying(
        table, candidates, _WORDS[flow], but=_WORDS[Flow.NET] * (flow != Flow.NET)
    )


def _choose(
    table: Table, clock: Clock, flow: Flow, *, forecast: bool
) -> tuple[list[int], list[int]]:
    """The columns to add, and those to take away."""
    candidates, flag = _candidates(table, clock), table.hints.column_flag
    if table.hints.column and not (forecast and len(candidates) == 1):
        return _asked_for(table, clock, table.hints.column), []
    forecasts = columns.saying(table, candidates, _FORECAST)
    candidates = [c for c in candidates if (c in forecasts) == forecast] or candidates
    found = _saying(table, candidates, flow)
    imports, exports = (columns.saying(table, candidates, way) for way in (_IMPORT, _EXPORT))
    if flow == Flow.NET and not found and imports and exports:
        return imports, exports
    others = {column for other in Flow for column in _saying(table, candidates, other)}
    others |= set(imports if flow == Flow.GENERATION else exports)
    found = found or [column for column in candidates if column not in others]
    parts = [column for column in found if not says(table.names[column], TOTAL)]
    if _are_numbered(table, parts):
        return parts, []
    if len(found) != 1 or price_unit(table.names[found[0]]) or (imports == found and exports):
        summing = f"{flag} NAME, or sum them with {flag} all" if len(found) > 1 else flag
        raise columns.unclear(table, candidates, f"the {flow}", summing)
    return found, []


def _asked_for(table: Table, clock: Clock, names: str) -> list[int]:
    if names.lower() == "all":
        found = _candidates(table, clock)
        return [column for column in found if not says(table.names[column], TOTAL)] or found
    each = [names] if names in table.names else names.split(",")
    return list(dict.fromkeys(columns.named(table, name, table.hints.column_flag) for name in each))


def _are_numbered(table: Table, found: list[int]) -> bool:
    """House 1, House 2 and so on; but not a meter's codes (1.8.0), quantiles (P50) or years."""
    names = [words(table.names[column]) for column in found]
    stems = {re.sub(r"\d+", "#", name) for name in names}
    is_family = len(stems) == 1 and len(set(names)) == len(names) > 1
    are_years = all(re.search(r"\b20[0-4]\d\b", name) for name in names)
    return is_family and not are_years and not re.search(r"# #|\b[pq] #|^column #$", stems.pop())


def _unit(
    table: Table, clock: Clock, column: int, values: Floats, given: PowerUnit | None
) -> PowerUnit:
    unit = columns.unit_of(table, column, power_unit(table.names[column]), given, list(PowerUnit))
    if unit.endswith("h") and is_register(table, clock, column, values, denied=bool(given)):
        return PowerUnit(f"{unit}-register")
    return unit


def _not_negative(table: Table, column: int, values: Floats, flow: Flow) -> Floats:
    """An inverter draws a little at night. More than that is another quantity, or an error code."""
    if (wrong := values < -_STANDBY_RATIO * max(np.nanmax(values), 0)).any():
        row = int(wrong.argmax())
        raise table.fault(f"{table.quote(row, column)} is negative, which {flow} cannot be", row)
    if count := int((values < 0).sum()):
        table.warn(f"slightly negative values in {table.names[column]!r} were read as 0: {count:,}")
    return np.maximum(values, 0.0)


def _interval_kw(
    table: Table, clock: Clock, numbers: dict[int, Floats], units: dict[int, PowerUnit]
) -> tuple[Timeline, dict[int, Floats]]:
    timeline = intervals(table, clock, list(numbers.values()))
    hours = (timeline.ends_s - timeline.starts_s) / HOUR_S
    for column, values in numbers.items():
        numbers[column] = values[timeline.rows] / (hours if units[column].endswith("h") else 1)
    return timeline, numbers


def _bridged(table: Table, column: int, timeline: Timeline, power_kw: Floats) -> Floats:
    """One household's short gaps are filled before the sum, so that the others' readings count."""
    known, missing = np.flatnonzero(~np.isnan(power_kw)), np.flatnonzero(np.isnan(power_kw))
    after = np.searchsorted(known, missing)
    inside = (after > 0) & (after < len(known))
    missing, after = missing[inside], after[inside]
    short = timeline.starts_s[known[after]] - timeline.ends_s[known[after - 1]] <= MAX_GAP_S
    name = table.names[column]
    if short.any():
        times_s = timeline.starts_s
        power_kw[missing[short]] = np.interp(
            times_s[missing[short]], times_s[known], power_kw[known]
        )
        line = table.lines[timeline.rows[missing[short][0]]]
        table.warn(f"values filled in for {name!r}: {short.sum():,}, the first on line {line}")
    if left := int(np.isnan(power_kw).sum()):
        table.warn(f"rows with no sum, because {name!r} has no value: {left:,}")
    return power_kw
