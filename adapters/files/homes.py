"""A table of homes' readings, each home apart."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from adapters.files import columns
from adapters.files import vocabulary as word
from adapters.files.clock import read_clock
from adapters.files.flows import energy_columns, ways, without_totals
from adapters.files.gaps import combined
from adapters.files.hints import Hints, PowerUnit
from adapters.files.names import is_unit, says
from adapters.files.power import columns_kw
from adapters.files.table import Table, read_table
from service.domain.series import Series

_FLOW = f"{word.DEMAND}|{word.GENERATION}|{word.IMPORT}|{word.EXPORT}"
_TARIFF = rf"({word.TARIFF})( \d)?$"
_JOINS_SHOWN = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Homes:
    net_kw: dict[str, Series]
    """By name, in the file's order. Positive imports; a gap, or a time away, has no value."""
    account: str
    warnings: tuple[str, ...]


def read_homes(
    path: Path, hints: Hints, unit: PowerUnit | None, members: Collection[str] = ()
) -> Homes:
    """From a column for each home, or a row for each home and time.

    A home's exports or generation, in a column or in rows of their own, are taken off its demand.
    A column that is named in `members` is a home of its own, whatever its name sounds like.
    """
    table = read_table(path, hints)
    clock = read_clock(table, by_home=True)
    names = {c: _name(table, c) for c in columns.value_columns(table, clock)}
    # The list may end with a total of its own.
    listed = {name for name in map(plain, members) if " " in name or not says(name, word.TOTAL)}
    found = without_totals(table, energy_columns(table, clock))
    # In a table with rows, the readings of a listed home may stand beside its costs or its gas.
    lost = listed - {plain(names[c]) for c in found}
    found = [c for c in names if c in found or plain(names[c]) in lost]
    if left := [c for c in without_totals(table, list(names)) if c not in found]:
        table.warn(
            f"not read as homes, by their names: {columns.listed(table, left, 5)}. If one is a "
            "home, list it in --members"
        )
    if totals := [c for c in names if c not in found and c not in left]:
        table.note(f"{columns.listed(table, totals, 3)} left out as a total")
    for column in [column for column in found if not table.sample(column, 2000)][: len(found) - 1]:
        table.warn(f"{table.names[column]!r} has no values, and was left out")
        found.remove(column)
    groups = _by_home(table, {c: names[c] for c in found}, listed)
    given = [c for own in groups.values() if len(own) > 1 for c in ways(table, own)[1]]
    for home, own in groups.items():
        table.homes |= dict.fromkeys(own, home)
    taken = [column for column in found if column not in given]
    powers, units = columns_kw(table, clock, taken, given, unit)
    net_kw = {}
    for home, own in groups.items():
        signed = [
            replace(powers[c], values=-powers[c].values) if c in given else powers[c] for c in own
        ]
        if len(series := combined(signed)):
            net_kw[home] = series
    if not net_kw:
        raise table.fault("there are no values")
    account = f"{path}: {len(net_kw):,} homes in {units} ({'; '.join(table.notes)})."
    if joined := [(home, own) for home, own in groups.items() if len(own) > 1]:
        shown = (f"{home!r} of {columns.listed(table, own, 4)}" for home, own in joined)
        account += f" Homes made of several columns, {len(joined):,} in all: "
        account += "; ".join(islice(shown, _JOINS_SHOWN)) + "."
    return Homes(net_kw=net_kw, account=account, warnings=tuple(table.warnings))


def plain(name: str) -> str:
    """Two programs may store the same accents and spaces differently."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _name(table: Table, column: int) -> str:
    name = table.names[column]
    if column not in table.homes:
        return _without_unit(name)
    # Its label is its name, whatever the column of labels is called.
    tails = (f" {table.names[old]}" for old in table.spent)
    return table.homes[column] or min(map(name.removesuffix, tails), key=len)


def _by_home(table: Table, names: dict[int, str], listed: set[str]) -> dict[str, list[int]]:
    """Words such as `import` leave a name only where that brings a home's columns together."""
    stems = {
        c: table.homes.get(c) or (name if plain(name) in listed else _without_kind(name))
        for c, name in names.items()
    }
    groups: dict[str, list[int]] = {}
    counts = Counter(stems.values())
    for column, name in names.items():
        is_shared = stems[column] and counts[stems[column]] > 1
        groups.setdefault(stems[column] if is_shared else name, []).append(column)
    return groups


def _parts(name: str) -> list[str]:
    """Each word, or all between two brackets, with the gap before it."""
    return re.findall(r"[ _]*(?:\([^()]{1,8}\)(?![^ _])|[^ _]+)", name)


def _without_unit(name: str) -> str:
    """A lone letter is part of the name, as in `Flat C` or `W. Bos`, but for a W at the end."""
    parts = _parts(name)
    kept = (
        part
        for index, part in enumerate(parts, 1)
        if not is_unit(part.replace(" ", ""))
        or (re.fullmatch(r"[ _]*\w[.,]?", part) and (index, part[1:]) != (len(parts), "W"))
    )
    return "".join(kept).strip(" _") or name


def _without_kind(name: str) -> str:
    """A name may well begin as a tariff does: `High Street 1` is not `Low Street 1`."""
    parts = _parts(_without_unit(name))
    is_kind = [says(part, f"{_FLOW}|{_TARIFF}") for part in parts]
    if parts and not any(says(part, _FLOW) for part in parts) and not says(parts[0], r"[hn]?t\b"):
        is_kind[0] = False
    kept = (part for part, leaves in zip(parts, is_kind, strict=True) if not leaves)
    return "".join(kept).strip(" _")
