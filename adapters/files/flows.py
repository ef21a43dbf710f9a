"""Which columns hold demand, generation or net import, by their names."""

import re
from enum import StrEnum

from adapters.files import columns, stated
from adapters.files import vocabulary as word
from adapters.files.clock import Clock
from adapters.files.names import is_a_price, is_unit, power_unit, says, words
from adapters.files.numbers import is_negative
from adapters.files.patterns import draws_steadily, goes_on_beside, only_by_day, take_turns
from adapters.files.table import Table


class Flow(StrEnum):
    DEMAND = "demand"
    GENERATION = "generation"
    NET = "net import"


_WORDS = {Flow.DEMAND: word.DEMAND, Flow.GENERATION: word.GENERATION, Flow.NET: word.NET}
_BEHIND_THE_METER = r"demand|load\b|last\b|haus|house|home|huis|gross|brut|total|gesamt"
_ANY_FLOW = f"{word.DEMAND}|{word.GENERATION}"
_MEASURE = r"\d+|power|energ\w*|soc|level|(dis)?charg\w*|\w*lad(en|ung|ing|ezustand)"
_AT_THE_METER = (
    "names what passed the meter. Energy made and used behind it must be in both demand and "
    "generation, or in neither"
)


def flows_named(table: Table, clock: Clock) -> list[Flow]:
    """What the names of the columns say that the file holds."""
    candidates = energy_columns(table, clock)
    imports, exports = _two_ways(table, candidates)
    rest = [column for column in candidates if column not in imports + exports]
    return [flow for flow in Flow if _saying(table, rest, flow) or (flow == Flow.NET and exports)]


def may_be_demand(table: Table, clock: Clock) -> bool:
    """Consumption beside exports is demand after all, if the user has its generation elsewhere."""
    found = _saying(table, energy_columns(table, clock), Flow.DEMAND)
    return bool(found) and not columns.saying(table, found, word.IMPORT)


def generation_beside(table: Table, clock: Clock) -> str:
    """The names of any columns of generation or export beside those of demand."""
    taken, given = ways(table, energy_columns(table, clock))
    given = _saying(table, given, Flow.GENERATION) or given
    return columns.listed(table, _filled(table, given), 3) if taken else ""


def energy_columns(table: Table, clock: Clock) -> list[int]:
    """Without gas, money, a battery's flows and the like, as long as something else is left."""
    found = columns.value_columns(table, clock)
    no_unit = [column for column in found if not stated.own_unit(table, column, power_unit)]
    for others in (
        columns.saying(table, found, word.NOT_ELECTRICITY),
        no_unit,
        columns.saying(table, found, word.PART),
        columns.saying(table, no_unit, word.MONEY),
    ):
        found = [column for column in found if column not in others] or found
    odd = _sound_odd(table, found)
    rest = [column for column in found if column not in odd]
    # Beside nothing but flows, this is the log of one installation and not a table of homes.
    if columns.saying(table, rest, f"{_ANY_FLOW}|{word.IMPORT}|{word.EXPORT}|{word.NET}") != rest:
        odd = [column for column in odd if not _may_be_home(table, column)]
    return [column for column in found if column not in odd] or found


def _sound_odd(table: Table, found: list[int]) -> list[int]:
    return columns.saying(table, found, word.OTHER_QUANTITY, but=_ANY_FLOW)


def _may_be_home(table: Table, column: int) -> bool:
    """Battersea and Van de Water have more in their names than a quantity, and draw as homes do."""
    name, quantity = table.meaning(column), f"{word.OTHER_QUANTITY}|{_MEASURE}"
    is_energy = stated.own_unit(table, column, power_unit) or says(name, word.BATTERY)
    own = [each for each in words(name).split() if not is_unit(each)]
    is_bare = all(re.fullmatch(quantity, each) for each in own) or says(name, "percent|volt|temp")
    return bool(is_energy) and not is_bare and draws_steadily(table, column)


