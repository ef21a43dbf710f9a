"""Tables from a datasheet: a turbine's power curve and a battery's cycle life."""

from pathlib import Path

import numpy as np

from adapters.files import columns
from adapters.files.hints import Hints, WindUnit
from adapters.files.names import power_unit, says, wind_unit
from adapters.files.table import Table, read_table
from service.domain.cycle_life import CycleLife
from service.domain.series import Floats


def read_power_curve(path: Path, hints: Hints) -> tuple[tuple[float, float], ...]:
    """Pairs of hub speed in m/s and power in kW, slowest first."""
    table = read_table(path, hints, dated=False)
    speed, power = _pair(table, "wind speed", r"(?!.*\b[km]?w\b)(wind|speed|m per s)", r"[km]?w\b")
    speeds = _whole_column(table, speed, 0, 100, "m/s")
    powers = _whole_column(table, power, 0, 1e9, "")
    if wind_unit(table.names[speed]) not in (None, WindUnit.M_PER_S):
        raise table.fault(f"the speeds in {table.names[speed]!r} should be in m/s")
    unit = power_unit(table.names[power])
    if unit is None or not unit.endswith("w"):
        raise table.fault(f"{table.names[power]!r} does not give its unit: head it power_kw")
    powers_kw = powers * unit.kilo
    if len(speeds) < 2 or not powers_kw.any():
        raise table.fault("a power curve needs two speeds or more, and some power")
    order = _each_once(table, speed, speeds)
    return tuple(zip(speeds[order].tolist(), powers_kw[order].tolist(), strict=True))


def read_cycle_life(path: Path, hints: Hints) -> CycleLife:
    """Depths of discharge, in per cent or as fractions, and the cycles that each allows."""
    table = read_table(path, hints, dated=False)
    depth, count = _pair(table, "depth", r"depth|dod\b|\w*tiefe|diepte", r"cycl|zykl|n$")
    depths = _whole_column(table, depth, 0, 100, "%")
    cycles = _whole_column(table, count, 100, 1e9, "cycles")
    if not depths.all():
        raise table.fault("a cycle's depth should be above 0", int(depths.argmin()))
    if depths.max() > 1:
        depths = depths / 100
    elif says(table.names[depth], "percent|pct"):
        raise table.fault(f"{table.names[depth]!r} says per cent, but holds fractions: 80 % is 80")
    order = _each_once(table, depth, depths)
    if (rising := np.diff(cycles[order]) > 0).any():
        row = order[rising.argmax() + 1]
        raise table.bad_cell(row, count, "is more than a shallower cycle allows")
    return CycleLife(table=tuple(zip(depths[order].tolist(), cycles[order].tolist(), strict=True)))


def _pair(table: Table, what: str, first: str, second: str) -> tuple[int, int]:
    """The two columns by their names, or else in that order."""
    candidates = columns.value_columns(table, None)
    found = columns.saying(table, candidates, first)
    if not found and len(candidates) == 2:
        seconds = columns.saying(table, candidates, second)
        found = [column for column in candidates if column not in seconds][:1]
    rest = [column for column in candidates if column not in found]
    rest = columns.saying(table, rest, second) or rest
    if len(found) != 1 or len(rest) != 1:
        shown = columns.listed(table, candidates)
        raise table.fault(f"two columns are needed, the first for the {what}; there are {shown}")
    return found[0], rest[0]


def _whole_column(table: Table, column: int, low: float, high: float, unit: str) -> Floats:
    values = table.numbers(column)
    table.check_range(column, values, low, high, unit)
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise table.bad_cell(row, column, "is not a number")
    return values


def _each_once(table: Table, column: int, values: Floats) -> list[int]:
    """The rows in rising order."""
    order = np.argsort(values, kind="stable")
    if (twice := np.diff(values[order]) == 0).any():
        row = int(order[twice.argmax() + 1])
        raise table.bad_cell(row, column, "comes twice")
    return [int(row) for row in order]
