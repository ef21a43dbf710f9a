"""A row for each register, home or sensor becomes a column for each."""

import re

import numpy as np

from adapters.files.limits import check_size
from adapters.files.names import has_unit, is_unit, says, words
from adapters.files.numbers import is_number
from adapters.files.table import Cells, Table, each_of
from adapters.files.vocabulary import DEMAND, EXPORT, GENERATION, HOME, IMPORT, NOT_ELECTRICITY
from service.domain.series import HOUR_S, Ints

_APART = f"{EXPORT}|{NOT_ELECTRICITY}"
_MEANING = f"{DEMAND}|{GENERATION}|{IMPORT}|{_APART}"
_SENSOR = r"entity|sensor"
_FEW_CLASHES_RATIO = 0.1
"""So few rows that share a time are corrections, totals or the autumn hour."""


def spread(table: Table, times_s: Ints, time_columns: list[int], *, by_home: bool) -> Ints | None:
    """Rewrite the table if labels tell its rows apart. Return the old row of each new one.

    The columns of times keep their places. All others are left empty, and new ones follow.
    """
    others = [column for column in range(len(table.names)) if column not in time_columns]
    labels = [column for column in others if _may_label(table, column)]
    values = [c for c in others if c not in labels and any(map(is_number, table.sample(c)))]
    keys, key = (
        _keys(table, times_s, labels, values, by_home=by_home) if labels and values else ([], None)
    )
    if key is None or not keys:
        return None
    firsts = np.sort(np.unique(key, return_index=True)[1])
    place, kept = _places(times_s, key)
    count = len(firsts) * len(values)
    check_size(table.path, rows=0, cells=count * len(kept), columns=count)
    home = next((column for column in keys if _names_homes(table, column, firsts)), None)
    telling = keys + [c for c in labels if c not in keys and _goes_with(table, c, key, firsts)]
    table.note(f"a row for each {' and '.join(repr(table.names[column]) for column in keys)}")
    old, lines = list(table.columns), table.lines
    table.keep(kept)
    table.spent |= {*values, *telling, *(c for c in labels if (old[c] != old[c][0]).any())}
    groups = np.split(np.argsort(key, kind="stable"), np.cumsum(np.bincount(key))[:-1])
    for first in firsts:
        rows = groups[key[first]]
        own_lines = table.lines.copy()
        own_lines[place[rows]] = lines[rows]
        for column in values:
            cells = np.zeros(len(kept), dtype=old[column].dtype)
            cells[place[rows]] = old[column][rows]
            said = " ".join(old[label][first][:80] for label in telling if label != home)
            whose = "" if home is None else re.sub(r'^="(.*)"$', r"\1", old[home][first][:80])
            table.add(f"{said} {table.names[column]}".strip(), cells, own_lines, whose)
    return kept


def _may_label(table: Table, column: int) -> bool:
    name, sample = table.names[column], table.sample(column, 50)
    if not any(map(is_number, sample)):
        return bool(sample)
    if has_unit(name) or re.search(r"\d", name):
        return False
    are_codes = all(re.fullmatch(r"[12]\.\d+\.\d+|\d{11,}", cell) for cell in sample)
    is_named = says(name, rf"{HOME}|register|channel|kana+l|tarif|type|code|nr\b")
    return are_codes or (is_named and all(cell.removesuffix(".0").isdigit() for cell in sample))


def _keys(
    table: Table, times_s: Ints, labels: list[int], values: list[int], *, by_home: bool
) -> tuple[list[int], Ints | None]:
    """The fewest columns that leave one row for each time, and a number for each row's labels."""
    key = np.zeros(len(times_s), dtype=np.int64)
    labels = [c for c in labels if (table.columns[c] != table.columns[c][0]).any()]
    if not labels:
        return [], None
    clashes = _clashes(times_s, key)
    keys = [column for column in labels if _must_part(table, column)][:1]
    keys += [c for c in labels if by_home and c not in keys and says(table.names[c], HOME)][:1]
    codes = {column: _codes(table.columns[column]) for column in (labels if clashes else keys)}
    for column in keys:
        key = _paired(key, codes[column])
    while clashes := _clashes(times_s, key):
        tried = {
            column: _paired(key, own)
            for column, own in codes.items()
            if column not in keys and own.max() < len(key) / 2
        }
        is_home = {column: says(table.names[column], HOME) for column in tried}
        left = {column: _clashes(times_s, tried[column]) for column in tried}
        best = min(tried, key=lambda c: (left[c], not is_home[c], tried[c].max()), default=None)
        if best is None or left[best] > 0.9 * clashes:
            break
        is_few = clashes < _FEW_CLASHES_RATIO * len(key)
        is_series = keys or clashes > 0.45 * len(key) or _differ(table, times_s, values)
        if not is_home[best] and (is_few or not is_series):
            break
        keys, key = [*keys, best], tried[best]
    return keys, key


