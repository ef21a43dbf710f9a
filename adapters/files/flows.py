"""Which columns hold demand, generation or net import, by their names."""

import re
from enum import StrEnum

from adapters.files import columns
from adapters.files.clock import Clock
from adapters.files.names import TOTAL, power_unit, price_unit, says, words
from adapters.files.table import Table


class Flow(StrEnum):
    DEMAND = "demand"
    GENERATION = "generation"
    NET = "net import"


_WORDS = {
    Flow.DEMAND: r"demand|consum|load\b|usage|\w*verbrauch|\w*verbruik|last\b|lastgang|consomm",
    Flow.GENERATION: r"generat|produ[ck]|\w*erzeugung|opwek|yield|ertrag|pv\b|solar|wind",
    Flow.NET: r"net\b|netto",
}
_IMPORT = r"import|\w*bezug|afname|levering|1 8 \d"
_EXPORT = r"export|\w*einspeisung|teruglevering|injecti|feed in|2 8 \d"
_FORECAST = "forecast|predict|prognos|voorspel"
_AT_THE_METER = (
    "names what passed the meter. Energy made and used behind it must be in both demand and "
    "generation, or in neither"
)
_OTHER_QUANTITY = r"price|cost|eur\b|temp|m per s|percent"


def flows_named(table: Table, clock: Clock) -> list[Flow]:
    """What the names of the columns say that the file holds."""
    candidates = _candidates(table, clock)
    found = [flow for flow in Flow if _saying(table, candidates, flow)]
    both_ways = all(columns.saying(table, candidates, way) for way in (_IMPORT, _EXPORT))
    return [*found, Flow.NET] if both_ways and Flow.NET not in found else found


def generation_beside(table: Table, clock: Clock) -> str:
    """The names of any columns of generation or export beside those of demand."""
    taken, given = _ways(table, _candidates(table, clock))
    return columns.listed(table, given, 3) if taken else ""


def _candidates(table: Table, clock: Clock) -> list[int]:
    found = columns.value_columns(table, clock)
    with_unit = [column for column in found if power_unit(table.names[column])]
    others = columns.saying(table, found, _OTHER_QUANTITY)
    return with_unit or [column for column in found if column not in others] or found


def _saying(table: Table, candidates: list[int], flow: Flow) -> list[int]:
    return columns.saying(
        table, candidates, _WORDS[flow], but=_WORDS[Flow.NET] * (flow != Flow.NET)
    )


def _ways(table: Table, candidates: list[int]) -> tuple[list[int], list[int]]:
    """The columns of energy taken, and those of energy given."""
    taken, given = (
        columns.saying(table, candidates, f"{way}|{_WORDS[flow]}")
        for way, flow in ((_IMPORT, Flow.DEMAND), (_EXPORT, Flow.GENERATION))
    )
    return [c for c in taken if c not in given], [c for c in given if c not in taken]


def columns_of(
    table: Table, clock: Clock, flow: Flow, *, forecast: bool
) -> tuple[list[int], list[int]]:
    """The columns to add, and those to take away."""
    candidates, flag = _candidates(table, clock), table.hints.column_flag
    if table.hints.column and not (forecast and len(candidates) == 1):
        return _asked_for(table, clock, flow, table.hints.column), []
    forecasts = columns.saying(table, candidates, _FORECAST)
    candidates = [c for c in candidates if (c in forecasts) == forecast] or candidates
    found = _saying(table, candidates, flow)
    imports, exports = (columns.saying(table, candidates, way) for way in (_IMPORT, _EXPORT))
    if flow == Flow.NET and imports and exports and set(found) <= {*imports, *exports}:
        return _without_totals(table, imports), _without_totals(table, exports)
    others = {column for other in Flow for column in _saying(table, candidates, other)}
    others |= set(imports if flow == Flow.GENERATION else exports)
    found = found or [column for column in candidates if column not in others]
    if not (exports and found == imports):
        parts = _without_totals(table, found)
        is_single = len(found) == 1 and not price_unit(table.names[found[0]])
        if is_single or _are_numbered(table, parts):
            if flow != Flow.NET and parts[0] in (*imports, *exports):
                table.warn(f"{table.names[parts[0]]!r} is read as {flow}, but {_AT_THE_METER}")
            return parts, []
    if len(found) < 2:
        advice = flag
    elif all(_ways(table, candidates)):
        advice = f"{flag} NAME, or sum some with {flag} NAME,NAME"
    else:
        advice = f"{flag} NAME, or sum them with {flag} all"
    raise columns.unclear(table, candidates, f"the {flow}", advice)


def _asked_for(table: Table, clock: Clock, flow: Flow, names: str) -> list[int]:
    flag = table.hints.column_flag
    if names.lower() != "all":
        each = [names] if names in table.names else names.split(",")
        return list(dict.fromkeys(columns.named(table, name, flag) for name in each))
    found = _without_totals(table, _candidates(table, clock))
    taken, given = _ways(table, found)
    if taken and given:
        raise table.fault(
            f"{flag} all would add {columns.listed(table, given, 3)} to "
            f"{columns.listed(table, taken, 3)}: name the columns, with commas between them"
        )
    # A household may be called Windhorst, so this alone is no reason to refuse.
    if odd := taken if flow == Flow.GENERATION else given:
        table.warn(f"{flag} all counts {columns.listed(table, odd, 3)} as {flow}")
    return found


def _without_totals(table: Table, found: list[int]) -> list[int]:
    return [column for column in found if not says(table.names[column], TOTAL)] or found


def _are_numbered(table: Table, found: list[int]) -> bool:
    """House 1, House 2 and so on; but not a meter's codes (1.8.0), quantiles (P50) or years."""
    names = [words(table.names[column]) for column in found]
    stems = {re.sub(r"\d+", "#", name) for name in names}
    is_family = len(stems) == 1 and len(set(names)) == len(names) > 1
    are_years = all(re.search(r"\b20[0-4]\d\b", name) for name in names)
    return is_family and not are_years and not re.search(r"# #|\b[pq] #|^column #$", stems.pop())
