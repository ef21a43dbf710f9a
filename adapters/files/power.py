"""Demand, generation or net import in kW, from power, energy or a meter's register."""

from dataclasses import replace

import numpy as np

from adapters.files import blanks, columns, stated
from adapters.files.clock import Clock
from adapters.files.flows import Flow, columns_of, ways
from adapters.files.gaps import combined, energy_kwh, fill_from_like_days, fill_short_gaps, gaps_in
from adapters.files.hints import PowerUnit
from adapters.files.names import power_unit, spelled
from adapters.files.reading import Reading, reading_of
from adapters.files.registers import is_register, register_series
from adapters.files.table import Table
from adapters.files.timeline import intervals, report_empty_ends
from service.domain.series import HOUR_S, Floats, Series, iso

_MAX_READING = 1e12
_MAX_KW = 1e8
_STANDBY_RATIO = 0.05


def read_power(
    table: Table, clock: Clock, flow: Flow, unit: PowerUnit | None, *, forecast: bool = False
) -> Reading:
    """Several columns are summed. A forecast's own unit stands: the flag is its twin's."""
    added, taken = columns_of(table, clock, flow, forecast=forecast)
    powers, units = columns_kw(table, clock, added, taken, unit, flow=flow, forecast=forecast)
    added = [column for column in added if column in powers]
    _fill(table, clock, powers)
    series = combined(powers[column] for column in added)
    both_ways_kw = None
    if taken:
        given = combined(powers[column] for column in taken if column in powers)
        both_ways_kw = combined([series, given], lambda a, b: np.minimum(a, b).clip(0))
        series = combined([series, given], np.subtract)
    _report_lost(table, powers, series)
    source = ("the sum of " if len(added) > 1 else "") + columns.listed(table, added, 3)
    source += f" less {columns.listed(table, taken, 3)}" if taken else ""
    reading = reading_of(table, series, f"{flow}{' forecast' * forecast} in {units} from {source}")
    reading = replace(reading, both_ways_kw=both_ways_kw)
    return replace(reading, account=f"{reading.account} {_totals(reading, flow)}")


def each_way_kwh(net: Reading) -> tuple[float, float]:
    """What was imported and what was exported, as the meter counted them."""
    both_kwh = energy_kwh(net.both_ways_kw) if net.both_ways_kw else 0.0
    imported_kwh = energy_kwh(replace(net.series, values=net.series.values.clip(0))) + both_kwh
    return imported_kwh, max(0.0, imported_kwh - energy_kwh(net.series))


def _totals(reading: Reading, flow: Flow) -> str:
    """What a user can hold against a yearly bill, to see that the unit and columns were right."""
    energy = f"{energy_kwh(reading.series):,.0f} kWh"
    if flow == Flow.NET:
        energy += " ({:,.0f} imported and {:,.0f} exported)".format(*each_way_kwh(reading))
    return f"That is {energy}, with a peak of {reading.series.values.max():,.1f} kW."


def columns_kw(
    table: Table,
    clock: Clock,
    added: list[int],
    taken: list[int],
    unit: PowerUnit | None,
    *,
    flow: Flow = Flow.NET,
    forecast: bool = False,
) -> tuple[dict[int, Series], str]:
    """Each column's own series, with its gaps, and the units in words. Exports are positive."""
    numbers = {column: table.numbers(column) for column in added + taken}
    given = added if flow == Flow.GENERATION else taken
    for column in given:
        if np.fmax.reduce(numbers[column]) <= 0 > np.fmin.reduce(numbers[column]) and (
            taken or ways(table, [column])[1]
        ):
            table.note(f"{table.names[column]!r} is written negative")
            numbers[column] = 0.0 - numbers[column]
    units = _units(table, clock, numbers, unit, forecast=forecast)
    if not taken and len(numbers) > 2:
        _doubt_total(table, numbers)
    if next(iter(units.values())).endswith("register"):
        powers = register_series(table, clock, numbers)
    else:
        for column in numbers if flow != Flow.NET else ():
            numbers[column] = _not_negative(table, column, numbers[column], flow)
        _zero_blanks(table, numbers, taken)
        powers = _interval_series(table, clock, numbers, units, given)
    for column, series in powers.items():
        series.values[:] *= units[column].kilo
        if (absurd := np.abs(series.values) > _MAX_KW).any():
            name, at = table.names[column], iso(series.starts_s[absurd][0])
            raise table.fault(
                f"{series.values[absurd][0]:g} kW in {name!r} at {at} is not believable"
            )
    return powers, ", ".join(map(spelled, dict.fromkeys(units.values())))


