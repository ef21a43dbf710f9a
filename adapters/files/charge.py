"""A battery's state of charge, at instants with any spacing."""

from dataclasses import dataclass

import numpy as np

from adapters.files import columns, stated
from adapters.files.clock import read_clock
from adapters.files.hints import ChargeUnit
from adapters.files.names import says
from adapters.files.table import Table
from adapters.files.timeline import instants
from service.domain.series import Floats, Ints, iso

_CHARGE = r"soc\b|so c\b|charge|ladezustand|ladestand|laadtoestand|laadstatus|carga\b|carica\b"
_OTHER_UNIT = r"[km]?wh?\b"


@dataclass(frozen=True, kw_only=True, eq=False)
class Charge:
    times_s: Ints
    soc_ratio: Floats
    account: str


def read_charge(table: Table, unit: ChargeUnit | None) -> Charge:
    clock = read_clock(table)
    flag = table.hints.column_flag
    if table.hints.column:
        column = columns.named(table, table.hints.column, flag)
    else:
        candidates = columns.value_columns(table, clock)
        named = columns.saying(table, candidates, _CHARGE, but=_OTHER_UNIT)
        column = columns.only(table, [named, candidates], "the state of charge", flag)
    values = table.numbers(column)
    unit = _unit(table, column, values, unit)
    full = 100 if unit == ChargeUnit.PERCENT else 1
    table.check_range(column, values.round(6), 0, full, "%" if full == 100 else "")
    rows, times_s = instants(table, clock, [values])
    known = ~np.isnan(values[rows])
    if known.sum() < 2:
        raise table.fault("two readings or more are needed")
    if not known.all():
        line = table.line(rows[known.argmin()], column)
        table.warn(f"rows with no charge were left out: {(~known).sum():,}, from line {line}")
    times_s = times_s[known]
    return Charge(
        times_s=times_s,
        soc_ratio=np.clip(values[rows][known] / full, 0, 1),
        account=f"{table.path}: charge ({unit}) from {table.names[column]!r}, "
        f"{iso(times_s[0])} to {iso(times_s[-1])} ({'; '.join(table.notes)}).",
    )


def _unit(table: Table, column: int, values: Floats, given: ChargeUnit | None) -> ChargeUnit:
    name, flag = table.names[column], table.hints.unit_flag
    if given:
        return given
    if says(name, "ratio|fraction"):
        return ChargeUnit.FRACTION
    said = " ".join([name, *stated.labels(table)])
    if says(name, _OTHER_UNIT) or not says(said, f"percent|pct|{_CHARGE}"):
        table.ask(
            f"{name!r} does not look like a state of charge: head it soc_percent, "
            f"or give {flag} percent|fraction"
        )
    if 0 < np.nan_to_num(values).max() <= 1:
        table.ask(f"{name!r} never passes 1, so it may be a fraction: give {flag} percent|fraction")
    return ChargeUnit.PERCENT
