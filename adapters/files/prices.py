"""Day-ahead prices from a table, a SMARD or ENTSO-E download, or a feed's saved reply."""

import re
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.files import columns
from adapters.files.clock import read_clock
from adapters.files.hints import DateOrder, Hints, PriceUnit, TimeLabel
from adapters.files.limits import MAX_BYTES
from adapters.files.names import power_unit, price_unit, says, spelled, words
from adapters.files.reading import Reading, reading_of, span_of
from adapters.files.table import Table, read_table
from adapters.files.timeline import intervals
from adapters.text import decode, read_bytes
from adapters.zones import ZONES, Zone, find_zone
from service.domain.errors import InputError, StackwattError
from service.domain.series import Series

_EUR_PER_MWH = {PriceUnit.EUR_PER_MWH: 1, PriceUnit.EUR_PER_KWH: 1000, PriceUnit.CT_PER_KWH: 10}
_PRICE = "price|preis|prijs|prix|precio|prezzo|day ahead"
_OTHER_CURRENCY = r"(gbp|usd|pln|sek|nok|dkk|chf|czk|huf|ron|bgn|uah|ore)\b"
# A file saved in an old code page may have lost its umlauts.
_SMARD_NAMES = {
    "AT": r"austria|\w{0,2} ?sterreich",
    "BE": "belgium|belgien",
    "CH": "switzerland|schweiz",
    "CZ": "czech republic|tschechien",
    "DE-LU": "germany per luxembourg|deutschland per luxemburg",
    "DK1": r"d\w? ?ne?mark 1",
    "DK2": r"d\w? ?ne?mark 2",
    "FR": "france|frankreich",
    "HU": "hungary|ungarn",
    "IT-North": "northern italy|italien nord",
    "NL": "netherlands|niederlande",
    "NO2": "norway 2|norwegen 2",
    "PL": "poland|polen",
    "SE4": "sweden 4|schweden 4",
    "SI": "slovenia|slowenien",
}
_SMARD_TIMES = {("datum von", "datum bis"), ("start date", "end date"), ("date", "time of day")}
_SMARD_TIMES |= {("datum", "uhrzeit"), ("datum", "anfang"), ("date", "start")}


def read_prices(path: Path, hints: Hints, zone: Zone | None, unit: PriceUnit | None) -> Reading:
    """In EUR/MWh. The zone picks a column, or must be the one that the file names."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    if re.match(rb"[\xef\xbb\xbf\xff\xfe\0\s]*[<{]", data[:1000]):
        return _saved_reply(data, path, zone)
    table = read_table(path, hints, data=data)
    del data
    _recognise(table, zone)
    clock = read_clock(table)
    column = _price_column(table, columns.value_columns(table, clock), zone)
    prices = table.numbers(column)
    unit = _unit(table, column, unit)
    scale = _EUR_PER_MWH[unit]
    table.check_range(column, prices, -10_000 / scale, 20_000 / scale, spelled(unit))
    if scale != 1:
        # Rounding takes off the noise that scaling adds: 0.0823 EUR/kWh is 82.3 EUR/MWh.
        prices = (prices * scale).round(8)
    timeline = intervals(table, clock, [prices])
    series = Series.of(timeline.starts_s, timeline.ends_s, prices[timeline.rows])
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


def _recognise(table: Table, zone: Zone | None) -> None:
    """What a publisher's download leaves unsaid, because it is always the same."""
    if says(table.names[0], r"mtu\b"):
        table.note("an ENTSO-E export")
        table.hints = replace(table.hints, date_order=DateOrder.DAY_FIRST, time_label=None)
        _keep_zone(table, zone)
        _keep_first_auction(table)
    elif tuple(map(words, table.names[:2])) in _SMARD_TIMES and any(map(_smard_zone, table.names)):
        table.note("a SMARD download")
        berlin = ZoneInfo("Europe/Berlin")
        table.hints = replace(table.hints, zone=berlin, time_label=TimeLabel.START)


def _keep_zone(table: Table, zone: Zone | None) -> None:
    """The old layout names its zone in the header, the new one in each row."""
    area = next((i for i, name in enumerate(table.names) if words(name) == "area"), None)
    cells = table.names if area is None else table.columns[area].tolist()
    areas = [cell for cell in dict.fromkeys(cells) if cell.startswith("BZN|")]
    wanted = [each for each in areas if not zone or _zone_called(each[4:]) == zone]
    if areas and len(wanted) != 1:
        problem = f"not for {zone.name}" if zone else "so choose with --zone"
        raise table.fault(f"the prices are for {', '.join(areas)[:200]}, {problem}")
    if area is not None and len(areas) > 1:
        table.keep(table.columns[area] == wanted[0])


def _keep_first_auction(table: Table) -> None:
    """Germany and Austria list a second auction, which is not the coupled market's."""
    for column in columns.saying(table, range(len(table.names)), "sequence$"):
        cells = table.columns[column]
        first = np.strings.endswith(cells, " 1") | (cells == "1")
        if first.any():
            table.note("sequence 1 only")
            table.keep(first | np.strings.startswith(cells, "Without") | (cells == ""))


def _zone_called(name: str) -> Zone | None:
    try:
        return find_zone(name)
    except InputError:
        return None


def _smard_zone(name: str) -> Zone | None:
    for code, form in _SMARD_NAMES.items():
        if re.match(rf"({form})\b", words(name)):
            return ZONES[code]
    return None


def _price_column(table: Table, candidates: list[int], zone: Zone | None) -> int:
    flag = table.hints.column_flag
    if table.hints.column:
        return columns.named(table, table.hints.column, flag)
    zones = {
        column: found
        for column in candidates
        if (found := _smard_zone(name := table.names[column]) or _zone_called(name.split()[0]))
    }
    if zones and zone:
        if wanted := [column for column, found in zones.items() if found == zone]:
            return columns.only(table, [wanted], "the prices", flag)
        held = ", ".join(found.name for found in zones.values())
        raise table.fault(f"there are prices for {held}, but not for {zone.name}")
    if len(zones) > 1:
        held = ", ".join(sorted(found.name for found in zones.values()))
        raise table.fault(f"there is a column for each of {held}: choose with --zone")
    priced = [column for column in candidates if price_unit(table.names[column])]
    choices = [
        columns.saying(table, priced, "day ahead"),
        priced,
        columns.saying(table, candidates, _PRICE),
        candidates,
    ]
    return columns.only(table, choices, "the prices", flag)


def _unit(table: Table, column: int, given: PriceUnit | None) -> PriceUnit:
    name = table.names[column]
    for other in columns.saying(table, range(len(table.names)), "currency$"):
        name += " " + " ".join(set(table.sample(other)))
    if power_unit(name) and not (given or says(name, f"{_PRICE}|{_OTHER_CURRENCY}|eur")):
        raise table.fault(f"the column {name!r} holds power or energy, not prices")
    if says(name, _OTHER_CURRENCY):
        raise table.fault(f"the prices in {name.strip()!r} are not in euros")
    return columns.unit_of(table, column, price_unit(table.names[column]), given, list(PriceUnit))
