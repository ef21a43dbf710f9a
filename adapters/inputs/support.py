"""Between the input flags and the readers: hints, days and what is said on stderr."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from adapters.files.hints import YEARS, Hints, TimeLabel
from adapters.files.reading import Reading
from adapters.flags.files import SpellingFlags
from adapters.notes import note, warn
from adapters.settings.model import Settings, known_timezone
from adapters.zones import Zone, find_zone
from service.domain.errors import InputError
from service.domain.slots import Calendar


def hints_from(
    flags: SpellingFlags,
    calendar: Calendar,
    column: str | None = None,
    time_label: TimeLabel | None = None,
    prefix: str = "--",
    *,
    of: str = "",
) -> Hints:
    """The prefix makes the names of this file's flags: `--demand-` for `--demand-unit`.

    `of` names the file if it has a time zone flag of its own: `demand` for `--demand-timezone`.
    """
    file_zone, zone_flag = flags.file_timezone, f"--{of or 'file'}-timezone"
    own_zone = getattr(flags, f"{of}_timezone") if of else None
    return Hints(
        zone=timezone_from(file_zone, "--file-timezone") if file_zone else calendar.zone,
        zone_is_given=bool(file_zone),
        own_zone=timezone_from(own_zone, zone_flag) if own_zone else None,
        zone_flag=zone_flag,
        date_order=flags.date_order,
        decimal_mark=flags.decimal_mark,
        sheet=flags.sheet,
        column=column,
        time_label=time_label,
        column_flag=f"{prefix}column",
        unit_flag=f"{prefix}unit",
        time_label_flag=f"{prefix}time-label",
    )


def timezone_from(name: str, flag: str) -> ZoneInfo:
    try:
        return ZoneInfo(known_timezone(name))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def calendar_from(timezone: str | None, settings: Settings) -> Calendar:
    if not timezone:
        return settings.to_calendar()
    return Calendar(zone=timezone_from(timezone, "--timezone"), slot_minutes=settings.slot_minutes)


def bidding_zone(flag: str | None, settings: Settings) -> Zone | None:
    name = flag or settings.market.zone
    return find_zone(name) if name else None


def with_zone(settings: Settings, flag: str | None) -> Settings:
    """The zone also gives a community its holidays."""
    if flag is None:
        return settings
    market = settings.market.model_copy(update={"zone": find_zone(flag).name})
    return settings.model_copy(update={"market": market})


def days_from(start: str | None, end: str | None) -> tuple[date | None, date | None]:
    """The first day and the last."""
    first, last = day_from(start, "--start"), day_from(end, "--end")
    if first and last and last < first:
        raise InputError(f"--end {last} is before --start {first}")
    return first, last


def span_s(first: date | None, last: date | None, calendar: Calendar) -> tuple[float, float]:
    """From the start of one day to the end of another; without limit where none is given."""
    return (
        calendar.day_start_s(first) if first else float("-inf"),
        calendar.day_start_s(last + timedelta(days=1)) if last else float("inf"),
    )


def told(reading: Reading) -> Reading:
    note(reading.account)
    for warning in reading.warnings:
        warn(warning)
    return reading


def warned(message: str) -> str:
    """Say it now, and return it as a sentence for the report."""
    warn(message)
    return f"{message}."


def day_from(text: str | None, flag: str) -> date | None:
    if text is None:
        return None
    try:
        if (day := date.fromisoformat(text)).year in YEARS:
            return day
    except ValueError:
        pass
    raise InputError(f"{flag} should be a day such as 2024-10-31, not {text[:40]!r}")
