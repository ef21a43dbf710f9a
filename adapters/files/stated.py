"""What a file says of a column outside its name: in a title, a legend or a column of labels."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, timedelta, timezone, tzinfo
from typing import TypeVar
from zoneinfo import ZoneInfo

from adapters.files import stamps
from adapters.files.hints import DateOrder
from adapters.files.names import is_unit, says, words
from adapters.files.numbers import is_number
from adapters.files.table import Table, each_of
from adapters.files.vocabulary import START, TOTAL
from service.domain.series import utc

Found = TypeVar("Found")

_ZONES = {
    r"(cet|cest|mez|mesz)\b": "Europe/Brussels",
    r"(eet|eest)\b": "Europe/Helsinki",
    r"(wet|bst)\b": "Europe/Lisbon",
    r"(utc|gmt)\b": "UTC",
}
_PLACE = r"\b(?:Europe|Atlantic|Africa|America|Asia|Australia|Pacific|Etc)/[A-Z][\w+-]*"
_FIXED = r"(?:UTC|GMT) ?[-+]\d\d?(?::\d\d)?"
_ZONE_IN_TEXT = re.compile(rf"{_PLACE}|{_FIXED}|\b(?:UTC|GMT|CES?T|MES?Z|EES?T|WET|BST)\b")
_AT_THE_END = (
    r"(end|ende|einde?|fin|fine|final|fim|slut) (\w{1,5} ){0,3}(interval|period|pas\b|kwartier)"
    r"|(interval|period|hour) ending|(intervall|perioden)ende"
)
_LOCAL = r"lo[ck]a+le?\b|lo[ck]al ?(zeit|tid)|ortszeit|not (in )?(utc|gmt)"
_ALWAYS_UTC = r"\bPVGIS\b|\bMESS_DATUM\b"
"""Publishers whose files do not say so."""


def own_unit(table: Table, column: int, unit_in: Callable[[str], Found | None]) -> Found | None:
    """From its name, or from a legend."""
    return next(filter(None, map(unit_in, [table.names[column], *_legend(table, column)])), None)


def unit(table: Table, column: int, unit_in: Callable[[str], Found | None]) -> Found | None:
    """Its own, that in a column of units, or else the only one that the titles give."""
    if own := own_unit(table, column, unit_in):
        return own
    for texts in (filter(is_unit, labels(table)), _about_values(table)):
        if len(found := set(filter(None, map(unit_in, texts)))) == 1:
            return found.pop()
    return None


def labels(table: Table) -> Iterator[str]:
    """The text of each column that has the same in every row, however it is spelled."""
    for column, cells in enumerate(table.columns[:100]):
        first = cells[0]
        is_text = column not in table.spent and first and not is_number(first)
        if is_text and words(first) == words(cells[-1]):
            others = each_of(cells[(cells != first) & (cells != "")])
            if all(words(other) == words(first) for other in others):
                yield first


def _legend(table: Table, column: int) -> list[str]:
    """What follows the name in `P: power (W)` or `time in UTC, power in kW`."""
    if not table.remarks:
        return []
    form = re.compile(
        rf"(?<![\w ]\w)(?<!\w){re.escape(table.names[column])}(?: in |: | = )([^,;]+)"
    )
    return [found[1] for row in table.remarks for found in form.finditer(",".join(row)[:2000])]


def _about_values(table: Table) -> Iterator[str]:
    """But not a figure with a unit of its own, such as a plant's size or a year's total."""
    for row in table.titles:
        if not (len(row) < 5 and any(map(is_number, row[1:]))):
            for part in (part for cell in row for part in cell[:2000].split(";")):
                if not says(part, TOTAL):
                    yield re.sub(r"\d ?(?:[kM]?W|EUR|€|ct)\S*", "", part)
    # In the corner of a table that had its times across the top.
    if table.names[-1].endswith("value") and not is_number(table.columns[0][0]):
        yield table.names[0]


def zone(table: Table, columns: list[int]) -> tzinfo:
    """The file's own flag, the column's name, --file-timezone, the titles, and then the site's."""
    hints = table.hints
    named = _zone_in(table, " ".join(table.names[column] for column in columns))
    said = named or _zone_in_remarks(table, columns[0])
    used = hints.own_zone or named or (None if hints.zone_is_given else said) or hints.zone
    if said and not _agree(said, used):
        flag = hints.zone_flag if hints.own_zone else "--file-timezone"
        table.warn(f"it says that its times are in {said}, but they were read as {flag} says")
    return used


