"""A table of homes' readings, each home apart."""

import re
from collections import Counter
from dataclasses import dataclass, replace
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

_KIND = rf"({word.DEMAND}|{word.GENERATION}|{word.IMPORT}|{word.EXPORT})|({word.TARIFF})( \d)?$"


@dataclass(frozen=True, kw_only=True, eq=False)
class Homes:
    net_kw: dict[str, Series]
    """By name, in the file's order. Positive imports; a gap, or a time away, has no value."""
    account: str
    warnings: tuple[str, ...]


def read_homes(path: Path, hints: Hints, unit: PowerUnit | None) -> Homes:
    """From a column for each home, or a row for each home and time.

    A home's exports or generation, in a column or in rows of their own, are taken off its demand.
    """
    table = read_table(path, hints)
    clock = read_clock(table, by_home=True)
    found = energy_columns(table, clock)
    if left := [c for c in columns.value_columns(table, clock) if c not in found]:
        table.warn(f"not read as homes, by their names: {columns.listed(table, left, 5)}")
    found = without_totals(table, found)
    for column in [column for column in found if not table.sample(column, 2000)][: len(found) - 1]:
        table.warn(f"{table.names[column]!r} has no values, and was left out")
        found.remove(column)
    groups = _by_home(table, found)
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
    return Homes(net_kw=net_kw, account=account, warnings=tuple(table.warnings))


def _by_home(table: Table, found: list[int]) -> dict[str, list[int]]:
    """Words such as `import` leave a name only where that brings a home's columns together."""
    names = {c: table.homes.get(c) or _without(table.names[c], "$^") for c in found}
    for column in found:
        if column in table.homes and not table.homes[column]:
            # Its label is its name, whatever the column of labels is called.
            tails = (f" {table.names[old]}" for old in table.spent)
            names[column] = min(map(table.names[column].removesuffix, tails), key=len)
    stems = {c: table.homes.get(c) or _without(name, _KIND) for c, name in names.items()}
    groups: dict[str, list[int]] = {}
    counts = Counter(stems.values())
    for column in found:
        is_shared = stems[column] and counts[stems[column]] > 1
        groups.setdefault(stems[column] if is_shared else names[column], []).append(column)
    return groups


def _without(name: str, pattern: str) -> str:
    """The name without its unit, and without the words that fit the pattern."""
    parts = re.findall(r"([ _]*)([^ _]+)", name)
    kept = (gap + part for gap, part in parts if not (_is_power(part) or says(part, pattern)))
    return "".join(kept).strip(" _") or name * (pattern != _KIND)


def _is_power(part: str) -> bool:
    return is_unit(part) and (len(part) > 1 or part == "W")
