"""A community's past meter readings, at their own resolution."""

from dataclasses import replace
from pathlib import Path

from adapters.files.clock import read_clock
from adapters.files.flows import Flow, flows_named
from adapters.files.gaps import combined, fill_short_gaps, gaps_in
from adapters.files.power import read_power
from adapters.files.reading import span_of
from adapters.files.table import read_table
from adapters.flags.files import ReadFlags
from adapters.inputs.idle_flags import refuse
from adapters.inputs.support import hints_from, told
from adapters.notes import warn
from service.domain.errors import InputError
from service.domain.history import MeterHistory
from service.domain.series import Series
from service.domain.slots import Calendar

_COLUMN_FLAGS = {
    Flow.DEMAND: "--demand-column",
    Flow.GENERATION: "--generation-column",
    Flow.NET: "--net-column",
}


def read_meter_history(
    file: Path | None,
    demand: Path | None,
    generation: Path | None,
    flags: ReadFlags,
    calendar: Calendar,
) -> MeterHistory:
    """Short gaps are filled; long ones stay as holes.

    `file` holds demand, generation or net import, as its columns' names say. Net import follows
    from demand where generation is known too, or where the community has none.
    """
    if not (file or demand or generation):
        raise InputError("give a file of readings, or --demand and --generation")
    for flow, path in ((Flow.DEMAND, demand), (Flow.GENERATION, generation)):
        if not path:
            refuse(flags, [f"{flow}_timezone"], f"there is no --{flow} file to read")
    found: dict[Flow, Series] = {}
    if file:
        found |= _read(file, None, flags, calendar)
    for flow, path in ((Flow.DEMAND, demand), (Flow.GENERATION, generation)):
        if path and flow in found:
            raise InputError(f"both {file} and {path} hold the {flow}: give it once")
        if path:
            found |= _read(path, flow, flags, calendar)
    demand_kw, generation_kw, net_kw = (found.get(flow, Series.empty()) for flow in Flow)
    if not len(demand_kw) and len(generation_kw) and len(net_kw):
        demand_kw = _combined(net_kw, generation_kw, 1)
    elif len(demand_kw) and len(net_kw) and not len(generation_kw):
        generation_kw = _combined(demand_kw, net_kw, -1)
    elif len(demand_kw) and not len(net_kw):
        net_kw = _combined(demand_kw, generation_kw, -1) if len(generation_kw) else demand_kw
    return MeterHistory(net_kw=net_kw, demand_kw=demand_kw, generation_kw=generation_kw)


def _read(
    path: Path, only: Flow | None, flags: ReadFlags, calendar: Calendar
) -> dict[Flow, Series]:
    chosen = {
        Flow.DEMAND: flags.demand_column,
        Flow.GENERATION: flags.generation_column,
        Flow.NET: flags.net_column,
    }
    table = read_table(
        path, hints_from(flags, calendar, time_label=flags.time_label, of=only or "")
    )
    clock = read_clock(table)
    flows = [only] if only else [flow for flow in Flow if chosen[flow]] or flows_named(table, clock)
    if not flows:
        raise table.fault(
            f"it is not clear what {', '.join(map(repr, table.names[:20]))} hold: "
            f"name a column with {' or '.join(_COLUMN_FLAGS.values())}"
        )
    found = {}
    for flow in flows:
        hints = replace(table.hints, column=chosen[flow], column_flag=_COLUMN_FLAGS[flow])
        own = replace(table, hints=hints, notes=[*table.notes], warnings=[*table.warnings])
        series = told(read_power(own, clock, flow, flags.unit)).series
        found[flow], filled = fill_short_gaps(series, gaps_in(series))
        if filled:
            warn(f"{path}: filled in the {flow} from {filled}")
        if holes := gaps_in(found[flow]):
            warn(f"{path}: the {flow} stays unknown from {holes}")
    return found


def _combined(one: Series, other: Series, sign: int) -> Series:
    """Their sum or difference, where both are known."""
    if not len(both := combined([one, replace(other, values=sign * other.values)])):
        raise InputError(f"the readings do not overlap: {span_of(one)}, and {span_of(other)}")
    return both
