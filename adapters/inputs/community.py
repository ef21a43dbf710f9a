"""A study's demand and generation, and their forecasts, from files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.files.clock import Clock, read_clock
from adapters.files.flows import Flow, flows_named, generation_beside
from adapters.files.power import read_power
from adapters.files.reading import Reading
from adapters.files.table import Table, read_table
from adapters.flags.files import InputFlags
from adapters.inputs.support import hints_from
from service.domain.errors import InputError
from service.domain.slots import Calendar

_AT_THE_METER = (
    "imports stand in for demand and exports for generation. That gives the right bill and "
    "savings, but not self-sufficiency or self-consumption"
)


def community_readings(
    flags: InputFlags, calendar: Calendar, *, has_weather: bool
) -> Iterator[tuple[str, Reading]]:
    """Each with the field of History that it fills."""
    generation = flags.generation
    demand: Reading | None = None
    if flags.demand:
        table, clock = _opened(flags.demand, flags, calendar, Flow.DEMAND)
        named = [] if flags.demand_column else flows_named(table, clock)
        if named == [Flow.NET]:
            _check_alone(flags, table, has_weather=has_weather)
            yield from _two_ways(read_power(table, clock, Flow.NET, flags.demand_unit))
            generation = None
        else:
            demand = read_power(table, clock, Flow.DEMAND, flags.demand_unit)
            if not (generation or has_weather) and (unused := generation_beside(table, clock)):
                hint = f"{table.path}: {unused} is used only if the file is also --generation"
                demand = replace(demand, warnings=(*demand.warnings, hint))
            yield "demand_kw", demand
    if generation:
        table, clock = _opened(generation, flags, calendar, Flow.GENERATION)
        made = read_power(table, clock, Flow.GENERATION, flags.generation_unit)
        if demand and _same_column(demand, made):
            raise table.fault(
                "the same values were read as demand and as generation: tell them apart with "
                "--demand-column and --generation-column"
            )
        yield "generation_kw", made
    for path, flow, unit in (
        (flags.demand_forecast, Flow.DEMAND, flags.demand_unit),
        (flags.generation_forecast, Flow.GENERATION, flags.generation_unit),
    ):
        if path:
            table, clock = _opened(path, flags, calendar, flow)
            yield f"{flow}_forecast_kw", read_power(table, clock, flow, unit, forecast=True)


def _opened(path: Path, flags: InputFlags, calendar: Calendar, flow: Flow) -> tuple[Table, Clock]:
    column, label = (
        (flags.demand_column, flags.demand_time_label)
        if flow == Flow.DEMAND
        else (flags.generation_column, flags.generation_time_label)
    )
    table = read_table(path, hints_from(flags, calendar, column, label, f"--{flow}-"))
    return table, read_clock(table)


def _same_column(one: Reading, other: Reading) -> bool:
    return one.name == other.name and np.array_equal(one.series.values, other.series.values)


def _check_alone(flags: InputFlags, table: Table, *, has_weather: bool) -> None:
    """Other generation may be behind this meter or not, and only the user knows which."""
    other_file = flags.generation not in (None, flags.demand) or flags.generation_column
    if other_file or has_weather or flags.demand_forecast or flags.generation_forecast:
        raise InputError(
            f"{table.path} holds what passed the meter, not demand, so it takes no other "
            "generation, weather, forecast or --co-size. Leave those out, or name the column "
            "that is demand with --demand-column"
        )


def _two_ways(net: Reading) -> Iterator[tuple[str, Reading]]:
    imports, exports = (
        replace(net.series, values=np.maximum(sign * net.series.values, 0.0)) for sign in (1, -1)
    )
    warnings = (*net.warnings, f"{net.name}: {_AT_THE_METER}")
    yield "demand_kw", replace(net, series=imports, warnings=warnings)
    yield "generation_kw", Reading(name=net.name, series=exports, account="")
