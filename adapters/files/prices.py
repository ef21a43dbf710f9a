"""Day-ahead prices from a table, a SMARD or ENTSO-E download, or a feed's saved reply."""

import re
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.files import columns, stated
from adapters.files.areas import areas_in, areas_of_column, areas_of_title, spelled_areas
from adapters.files.clock import read_clock
from adapters.files.hints import DateOrder, Hints, PriceUnit, TimeLabel
from adapters.files.limits import MAX_BYTES
from adapters.files.names import power_unit, price_unit, says, spelled, words
from adapters.files.numbers import is_number
from adapters.files.reading import Reading, reading_of, span_of
from adapters.files.stamps import is_date
from adapters.files.table import Table, each_of, read_table
from adapters.files.timeline import intervals, report_empty_ends
from adapters.files.vocabulary import PRICE
from adapters.text import decode, read_bytes
from adapters.zones import Zone
from service.domain.errors import InputError, StackwattError
from service.domain.series import Series

EUR_PER_MWH = {PriceUnit.EUR_PER_MWH: 1, PriceUnit.EUR_PER_KWH: 1000, PriceUnit.CT_PER_KWH: 10}
OTHER_CURRENCY = r"(gbp|usd|pln|sek|nok|dkk|chf|czk|huf|ron|bgn|uah|ore)\b"
_AREA = rf"{PRICE}|area|zone|market|markt|gebiet|omrade|country|land\b|bzn"
_SOURCE = r"source|quelle|bron\b|fuente|kilde|kalla|copyright|generated|created|erstellt|by\b"
_MOST_AREAS = 200
_SMARD_TIMES = {("datum von", "datum bis"), ("start date", "end date"), ("date", "time of day")}
_SMARD_TIMES |= {("datum", "uhrzeit"), ("datum", "anfang"), ("date", "start")}


def read_prices(path: Path, hints: Hints, zone: Zone | None, unit: PriceUnit | None) -> Reading:
    """In EUR/MWh. The zone picks a column, or must be the one that the file names."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    if re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*[<{]", data[:1000]):
        return _saved_reply(data, path, zone)
    table = read_table(path, hints, data=data)
    del data
    _recognise(table)
    is_by_row = _keep_area(table, zone)
    clock = read_clock(table)
    column = _price_column(table, columns.value_columns(table, clock), zone)
    if zone and not (is_by_row or hints.column or areas_of_column(table.names[column])):
        _check_titles(table, zone)
    prices = table.numbers(column)
    unit = _unit(table, column, unit)
    scale = EUR_PER_MWH[unit]
    table.check_range(column, prices, -10_000 / scale, 20_000 / scale, spelled(unit))
    if scale != 1:
        # Rounding takes off the noise that scaling adds: 0.0823 EUR/kWh is 82.3 EUR/MWh.
        prices = (prices * scale).round(8)
    timeline = intervals(table, clock, [prices])
    series = Series.of(timeline.starts_s, timeline.ends_s, prices[timeline.rows])
    report_empty_ends(table, timeline, [series])
    reading = reading_of(table, series, f"prices in {spelled(unit)} from {table.names[column]!r}")
    mean = np.average(series.values, weights=series.ends_s - series.starts_s)
    return replace(reading, account=f"{reading.account} The mean is {mean:,.2f} EUR/MWh.")


def _saved_reply(data: bytes, path: Path, zone: Zone | None) -> Reading:
    from adapters.feeds.energy_charts import read_energy_charts
    from adapters.feeds.entsoe_document import read_price_document

    text = decode(data, path)[0].strip()
    try:
        if text.startswith("<"):
            kind = "an ENTSO-E document"
            series = read_price_document(re.sub(r"^<\?xml[^>]*>", "", text).encode(), zone)
        else:
            reply = read_energy_charts(text.encode())
            kind = f"an Energy-Charts reply, which names no zone; licence: {reply.licence}"
            series = reply.series
    except StackwattError as error:
        raise InputError(f"{path}: {error}") from None
    return Reading(
        name=str(path), series=series, account=f"{path}: prices, {span_of(series)} ({kind})."
    )


def _recognise(table: Table) -> None:
    """What a publisher's download leaves unsaid, because it is always the same."""
    if says(table.names[0], r"mtu\b"):
        table.note("an ENTSO-E export")
        table.hints = replace(table.hints, date_order=DateOrder.DAY_FIRST, time_label=None)
        _keep_first_auction(table)
    elif tuple(map(words, table.names[:2])) in _SMARD_TIMES and any(map(areas_in, table.names)):
        table.note("a SMARD download")
        berlin = ZoneInfo("Europe/Berlin")
        table.hints = replace(table.hints, zone=berlin, time_label=TimeLabel.START)


