"""What the values of columns show about their kind, whatever they are called."""

import re

import numpy as np
from numpy.typing import NDArray

from adapters.files.clock import Clock
from adapters.files.numbers import is_negative, is_number
from adapters.files.table import Table
from service.domain.series import DAY_S, HOUR_S

_ENOUGH_ROWS = 12


def take_turns(table: Table, found: list[int]) -> bool:
    """Whether it is rare for two of a few columns to be other than 0 in one row."""
    if not 1 < len(found) < 5 or len(table.lines) < _ENOUGH_ROWS:
        return False
    return bool(np.mean(sum(_busy(table, column) for column in found) > 1) < 0.2)


def only_by_day(table: Table, clock: Clock, found: list[int]) -> list[int]:
    """Those of a few columns that are 0 every night and busy by day, as solar exports are."""
    night = (clock.wall_s[_rows(table)] + 2 * HOUR_S) % DAY_S < 5 * HOUR_S
    if len(found) > 4 or night.sum() < 5:
        return []
    busy = {column: _busy(table, column) for column in found}
    return [c for c in found if busy[c].mean() > 0.1 and not busy[c][night].any()]


def draws_steadily(table: Table, column: int) -> bool:
    """A home mostly draws something. A battery rests, or its flow changes sign."""
    cells = table.sample(column)
    figures = [cell for cell in cells if re.search("[1-9]", cell)]
    return 2 * len(figures) > len(cells) and not any(map(is_negative, figures))


def goes_on_beside(table: Table, used: list[int], exports: list[int]) -> bool:
    """Whether consumption is undiminished while energy goes out, which imports are not."""
    out = np.any([_busy(table, column) for column in exports], axis=0)
    if min(out.sum(), (~out).sum()) < _ENOUGH_ROWS:
        return False
    if not np.any([_busy(table, column) for column in used], axis=0)[out].all():
        return False
    taken, given = (
        np.nansum([table.numbers(column)[_rows(table)] for column in group], axis=0)
        for group in (used, exports)
    )
    steps = np.diff(given[out])
    are_registers = max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.95
    return bool(not are_registers and taken[out].mean() > 0.6 * taken[~out].mean())


def _rows(table: Table) -> slice:
    """A step with no factor in common with a day's rows visits every time of day."""
    step = len(table.lines) // 500
    return slice(0, None, step // 30 * 30 + 7 if step else 1)


def _busy(table: Table, column: int) -> NDArray[np.bool_]:
    cells = table.columns[column][_rows(table)].tolist()
    return np.array([is_number(cell) and re.search("[1-9]", cell) is not None for cell in cells])
