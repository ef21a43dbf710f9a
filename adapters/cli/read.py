"""`stackwatt read`: how a file is read, with totals to hold against a bill."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption, Format
from adapters.flags.files import FileFlags, Role, ShortFlags, TimezoneOption, ZoneOption

_HEADINGS = {
    "hours": "Hours",
    "total_kwh": "Total (kWh)",
    "imported_kwh": "Imported (kWh)",
    "exported_kwh": "Exported (kWh)",
    "peak_kw": "Peak (kW)",
    "mean_price_eur_per_mwh": "Mean price (EUR/MWh)",
    "mean_wind_m_per_s": "Mean wind (m/s)",
    "mean_irradiance_w_per_m2": "Mean irradiance (W/m²)",
    "mean_temperature_c": "Mean temperature (°C)",
    "cycles": "Equivalent full cycles",
}


@with_flags
def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table or a download.")],
    *,
    role: Annotated[Role, typer.Option("--as", help="What it holds. Demand may be a meter's.")],
    output_format: Annotated[
        Format, typer.Option("--format", help="The totals, or as csv the file in the plain form.")
    ] = Format.TABLE,
    short: ShortFlags,
    zone: ZoneOption = None,
    timezone: TimezoneOption = None,
    config: ConfigOption = None,
    flags: FileFlags,
) -> None:
    """Show how a file is read, with its totals, or write it out in the plain form."""
    from adapters.cli.output import print_json, print_table, write_csv
    from adapters.inputs.one_file import read_one
    from adapters.inputs.support import calendar_from
    from adapters.report.contents import by_month, plain_rows, span_s, totals
    from adapters.settings.load import load_settings
    from service.domain.series import iso, utc

    settings = load_settings(config)
    calendar = calendar_from(timezone, settings)
    found = read_one(file, role, short, flags, zone, settings, calendar)
    if output_format == Format.CSV:
        write_csv(plain_rows(found.columns))
        return
    start_s, end_s = span_s(found.columns)
    whole, months = totals(found.columns), by_month(found.columns, calendar)
    if output_format == Format.JSON:
        result = {"role": role, "start": iso(start_s), "end": iso(end_s), **whole}
        each_month = [{"month": month, **own} for month, own in months.items()]
        said = {"account": found.account, "warnings": found.warnings}
        print_json({**result, "months": each_month, **said})
        return
    start, end = (f"{utc(s).astimezone(calendar.zone):%Y-%m-%d %H:%M}" for s in (start_s, end_s))
    keys = [key for key in _HEADINGS if key in whole]
    rows = [
        [label, *(f"{own[key]:,.2f}" if key in own else "" for key in keys)]
        for label, own in [*months.items(), ("All", whole)]
    ]
    title = f"{role.capitalize()} from {start} to {end}, {calendar.zone}"
    print_table(["Month", *(_HEADINGS[key] for key in keys)], rows, title=title)