def _keep_area(table: Table, zone: Zone | None) -> bool:
    """Whether a column gives each row's price area. If so, only the zone's rows are kept."""
    for column, cells in enumerate(table.columns[:100]):
        if any(is_number(cell) or is_date(cell) for cell in table.sample(column, 10)):
            continue
        labels = set(each_of(cells))
        areas = {label: areas_in(label) for label in labels} if len(labels) <= _MOST_AREAS else {}
        if not (held := frozenset().union(*areas.values())):
            continue
        wanted = [label for label, found in areas.items() if zone in found]
        if zone and not wanted:
            raise _other_area(table, held, zone)
        if zone and len(wanted) < len(labels):
            table.note(f"the rows for {zone.name}")
            table.keep(np.any([cells == label for label in wanted], axis=0))
        # A country's rows may still be of several zones.
        if zone and any(len(areas[label]) == 1 for label in wanted):
            return True
        if not zone and len(set(filter(None, areas.values()))) > 1:
            table.questions = []
            table.ask(f"there are rows for each of {spelled_areas(held)}: choose with --zone")
            table.keep(cells == next(label for label in sorted(areas) if areas[label]))
            return True
    return False


def _check_titles(table: Table, zone: Zone) -> None:
    """ENTSO-E's old layout names its zone above an empty column."""
    named = [name for name in table.names if name.startswith("BZN|")]
    # A publisher's country is not a price area.
    about_prices = [row for row in table.titles if says(" ".join(row), _AREA) or len(row) == 1]
    titles = [cell for row in about_prices for cell in row if not says(" ".join(row), _SOURCE)]
    held = frozenset().union(*map(areas_of_title, named or titles))
    if held and zone not in held:
        raise _other_area(table, held, zone)


def _other_area(table: Table, held: frozenset[Zone], zone: Zone) -> InputError:
    return table.fault(f"the prices are for {spelled_areas(held)}, not for {zone.name}")


def _keep_first_auction(table: Table) -> None:
    """Germany and Austria list a second auction, which is not the coupled market's."""
    for column in columns.saying(table, range(len(table.names)), "sequence$"):
        cells = table.columns[column]
        first = np.strings.endswith(cells, " 1") | (cells == "1")
        if first.any():
            table.note("sequence 1 only")
            table.keep(first | np.strings.startswith(cells, "Without") | (cells == ""))


def _price_column(table: Table, candidates: list[int], zone: Zone | None) -> int:
    flag = table.hints.column_flag
    if table.hints.column:
        return columns.named(table, table.hints.column, flag)
    others = columns.saying(table, candidates, OTHER_CURRENCY)
    candidates = [column for column in candidates if column not in others] or candidates
    areas = {c: found for c in candidates if (found := areas_of_column(table.names[c]))}
    held = frozenset().union(*areas.values())
    if areas and zone:
        if zone not in held:
            raise _other_area(table, held, zone)
        wanted = [column for column in areas if zone in areas[column]]
        # Not the mean of its neighbours, which SMARD also names after it.
        exact = [column for column in wanted if areas[column] == {zone}]
        wanted = [c for c in exact if not says(table.names[c], "anrainer|neighbo")] or wanted
        if columns.saying(table, wanted, PRICE) or any(table.sample(column) for column in wanted):
            candidates = wanted
    elif len(set(areas.values())) > 1:
        table.ask(f"there is a column for each of {spelled_areas(held)}: choose with --zone")
        return next(iter(areas))
    priced = [column for column in candidates if price_unit(table.names[column])]
    choices = [
        columns.saying(table, priced, "day ahead"),
        priced,
        columns.saying(table, candidates, PRICE),
        candidates,
    ]
    return columns.only(table, choices, "the prices", flag)


def _unit(table: Table, column: int, given: PriceUnit | None) -> PriceUnit:
    name = table.names[column]
    for other in columns.saying(table, range(len(table.names)), "currency$"):
        name += " " + " ".join(set(table.sample(other)))
    if power_unit(name) and not (given or says(name, f"{PRICE}|{OTHER_CURRENCY}|eur")):
        raise table.fault(f"the column {name!r} holds power or energy, not prices")
    own = stated.unit(table, column, price_unit)
    if not (own or says(name, "eur")):
        said = [*stated.labels(table), *(cell for row in table.titles for cell in row)]
        name += "".join(f" ({text})" for text in said if says(text, OTHER_CURRENCY))
    if says(name, OTHER_CURRENCY):
        raise table.fault(f"the prices in {name.strip()!r} are not in euros")
    return columns.unit_of(table, column, own, given, list(PriceUnit))