def _agree(one: tzinfo, other: tzinfo) -> bool:
    seasons = utc(1_705_000_000), utc(1_720_000_000)
    return all(t.astimezone(one).utcoffset() == t.astimezone(other).utcoffset() for t in seasons)


def _zone_in(table: Table, text: str) -> tzinfo | None:
    try:
        if found := re.search(_PLACE, text):
            return ZoneInfo(found[0])
        if found := re.search(_FIXED, text):
            return timezone(timedelta(seconds=stamps.offset_s(found[0])))
    except (ValueError, KeyError, OSError):
        raise table.fault(f"{found and found[0]!r} is not a time zone or an offset") from None
    return next((ZoneInfo(name) for form, name in _ZONES.items() if says(text, form)), None)


def _zone_in_remarks(table: Table, column: int) -> tzinfo | None:
    remarks = [" ".join(row)[:2000] for row in table.remarks]
    for texts in (_legend(table, column), [*remarks, *labels(table)]):
        found: list[tzinfo] = []
        for text in texts:
            # Not the time of the export, nor Windows' (UTC+01:00) Berlin, which has summer time.
            text = re.sub(rf"\d:\d\d ?\(?[A-Z]{{3,4}}\S*|\({_FIXED}\) \w+", "", text)
            mentions = re.findall(_PLACE, text) or _ZONE_IN_TEXT.findall(text)
            found += filter(None, (_zone_in(table, mention) for mention in mentions))
            # Local time (UTC+1) may well have summer time.
            if mentions and says(text, _LOCAL) and mentions[0].startswith(("UTC", "GMT")):
                found.append(table.hints.zone)
        if found and all(_agree(found[0], other) for other in found):
            return found[0]
        if found and not (table.hints.own_zone or table.hints.zone_is_given):
            names = " and ".join(dict.fromkeys(map(str, found)))
            table.warn(f"it mentions {names}: give {table.hints.zone_flag} if its times are in one")
            return None
    return UTC if re.search(_ALWAYS_UTC, " ".join([*remarks, table.names[column]])) else None


def date_order(name: str) -> DateOrder | None:
    """From a pattern such as DD/MM/YYYY in the column's name."""
    if re.search(r"\b(dd|tt|jj|gg)\Wmm\W", name.lower()):
        return DateOrder.DAY_FIRST
    return DateOrder.MONTH_FIRST if re.search(r"\bmm\Wdd\Wyy", name.lower()) else None


def ends_intervals(table: Table) -> bool:
    """Whether a title says that each time is the end of its interval."""
    texts = [" ".join(row) for row in table.remarks]
    return any(
        says(text, _AT_THE_END) and not says(text, START) and not stamps.dates_in(text)
        for text in texts
    )


def starts_on(table: Table, day_s: int) -> bool:
    """Whether the file says that it covers a period from this day, or from this month's first."""
    day = utc(day_s)
    for text in (*(cell for row in table.titles for cell in row), *labels(table)):
        days = stamps.dates_in(text)
        if any(day_s in stamps.readings_s(each) for each in days):
            return not re.search(r"\b(?!0?0:00)(?<!:)\d\d?:\d\d", text.split(" - ")[0])
        month = (
            rf"[^\W\d]{{3}}\.? {day.year}|\b0?{day.month}[-/.]{day.year}|{day.year}-{day.month:02}"
        )
        if day.day == 1 and not days and re.search(month, text[:200]):
            return True
    return False
