"""Choosing the columns that hold what is wanted."""

from collections.abc import Sequence
from typing import TypeVar

from adapters.files.clock import Clock
from adapters.files.names import has_unit, says, words
from adapters.files.numbers import is_number
from adapters.files.table import Table

_SHOWN = 20

Unit = TypeVar("Unit", bound=str)


def value_columns(table: Table, clock: Clock | None) -> list[int]:
    """The columns that may hold values: all but the times and those of text."""
    others = [i for i in range(len(table.names)) if i not in table.spent]
    others = [i for i in others if not clock or i not in clock.columns]
    found = [i for i in others if _may_hold_numbers(table, i)] or others
    if not found:
        raise table.fault("there is no column of values beside the times")
    return found


def saying(table: Table, columns: Sequence[int], pattern: str, *, but: str = "") -> list[int]:
    return [
        column
        for column in columns
        if says(table.meaning(column), pattern) and not (but and says(table.meaning(column), but))
    ]


def named(table: Table, name: str, flag: str) -> int:
    """By its whole name, by words that only it has, or by its number."""
    wanted, everything = words(name), [i for i in range(len(table.names)) if i not in table.spent]
    found = (
        [i for i in everything if table.names[i] == name.strip()]
        or [i for i in everything if words(table.names[i]) == wanted]
        or [i for i in everything if f" {wanted} " in f" {words(table.names[i])} "]
        or [i for i in everything if wanted in (f"{i + 1}", f"column {i + 1}")]
    )
    if len(found) != 1:
        problem = "fits several columns:" if found else "is not among the columns"
        raise table.fault(f"{flag} {name!r} {problem} {listed(table, found or everything)}")
    return found[0]


def only(table: Table, choices: Sequence[Sequence[int]], what: str, flag: str) -> int:
    """The column in the first of the choices that has any; there must be just one."""
    found = next(columns for columns in choices if columns)
    if len(found) > 1:
        return unclear(table, found, what, flag)
    return found[0]


def unclear(table: Table, columns: Sequence[int], what: str, flag: str) -> int:
    """Ask, and go on with one of them to learn what else must be asked."""
    shown = listed(table, columns)
    table.ask(f"it is not clear which column holds {what}: {shown}. Choose with {flag}")
    return max(columns, key=lambda column: has_unit(table.names[column]))


def listed(table: Table, columns: Sequence[int], shown: int = _SHOWN) -> str:
    more = f" and {len(columns) - shown:,} more" if len(columns) > shown else ""
    return ", ".join(repr(table.names[column]) for column in columns[:shown]) + more


def unit_of(
    table: Table, column: int, own: Unit | None, given: Unit | None, units: Sequence[Unit]
) -> Unit:
    """A flag beats the column's name, but not in silence. A unit is never guessed."""
    name, flag = table.names[column], table.hints.unit_flag
    if own and given and given not in (own, f"{own}-register"):
        table.warn(f"the column {name!r} was read in {given}, as {flag} says")
    if unit := given or own:
        return unit
    table.ask(f"the column {name!r} does not give its unit: give {flag} {'|'.join(units)}")
    return units[0]


def _may_hold_numbers(table: Table, column: int) -> bool:
    name = table.names[column]
    sample = table.sample(column, 50)
    if says(name, r"(id|ean|index|nr|row|stn|unnamed 0)$"):
        return False
    if len(set(sample)) == 1 and sample[0].isdigit() and len(sample[0]) > 10:
        return False  # A meter's number.
    if column == 0 and name == "column 1" and all(map(str.isdigit, sample)):
        return table.columns[0][:3].tolist() not in (["0", "1", "2"], ["1", "2", "3"])
    return any(map(is_number, sample)) or not (sample or says(name, r"column \d+$"))
