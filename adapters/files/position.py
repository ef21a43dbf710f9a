"""A day's position from a table, such as `stackwatt bid --plan 1 --format csv` writes."""

from pathlib import Path

import numpy as np

from adapters.files import columns
from adapters.files import vocabulary as word
from adapters.files.clock import read_clock
from adapters.files.hints import Hints, PowerUnit
from adapters.files.names import power_unit
from adapters.files.reading import Reading, reading_of
from adapters.files.table import Table, read_table
from adapters.files.timeline import intervals
from service.domain.series import HOUR_S, Floats, Ints, Series

_UNITS = (PowerUnit.KW, PowerUnit.MW, PowerUnit.KWH, PowerUnit.MWH)
_BUYS, _SELLS = r"(buy|bought|purchase)", r"(sell|sold|sale)"
_GIVES_OUT = f"discharg|deliver|verkoop|verkauf|{word.EXPORT}|{word.GENERATION}"
_NAMES = "power_kw, positive for buying, or buy_kw and sell_kw"


def read_position(path: Path, hints: Hints) -> Reading:
    """In kW, positive for buying. No gap is filled and no sign is guessed."""
    table = read_table(path, hints)
    clock = read_clock(table)
    candidates = columns.value_columns(table, clock)
    with_unit = [column for column in candidates if power_unit(table.names[column]) in _UNITS]
    buys, sells = (columns.saying(table, with_unit, side) for side in (_BUYS, _SELLS))
    signed = [column for column in with_unit if column not in (*buys, *sells)]
    if len(signed) > 1 or len(buys) > 1 or len(buys) != len(sells) or not with_unit:
        raise table.fault(
            f"it is not clear which of {columns.listed(table, candidates, 6)} hold the position: "
            f"give one plan, in {_NAMES}"
        )
    if columns.saying(table, signed, _GIVES_OUT):
        raise table.fault(
            f"by its name, {table.names[signed[0]]!r} may be positive for selling: give {_NAMES}"
        )
    values = {column: _numbers(table, column, signed=column in signed) for column in with_unit}
    timeline = intervals(table, clock, list(values.values()))
    lengths_s = timeline.ends_s - timeline.starts_s
    kw = {c: _kw(table, c, each[timeline.rows], lengths_s) for c, each in values.items()}
    found_kw = [kw[c] for c in signed] + [kw[a] - kw[b] for a, b in zip(buys, sells, strict=True)]
    # Someone who has edited one of these columns may not have seen the others.
    if (differs := np.abs(found_kw[0] - found_kw[-1]) > 0.01).any():
        raise table.fault(
            f"{table.names[signed[0]]!r} is not what is bought less what is sold",
            int(timeline.rows[differs.argmax()]),
        )
    series = Series.of(timeline.starts_s, timeline.ends_s, found_kw[0])
    return reading_of(table, series, f"a position from {columns.listed(table, with_unit)}")


def _numbers(table: Table, column: int, *, signed: bool) -> Floats:
    values = table.numbers(column)
    if np.isnan(values).any():
        row = int(np.isnan(values).argmax())
        raise table.fault(f"{table.names[column]!r} has no value: write 0 for no trade", row)
    table.check_range(column, values, -1e9 if signed else 0, 1e9, "")
    return values


def _kw(table: Table, column: int, values: Floats, lengths_s: Ints) -> Floats:
    unit = power_unit(table.names[column]) or PowerUnit.KW
    is_energy = unit in (PowerUnit.KWH, PowerUnit.MWH)
    return np.asarray(values * unit.kilo * (HOUR_S / lengths_s if is_energy else 1)).round(6)
