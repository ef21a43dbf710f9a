"""A study's demand and generation, and their forecasts, from files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from adapters.files.clock import Clock, read_clock
from adapters.files.flows import Flow, flows_named, generation_beside, may_be_demand
from adapters.files.power import read_power
from adapters.files.reading import Reading
from adapters.files.table import Table, read_table
from adapters.flags.files import InputFlags
from adapters.inputs.support import hints_from
from service.domain.errors import InputError
from service.domain.series import Series
from service.domain.slots import Calendar

Readings = list[tuple[str, Reading]]
"""Each with the field of History that it fills."""

_AT_THE_METER = (
    "imports stand in for demand and exports for generation. That gives the right bill and "
    "savings, but not self-sufficiency or self-consumption"
)


def community_readers(
    flags: InputFlags, calendar: Calendar, *, has_weather: bool
) -> list[Callable[[], Readings]]:
    """One for each file."""
    readers: list[Callable[[], Readings]] = []
    if flags.demand:
        readers.append(partial(_demand, flags.demand, flags, calendar, has_weather=has_weather))
    for path, flow, forecast in (
        (flags.generation if flags.generation != flags.demand else None, Flow.GENERATION, False),
        (flags.demand_forecast, Flow.DEMAND, True),
        (flags.generation_forecast, Flow.GENERATION, True),
    ):
        if path:
            readers.append(partial(_one_flow, path, flags, calendar, flow, forecast=forecast))
    return readers


def _demand(path: Path, flags: InputFlags, calendar: Calendar, *, has_weather: bool) -> Readings:
    """With the generation, if that is in the same file."""
    table, clock = _opened(path, flags, calendar, Flow.DEMAND)
    named = [] if flags.demand_column else flows_named(table, clock)
    # Other generation may be behind this meter or not, and only the user knows which.
    others = (flags.generation_column, flags.demand_forecast, flags.generation_forecast)
    has_other = has_weather or any(others) or flags.generation not in (None, path)
    if Flow.NET in named and Flow.DEMAND not in named:
        if not has_other:
            return _two_ways(read_power(table, clock, Flow.NET, flags.demand_unit))
        if not may_be_demand(table, clock):
            raise InputError(
                f"{path} holds what passed the meter, not demand, so it takes no other "
                "generation, weather, forecast or --co-size. Leave those out, or name the column "
                "that is demand with --demand-column"
            )
    demand = read_power(table, clock, Flow.DEMAND, flags.demand_unit)
    if not (flags.generation or has_weather) and (unused := generation_beside(table, clock)):
        hint = f"{path}: {unused} is used only if the file is also --generation"
        demand = replace(demand, warnings=(*demand.warnings, hint))
    del table, clock
    made = _one_flow(path, flags, calendar, Flow.GENERATION) if flags.generation == path else []
    return [("demand_kw", demand), *made]


def _one_flow(
    path: Path, flags: InputFlags, calendar: Calendar, flow: Flow, *, forecast: bool = False
) -> Readings:
    unit = flags.demand_unit if flow == Flow.DEMAND else flags.generation_unit
    reading = read_power(*_opened(path, flags, calendar, flow), flow, unit, forecast=forecast)
    return [(f"{flow}{'_forecast' * forecast}_kw", reading)]


def _opened(path: Path, flags: InputFlags, calendar: Calendar, flow: Flow) -> tuple[Table, Clock]:
    column, label = (
        (flags.demand_column, flags.demand_time_label)
        if flow == Flow.DEMAND
        else (flags.generation_column, flags.generation_time_label)
    )
    hints = hints_from(flags, calendar, column, label, f"--{flow}-", of=flow)
    table = read_table(path, replace(hints, fill_days=flags.fill_days))
    return table, read_clock(table)


def check_apart(flags: InputFlags, series: Mapping[str, Series]) -> None:
    is_one_file = flags.demand and flags.demand == flags.generation and "both_ways_kw" not in series
    if is_one_file and np.array_equal(series["demand_kw"].values, series["generation_kw"].values):
        raise InputError(
            f"{flags.demand}: the same values were read as demand and as generation: tell them "
            "apart with --demand-column and --generation-column"
        )


def _two_ways(net: Reading) -> Readings:
    imports, exports = (
        replace(net.series, values=np.maximum(sign * net.series.values, 0.0)) for sign in (1, -1)
    )
    both_ways = net.both_ways_kw or replace(net.series, values=np.zeros(len(net.series)))
    warnings = (*net.warnings, f"{net.name}: {_AT_THE_METER}")
    return [
        ("demand_kw", replace(net, series=imports, warnings=warnings)),
        ("generation_kw", Reading(name=net.name, series=exports, account="")),
        ("both_ways_kw", Reading(name=net.name, series=both_ways, account="")),
    ]
