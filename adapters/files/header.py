"""One name for each column, from a header of any number of rows."""

import re
from collections import Counter
from itertools import accumulate, zip_longest

from adapters.files.names import has_unit, is_unit, says
from adapters.files.stamps import is_date
from adapters.files.vocabulary import DEMAND, EXPORT, GENERATION, IMPORT

_MEANING = f"{DEMAND}|{GENERATION}|{IMPORT}|{EXPORT}"


def split_header(above: list[list[str]], width: int) -> tuple[list[list[str]], list[str]]:
    """The rows that are titles, and the names. Rows join the names until those say enough."""
    wide = [index for index, row in enumerate(above) if any(row[1:])]
    if not wide:
        return above, _distinct([""] * width)
    last = top = wide[-1]
    names = above[last]
    for index in reversed(range(last)):
        row = above[index]
        if len(row) < len(names) - 1 or not any(row[1:]) or any(map(is_date, row)):
            break
        full = sum(map(bool, row)) >= max(2, len(names) - 1)
        # A merged cell is saved in the first of its columns.
        spread = row if full else list(accumulate(row, _or_left))
        joined = [f"{a} {b}".strip() for a, b in zip_longest(spread, names, fillvalue="")]
        tells_apart = len(set(filter(None, joined))) > len(set(filter(None, names)))
        if index == last - 1 and _are_units(names) and (full or tells_apart):
            names, top = joined, index
        elif _have_twins(names) or _are_bare(names):
            if tells_apart or (_are_bare(names) and len(set(row[1:])) > 1):
                names, top = joined, index
        elif (top < last and _tops_off(row, names)) or _adds_meaning(row, names):
            names, top = joined, index
        else:
            break
    return above[:top] + above[last + 1 :], _distinct(names)


def _or_left(left: str, cell: str) -> str:
    return cell or left


def _are_units(names: list[str]) -> bool:
    in_brackets = all(name[:1] in "[(" or len(name) < 2 for name in names)
    return in_brackets or not names[0] or any(map(is_unit, names))


def _have_twins(names: list[str]) -> bool:
    return len(set(filter(None, names))) < sum(map(bool, names))


def _are_bare(names: list[str]) -> bool:
    """Serial numbers and units, which do not say what a column holds."""
    rest = [re.sub(r"^[\d\s.:-]+", "", name) for name in names[1:] if name]
    return len(rest) > 1 and all(map(is_unit, rest))


def _tops_off(row: list[str], names: list[str]) -> bool:
    """Only one of a header's rows names the column of times."""
    return bool(row[0]) != bool(names[0]) and (bool(row[0]) or len(set(row[1:])) > 1)


def _adds_meaning(row: list[str], names: list[str]) -> bool:
    if len(row) < 3 or any(says(name, _MEANING) for name in names):
        return False
    return sum(says(cell, _MEANING) or has_unit(cell) for cell in row[1:]) > 1


def _distinct(names: list[str]) -> list[str]:
    names = [" ".join(name.lstrip("#").split())[:200] for name in names]
    counts = Counter(names)
    return [
        f"column {number}" if not name else name + f" (column {number})" * (counts[name] > 1)
        for number, name in enumerate(names, 1)
    ]
