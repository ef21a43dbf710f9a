"""`stackwatt prices`: day-ahead prices, fetched or read from a file."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import with_flags
from adapters.files.hints import PriceUnit, TimeLabel
from adapters.flags.common import ConfigOption, Format, FormatOption
from adapters.flags.files import EndOption, StartOption, TableFlags, TimezoneOption, ZoneOption
from service.domain.errors import InputError

if TYPE_CHECKING:
    from adapters.files.reading import Reading
    from service.domain.series import Series
    from service.domain.slots import Calendar


@with_flags
def prices(
    *,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A table, a download or a feed's saved reply."),
    ] = None,
    zone: ZoneOption = None,
    start: StartOption = None,
    end: EndOption = None,
    output_format: FormatOption = Format.TABLE,
    timezone: TimezoneOption = None,
    config: ConfigOption = None,
    unit: Annotated[
        PriceUnit | None,
        typer.Option(case_sensitive=False, help="The file's unit, if it does not give it."),
    ] = None,
    time_label: Annotated[
        TimeLabel | None, typer.Option(help="Which end of its interval a price's time names.")
    ] = None,
    flags: TableFlags,
) -> None:
    """Print day-ahead prices, from a file or fetched. By default today's and tomorrow's."""
    from adapters.files.prices import read_prices
    from adapters.inputs import support as given
    from adapters.inputs.sources import fetched_prices
    from adapters.settings.load import load_settings

    first, last = given.days_from(start, end)
    settings = load_settings(config)
    calendar = given.calendar_from(timezone, settings)
    if file:
        hints = given.hints_from(flags, calendar, flags.column, time_label)
        reading = given.told(read_prices(file, hints, given.bidding_zone(zone, settings), unit))
        series = _part(reading, given.span_s(first, last, calendar))
    else:
        today = calendar.date_at(datetime.now(UTC).timestamp())
        span_s = given.span_s(*days_to_fetch(first, last, today), calendar)
        series = given.told(fetched_prices(settings, zone, span_s)).series
    _print(series, calendar, output_format)


def days_to_fetch(first: date | None, last: date | None, today: date) -> tuple[date, date]:
    """From today unless told otherwise, and as far as prices reach."""
    first = first or min(today, last or today)
    return first, last or max(first, today + timedelta(days=1))


def _part(reading: "Reading", span_s: tuple[float, float]) -> "Series":
    from adapters.files.gaps import without_gaps
    from adapters.files.reading import span_of
    from adapters.notes import warn

    series = without_gaps(reading.series, reading.name, span_s, warn).between(*span_s)
    if not len(series):
        raise InputError(f"{reading.name} covers {span_of(reading.series)}, not the days asked for")
    return series


def _print(series: "Series", calendar: "Calendar", output_format: Format) -> None:
    from adapters.cli.output import print_json, write_csv
    from service.domain.series import iso

    starts_s, values = series.starts_s.tolist(), series.values.tolist()
    if output_format == Format.CSV:
        pairs = zip(starts_s, values, strict=True)
        write_csv({"time": iso(start_s), "price_eur_per_mwh": price} for start_s, price in pairs)
    elif output_format == Format.JSON:
        rows = [
            {"time": iso(start_s), "end": iso(end_s), "price_eur_per_mwh": price}
            for start_s, end_s, price in zip(starts_s, series.ends_s.tolist(), values, strict=True)
        ]
        print_json({"prices": rows})
    else:
        # Plain lines: laying out a table takes many seconds for a year of prices.
        print(f"{'Time':22}  {'EUR/MWh':>9}")
        for start_s, price in zip(starts_s, values, strict=True):
            local = datetime.fromtimestamp(start_s, calendar.zone)
            print(f"{local.isoformat(' ', 'minutes')}  {price:9.2f}")
