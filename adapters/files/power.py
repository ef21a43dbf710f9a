"""Demand, generation or net import in kW, from power, energy or a meter's register."""

from dataclasses import replace

import numpy as np

from adapters.files import columns
from adapters.files.clock import Clock
from adapters.files.flows import Flow, columns_of
from adapters.files.gaps import MAX_GAP_S
from adapters.files.hints import PowerUnit
from adapters.files.names import power_unit, spelled
from adapters.files.reading import Reading, reading_of
from adapters.files.registers import is_register, register_kw
from adapters.files.table import Table
from adapters.files.timeline import Timeline, intervals
from service.domain.series import HOUR_S, Floats, Series

_KILO = {"w": 0.001, "k": 1.0, "m": 1000.0}
_MAX_READING = 1e12
_MAX_KW = 1e8
_STANDBY_RATIO = 0.05


def read_power(
    table: Table, clock: Clock, flow: Flow, unit: PowerUnit | None, *, forecast: bool = False
) -> Reading:
    """Several columns are summed. A forecast's own unit stands: the flag is its twin's."""
    added, taken = columns_of(table, clock, flow, forecast=forecast)
    numbers = {column: table.numbers(column) for column in added + taken}
    units = _units(table, clock, numbers, unit, forecast=forecast)
    if units[added[0]].endswith("register"):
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
    reading = reading_of(table, series, f"{what} from {source}")
    return replace(reading, account=f"{reading.account} {_totals(series)}")


def _totals(series: Series) -> str:
    """What a user can hold against a yearly bill, to see that the unit and columns were right."""
    total_kwh = series.values @ (series.ends_s - series.starts_s) / HOUR_S
    return f"That is {total_kwh:,.0f} kWh, with a peak of {series.values.max():,.1f} kW."


def _units(
    table: Table,
    clock: Clock,
    numbers: dict[int, Floats],
    given: PowerUnit | None,
    *,
    forecast: bool,
) -> dict[int, PowerUnit]:
    """Either all are registers or none is."""
    units = {}
    for column, values in numbers.items():
        table.check_range(column, values, -_MAX_READING, _MAX_READING, "")
        own = power_unit(table.names[column])
        units[column] = _unit(table, clock, column, values, None if forecast and own else given)
    plain = [column for column, unit in units.items() if not unit.endswith("register")]
    for column in plain if len(plain) < len(units) else ():
        # A register that stands still, such as the night's export, does not show what it is.
        values = numbers[column]
        if not units[column].endswith("h") or np.nanmin(values) < np.nanmax(values):
            raise table.fault(f"only some of {columns.listed(table, list(units))} are registers")
        units[column] = PowerUnit(f"{units[column]}-register")
    return units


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