def _saying(table: Table, candidates: list[int], flow: Flow) -> list[int]:
    but = {Flow.DEMAND: f"{word.NET}|{word.EXPORT}", Flow.GENERATION: word.NET, Flow.NET: ""}
    return columns.saying(table, candidates, _WORDS[flow], but=but[flow])


def _filled(table: Table, found: list[int]) -> list[int]:
    return [column for column in found if table.sample(column, 2000)]


def _directions(table: Table, candidates: list[int]) -> tuple[list[int], list[int]]:
    """Those named as imports, and as exports. A row's label beats a header that names both."""
    imports, exports = [], []
    for column in candidates:
        name = words(table.meaning(column))
        taken, given = (re.search(rf"\b(?:{way})", name) for way in (word.IMPORT, word.EXPORT))
        if taken and given and column in table.homes:
            taken, given = (taken, None) if taken.start() < given.start() else (None, given)
        imports += [column] * bool(taken and not given)
        exports += [column] * bool(given and not taken)
    # Beside Bezug, and only there, Lieferung goes to the grid.
    return imports, exports or columns.saying(table, candidates if imports else [], "lieferung")


def ways(table: Table, candidates: list[int]) -> tuple[list[int], list[int]]:
    """The columns of energy taken, and those of energy given."""
    imports, exports = _directions(table, candidates)
    rest = [column for column in candidates if column not in imports + exports]
    taken = columns.saying(table, rest, word.DEMAND, but=word.GENERATION)
    return imports + taken, exports + columns.saying(table, rest, word.GENERATION, but=word.DEMAND)


def _two_ways(table: Table, candidates: list[int]) -> tuple[list[int], list[int]]:
    """A meter's imports and its exports; neither, unless there are both."""
    imports, exports = _directions(table, candidates)
    rest = [column for column in candidates if column not in imports + exports]
    made = _filled(table, _saying(table, rest, Flow.GENERATION))
    if not exports and made and all(_is_export(table, column, rest) for column in made):
        exports, made = made, []
    if exports and not imports and not made:
        # Beside exports, a meter's consumption is what it took from the grid.
        named = _saying(table, rest, Flow.DEMAND)
        imports = [column for column in named or _filled(table, rest) if column not in exports]
        is_gross = not table.homes and (
            columns.saying(table, imports, _BEHIND_THE_METER)
            or (named and goes_on_beside(table, _filled(table, named), exports))
        )
        if is_gross or _saying(table, rest, Flow.NET) or not _belong_together(table, imports):
            return [], []
        if not (named or _pair_up(table, imports[0], exports[0])):
            return [], []
    return (imports, exports) if _filled(table, imports) and _filled(table, exports) else ([], [])


def _pair_up(table: Table, column: int, export: int) -> bool:
    """Electricity goes with Electricity Returned, and with anything that it takes turns with."""
    own, its = (set(words(table.meaning(each)).split()) for each in (column, export))
    return own < its or take_turns(table, [column, export])


def _is_export(table: Table, column: int, others: list[int]) -> bool:
    """Production passed the meter if it is written negative, or if consumption stops for it."""
    figures = [cell for cell in table.sample(column, 2000) if re.search("[1-9]", cell)]
    if figures and all(map(is_negative, figures)):
        return True
    used = _saying(table, others, Flow.DEMAND)
    # Production that is rare takes turns with anything.
    is_common = 4 * len(figures) > len(table.sample(column, 2000))
    return bool(used) and is_common and take_turns(table, [*used, column])