def _paired(one: Ints, other: Ints) -> Ints:
    return np.unique(one * len(one) + other, return_inverse=True)[1]


def _must_part(table: Table, column: int) -> bool:
    """Even if they never share a time: exports and imports, two units, two sensors."""
    cells = table.columns[column]
    found = {*table.sample(column, 101), cells[0], cells[(cells != cells[0]).argmax()]} - {""}
    is_telling = says(table.names[column], _SENSOR) or all(map(is_unit, found))
    if is_telling and len(set(map(words, found))) > 1:
        return True
    return len(found) < 20 and len({says(cell, _APART) for cell in found}) > 1


def _codes(cells: Cells) -> Ints:
    """Cells that are alike get the same number."""
    numbers: dict[str, int] = {}
    found = (numbers.setdefault(cell, len(numbers)) for cell in each_of(cells))
    return np.fromiter(found, np.int64, len(cells))


def _clashes(times_s: Ints, key: Ints) -> int:
    """How many rows have the time and the labels of another, outside one repeated hour."""
    both = np.sort(times_s * (key.max() + 1) + key)
    again_s = both[1:][np.diff(both) == 0] // (key.max() + 1)
    return 0 if not len(again_s) or np.ptp(again_s) < HOUR_S < np.ptp(times_s) else len(again_s)


def _differ(table: Table, times_s: Ints, values: list[int]) -> bool:
    """Two downloads that overlap repeat their values, whatever their labels."""
    order = np.argsort(times_s, kind="stable")
    again = np.flatnonzero(np.diff(times_s[order]) == 0)[:5000]
    one, other = order[again], order[again + 1]
    return any((table.columns[c][one] != table.columns[c][other]).mean() > 0.1 for c in values)


def _places(times_s: Ints, key: Ints) -> tuple[Ints, Ints]:
    """Each row's place among the new rows, and an old row for each of those, earliest first.

    A time that comes twice with the same labels, as in the autumn hour, gets two rows.
    """
    steps = np.diff(times_s[np.argsort(key, kind="stable")])
    rows = np.arange(len(key)) * (-1 if (steps < 0).sum() > (steps > 0).sum() else 1)
    order = np.lexsort((rows, times_s, key))
    is_new = np.append(True, (np.diff(times_s[order]) != 0) | (np.diff(key[order]) != 0))
    count = np.arange(len(key))
    turn = np.empty_like(key)
    turn[order] = count - np.maximum.accumulate(count * is_new)
    found = np.unique(times_s * (turn.max() + 1) + turn, return_index=True, return_inverse=True)
    return found[2], found[1]


def _names_homes(table: Table, column: int, firsts: Ints) -> bool:
    name, labels = table.names[column], set(table.columns[column][firsts].tolist())
    if says(name, _SENSOR) or any(says(label, _APART) for label in labels):
        return False
    stems = {re.sub(r"\d+", "#", label) for label in labels}
    are_numbered = len(labels) > 2 and len(stems) == 1 and stems.pop().count("#") == 1
    return are_numbered or says(name, HOME) or all(says(label, HOME) for label in labels)


def _goes_with(table: Table, column: int, key: Ints, firsts: Ints) -> bool:
    """Whether it gives each series a unit or a meaning of its own."""
    cells = table.columns[column]
    found = set(cells[firsts].tolist())
    if len(found) < 2 or not any(is_unit(cell) or says(cell, _MEANING) for cell in found):
        return False
    rows = np.arange(0, len(key), 1 + len(key) // 5000)
    return bool((cells[rows] == cells[firsts[np.argsort(key[firsts])][key[rows]]]).all())
