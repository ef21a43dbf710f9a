"""Dates and clock times as they are spelled."""

import contextlib
import re
import unicodedata
from datetime import date
from functools import lru_cache

from adapters.files.hints import YEARS, DateOrder
from service.domain.series import DAY_S, HOUR_S

_WORD = r"[^\W\d_]{3,10}\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)(?!\d)|(?:19|20)\d{6}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_WORD}[- /,]{{0,2}}(?:\d{{4}}|\d\d)(?!\d)"
    rf"|{_WORD} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_CLOCK = r"\d\d?[:.h]\d\d(?:[:.]\d\d(?:[.,]\d{1,9})?)?(?: ?[ap]\.?m\.?)?|\d\d? ?[ap]m|\d{4}|\d{6}"
_CLOCK += r"|(?<=\d{8})\d\d"
_ZONE = r"z|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|\(?[a-z]{3,4}\)?"
_STAMP = re.compile(
    rf"{_WEEKDAY}({_DATE})(?:(?:t|_|:|,? +| at | - )?({_CLOCK})(?: uhr| uur)?)? ?({_ZONE})?",
    re.IGNORECASE,
)
_CLOCK_ALONE = re.compile(
    r"\d\d?[:h]\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?(\s?[-\u2013]\s?\d\d?[:h]\d\d.*)?"
    r"|[0-2]?\d\s?[-\u2013]\s?[0-2]?\d",
    re.IGNORECASE,
)
_DATE_IN_TEXT = re.compile(rf"(?<![\w.])(?:{_DATE})", re.IGNORECASE)
_COUNT = re.compile(r"[3-6]\d{4}([.,]\d+)?|(19|20)\d{6}(\d\d){0,3}|1\d{9}(\d{3}|\.\d+)?")
_RANGE = re.compile(r"(.*\d:\d\d.*?)(?: [-\u2013] | to | bis |/(?=\d{4}-))(.+)")
_OFFSET_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **dict.fromkeys(["cet", "mez", "bst", "west"], 1),
    **dict.fromkeys(["cest", "mesz", "eet"], 2),
    "eest": 3,
}
# English, German, Dutch, French, Spanish, Italian and Nordic, by how their names start.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|maa|mrt|mrz", "apr|avr|abr", "ma[yijg]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "o[ckut]t", "nov", "de[czs]|dic",
)  # fmt: skip
_EPOCH = date(1970, 1, 1)
_MAX_LENGTH = 100

Parts = tuple[str, str, str]
"""The date, the clock time and the zone as written. The last two may be empty."""


def split(cell: str) -> Parts | None:
    """Of a from-to range, its start."""
    if len(cell) > _MAX_LENGTH:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    found = _STAMP.fullmatch(cell)
    if not found and (span := _RANGE.match(cell)) and _is_end(span[2]):
        found = _STAMP.fullmatch(span[1].strip())
    if not found:
        return None
    day, clock, zone = found.groups("")
    return day, clock, zone


def is_date(cell: str) -> bool:
    """Bare digits are not taken for one: they may as well be a reading or a meter's number."""
    return not cell.replace(".", "", 1).isdigit() and split(cell) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK_ALONE.fullmatch(cell) is not None


def is_count(cell: str) -> bool:
    """Whether bare digits may be a time: a spreadsheet's day count, 20230131 or Unix time."""
    return _COUNT.fullmatch(cell) is not None


def dates_in(text: str) -> list[str]:
    found = _DATE_IN_TEXT.findall(text[:300])
    return [day for day in found if not day.isdigit() and readings_s(day)]


def readings_s(day: str) -> set[int]:
    """The midnights that a date may stand for."""
    found = set()
    for order in DateOrder:
        with contextlib.suppress(ValueError):
            found.add(day_s(day, order))
    return found


def is_range(cell: str) -> bool:
    return _RANGE.match(cell[:_MAX_LENGTH]) is not None


def leading_pair(day: str) -> tuple[int, int] | None:
    """The two numbers of a date such as 03/04/2023, whose order is open."""
    found = re.match(r"(\d\d?)[-/.] ?(\d\d?)[-/.]", day)
    return (int(found[1]), int(found[2])) if found else None


def day_s(day: str, order: DateOrder | None) -> int:
    """Midnight, in seconds since 1970. Raises ValueError if there is no such day."""
    numbers = [int(number) for number in re.findall(r"\d+", day)]
    if day.isdigit():
        year, month, of_month = int(day[:4]), int(day[4:6]), int(day[6:])
    elif len(numbers) == 2:
        (of_month, year), month = numbers, _month(day)
    elif not leading_pair(day):
        year, month, of_month = numbers
    elif order == DateOrder.MONTH_FIRST:
        month, of_month, year = numbers
    else:
        of_month, month, year = numbers
    year += 2000 if year < 100 else 0
    if year not in YEARS:
        raise ValueError(day)
    return (date(year, month, of_month) - _EPOCH).days * DAY_S


@lru_cache(maxsize=4096)
def clock_s(clock: str) -> int:
    """Seconds since midnight; 24:00 is the day's end, and 25:00 that of autumn's long day."""
    numbers = re.findall(r"\d\d" if clock.isdigit() else r"\d+", clock)
    hour, minute, second = map(int, [*numbers, "0", "0", "0"][:3])
    if half := re.search("[ap]", clock.lower()):
        if hour > 12:
            raise ValueError(clock)
        hour = hour % 12 + (12 if half[0] == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    if minute > 59 or second > 59 or seconds > DAY_S + HOUR_S:
        raise ValueError(clock)
    return seconds


@lru_cache(maxsize=256)
def offset_s(zone: str) -> int:
    if found := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        seconds = int(found[2]) * HOUR_S + int(found[3] or 0) * 60
        if seconds <= 14 * HOUR_S:
            return seconds if found[1] == "+" else -seconds
    elif (name := zone.strip("()").lower()) in _OFFSET_HOURS:
        return _OFFSET_HOURS[name] * HOUR_S
    raise ValueError(zone)


def _is_end(text: str) -> bool:
    return is_clock(text) or _STAMP.fullmatch(text) is not None


def _month(day: str) -> int:
    plain = unicodedata.normalize("NFKD", day.lower()).encode("ascii", "ignore").decode()
    for number, names in enumerate(_MONTHS, 1):
        if re.search(rf"(?<![a-z])({names})", plain):
            return number
    raise ValueError(day)