def columns_of(
    table: Table, clock: Clock, flow: Flow, *, forecast: bool
) -> tuple[list[int], list[int]]:
    """The columns to add, and those to take away."""
    candidates = energy_columns(table, clock)
    if table.hints.column and not (forecast and len(candidates) == 1):
        return _asked_for(table, clock, flow, table.hints.column)
    forecasts = columns.saying(table, candidates, word.FORECAST)
    candidates = [c for c in candidates if (c in forecasts) == forecast] or candidates
    imports, exports = _two_ways(table, candidates)
    if flow == Flow.NET and exports:
        return _whole(table, imports), _whole(table, exports)
    is_meter, (imports, exports) = bool(exports), _directions(table, candidates)
    found = _saying(table, candidates, flow)
    found = [column for column in found if column not in imports + exports] or found
    others = {column for other in Flow for column in _saying(table, candidates, other)}
    others |= set(imports if flow == Flow.GENERATION else exports)
    found = found or [column for column in candidates if column not in others]
    parts = without_totals(table, _filled(table, found) or found)
    is_single = len(_filled(table, found) or found) == 1 and not is_a_price(table.names[found[0]])
    is_gas = flow != Flow.GENERATION and columns.saying(table, found, word.NOT_ELECTRICITY)
    is_half = (
        is_meter
        and flow == Flow.DEMAND
        and not may_be_demand(table, clock)
        and not others & set(found)
    )
    if found and not (is_gas or is_half) and (is_single or _are_parts(table, parts)):
        if flow != Flow.NET and parts[0] in (*imports, *exports):
            table.warn(f"{table.names[parts[0]]!r} is read as {flow}, but {_AT_THE_METER}")
        for label in stated.labels(table) if flow == Flow.DEMAND else ():
            if says(label, f"{word.EXPORT}|{word.NOT_ELECTRICITY}"):
                table.warn(f"its rows are labelled {label[:60]!r}, but were read as demand")
        unnamed = [c for c in candidates if c not in others and c not in found]
        if flow == Flow.DEMAND and (odd := only_by_day(table, clock, unnamed)):
            table.warn(
                f"{columns.listed(table, odd, 3)} was not used, and is 0 every night. If it holds "
                "exports or generation, rename it so"
            )
        return parts, []
    advice = _advice(table, clock, candidates, found)
    return [columns.unclear(table, candidates, f"the {flow}", advice)], []


def _advice(table: Table, clock: Clock, candidates: list[int], found: list[int]) -> str:
    """A sum is offered only where nothing shows that the columns are of different kinds."""
    flag = table.hints.column_flag
    are_twins = columns.saying(table, found, r"\w+ column \d+$")
    in_doubt = are_twins or not all(stated.unit(table, column, power_unit) for column in found)
    if len(found) < 2 or in_doubt or _mix(table, candidates) or any(ways(table, candidates)[1:]):
        return f"{flag} NAME"
    if take_turns(table, found):
        return f"{flag} NAME, or rename them: import and export, or T1 and T2 if they are tariffs"
    # Labels that name no home tell kinds apart: products, channels, states of validation.
    if table.homes.get(found[0]) == "" or 0 < len(only_by_day(table, clock, found)) < len(found):
        return f"{flag} NAME, or if they are a meter's two directions call them import and export"
    return f"{flag} NAME, or if each is one home's or one plant's, sum them with {flag} all"


def _asked_for(table: Table, clock: Clock, flow: Flow, names: str) -> tuple[list[int], list[int]]:
    flag, candidates = table.hints.column_flag, energy_columns(table, clock)
    if is_all := names.lower() == "all":
        found = without_totals(table, _filled(table, candidates) or candidates)
    else:
        each = [names] if names in table.names else names.split(",")
        found = list(dict.fromkeys(columns.named(table, name, flag) for name in each))
    taken, given = ways(table, found)
    if flow == Flow.NET and taken and given:
        return [column for column in found if column not in given], given
    if mix := _mix(table, found, of_units=is_all):
        is_meter = flow != Flow.GENERATION and flows_named(table, clock) == [Flow.NET]
        advice = f"leave out {flag}, and both directions are read" if is_meter else "name one"
        raise table.fault(f"{flag} {names[:80]} would add {mix}: {advice}")
    # A household may be called Windhorst, so this alone is no reason to refuse.
    if is_all and (odd := taken if flow == Flow.GENERATION else given):
        table.warn(f"{flag} all counts {columns.listed(table, odd, 3)} as {flow}")
    if is_all:
        _doubt_sum(table, clock, found)
    return found, []