def _doubt_total(table: Table, numbers: dict[int, Floats]) -> None:
    """A total whose name does not say so would double the sum."""
    sums = {column: np.nansum(values) for column, values in numbers.items()}
    largest = max(sums, key=lambda column: sums[column])
    is_half = np.isclose(2 * sums[largest], sum(sums.values()), rtol=0.02)
    if is_half and sum(map(bool, sums.values())) > 2 and len(table.lines) > 11:
        rest = sum(np.nan_to_num(values) for c, values in numbers.items() if c != largest)
        if np.allclose(np.nan_to_num(numbers[largest]), rest, rtol=0.01, atol=0.002):
            table.warn(
                f"{table.names[largest]!r} is the sum of the other columns in every row. If it is "
                f"their total, read it alone with {table.hints.column_flag}"
            )


def _zero_blanks(table: Table, numbers: dict[int, Floats], taken: list[int]) -> None:
    meters: dict[str, tuple[list[int], list[int]]] = {}
    for column in numbers:
        meters.setdefault(table.homes.get(column, ""), ([], []))[column in taken].append(column)
    for imports, exports in meters.values():
        for group in (imports, exports):
            blanks.zero_by_turns(table, numbers, group)
        if imports and exports:
            blanks.zero_while_other_way(table, numbers, imports, exports)
            blanks.zero_while_other_way(table, numbers, exports, imports)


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
        own = stated.unit(table, column, power_unit)
        said = None if forecast and power_unit(table.names[column]) else given
        unit = columns.unit_of(table, column, own, said, list(PowerUnit))
        if unit.endswith("h") and is_register(table, clock, column, values, denied=bool(said)):
            unit = PowerUnit(f"{unit}-register")
        units[column] = unit
    plain = [column for column, unit in units.items() if not unit.endswith("register")]
    for column in plain if len(plain) < len(units) else ():
        # A register that stands still, such as the night's export, does not show what it is.
        values = numbers[column]
        if not units[column].endswith("h") or np.nanmin(values) < np.nanmax(values):
            raise table.fault(f"only some of {columns.listed(table, list(units))} are registers")
        units[column] = PowerUnit(f"{units[column]}-register")
    return units


def _not_negative(table: Table, column: int, values: Floats, flow: Flow) -> Floats:
    """An inverter draws a little at night. More than that is another quantity, or an error code."""
    if (wrong := values < -_STANDBY_RATIO * max(np.nanmax(values), 0)).any():
        row = int(wrong.argmax())
        raise table.bad_cell(row, column, f"is negative, which {flow} cannot be")
    if count := int((values < 0).sum()):
        table.warn(f"slightly negative values in {table.names[column]!r} were read as 0: {count:,}")
    return np.maximum(values, 0.0)


def _interval_series(
    table: Table,
    clock: Clock,
    numbers: dict[int, Floats],
    units: dict[int, PowerUnit],
    given: list[int],
) -> dict[int, Series]:
    line = intervals(table, clock, list(numbers.values()))
    hours = (line.ends_s - line.starts_s) / HOUR_S
    powers = {}
    for column in list(numbers):
        values = numbers.pop(column)[line.rows] / (hours if units[column].endswith("h") else 1)
        powers[column] = line.series(values)
        if column in given:
            span_s = int(line.starts_s[0]), int(line.ends_s[-1])
            powers[column] = blanks.zero_at_night(table, powers[column], span_s, clock.zone)
    report_empty_ends(table, line, powers.values())
    return powers


def _fill(table: Table, clock: Clock, powers: dict[int, Series]) -> None:
    """One home's gaps are filled before the sum, so that the others' readings count."""
    for column, series in powers.items():
        name = table.names[column]
        if days := table.hints.fill_days:
            powers[column], filled = fill_from_like_days(series, days, clock.zone)
            if filled:
                added_kwh = energy_kwh(powers[column]) - energy_kwh(series)
                ratio = added_kwh / (energy_kwh(powers[column]) or 1)
                table.warn(
                    f"{name!r} was filled from like days, {filled}: {added_kwh:,.1f} kWh, "
                    f"which is {ratio:.1%} of its total"
                )
        if len(powers) > 1:
            powers[column], filled = fill_short_gaps(powers[column], gaps_in(powers[column]))
            if filled:
                table.warn(f"filled in {name!r} from {filled}")


def _report_lost(table: Table, powers: dict[int, Series], whole: Series) -> None:
    """The sum is known only where every column is."""
    known_s = {c: int((each.ends_s - each.starts_s).sum()) for c, each in powers.items()}
    if (lost_s := max(known_s.values()) - int((whole.ends_s - whole.starts_s).sum())) > 0:
        lacking = [column for column in known_s if known_s[column] < max(known_s.values())]
        names = columns.listed(table, lacking or list(powers), 3)
        table.warn(f"{lost_s / HOUR_S:,.4g} h have no sum, because {names} has no value there")