def _doubt_sum(table: Table, clock: Clock, found: list[int]) -> None:
    """Names can mislead both ways, so what `all` leaves out is said, and what looks odd in it."""
    flag = table.hints.column_flag
    if left := [c for c in _filled(table, columns.value_columns(table, clock)) if c not in found]:
        table.warn(f"{flag} all leaves out {columns.listed(table, left, 5)}")
    if odd := _sound_odd(table, found):
        table.warn(f"{flag} all adds {columns.listed(table, odd, 3)}: check that it is a home")
    if _are_parts(table, found):
        return
    if take_turns(table, found):
        table.warn(f"{flag} all adds columns that take turns, as imports and exports do")
    elif 0 < len(odd := only_by_day(table, clock, found)) < len(found):
        names = columns.listed(table, odd, 3)
        table.warn(f"{flag} all adds {names}, which is 0 every night, as solar exports are")


def _mix(table: Table, found: list[int], *, of_units: bool = True) -> str:
    """In words, what is of another kind than the rest. Empty if all may be of one."""
    taken, given = ways(table, found)
    imports, exports = _directions(table, found)
    least, most = (columns.saying(table, found, rf"{end}(imum|imal)?\b") for end in ("min", "max"))
    for odd in (
        most if least else [],
        given if taken else exports,
        imports if set(taken) - set(imports) and not table.homes else [],
        columns.saying(table, found, f"{word.NOT_ELECTRICITY}|{word.PART}"),
        _in_power(table, found) if of_units else [],
    ):
        if odd and (rest := [column for column in found if column not in odd]):
            return f"{columns.listed(table, odd, 3)} to {columns.listed(table, rest, 3)}"
    return ""


def _in_power(table: Table, found: list[int]) -> list[int]:
    return [c for c in found if (power_unit(table.names[c]) or "").endswith("w")]


def without_totals(table: Table, found: list[int]) -> list[int]:
    return [column for column in found if not says(table.names[column], word.TOTAL)] or found


def _whole(table: Table, found: list[int]) -> list[int]:
    """All that went one way, once: energy rather than power, and not both a total and its parts."""
    found = _filled(table, found)
    found = [column for column in found if column not in _in_power(table, found)] or found
    totals = [column for column in found if says(table.names[column], word.TOTAL)]
    return totals if len(totals) == 1 and len(found) == 2 else without_totals(table, found)


def _belong_together(table: Table, found: list[int]) -> bool:
    parts = without_totals(table, found)
    return len(parts) == 1 or _are_parts(table, parts)


def _are_parts(table: Table, found: list[int]) -> bool:
    """Homes or tariffs of one quantity; but not a meter's codes (1.8.0), quantiles or years."""
    meanings = [words(table.meaning(column)) for column in found]
    names = [re.sub(rf"\b({word.TARIFF})\b ?", "", name).strip() for name in meanings]
    stems = {re.sub(r"\d+", "#", name) for name in names}
    homes = {table.homes.get(column) for column in found} - {None, ""}
    if len(found) < 2 or len(stems) != 1:
        return False
    if homes:
        return len(set(names)) == 1 and not (len(homes) == 2 and take_turns(table, found))
    is_tariff = any(name != meaning for name, meaning in zip(names, meanings, strict=True))
    if len(set(meanings)) < len(found) or (found[0] in table.homes and not is_tariff):
        return False
    are_years = all(re.search(r"\b20[0-4]\d\b", name) for name in names)
    if columns.saying(table, found, r"[12] 8 [1-9]\b") == found:
        return not _mix(table, found)
    return not are_years and not re.search(r"# #|\b[pq] #|column #$", stems.pop())
