"""`stackwatt statement` and `stackwatt import`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.bids import ImbalanceOption
from adapters.flags.common import ConfigOption, Format, FormatOption, StatementFormat
from adapters.flags.files import PriceFlags, ReadFlags
from service.domain.errors import InputError

_ABOUT_READINGS = ("demand_column", "generation_column", "net_column", "unit", "time_label")
_ABOUT_ZONES = ("demand_timezone", "generation_timezone")


def statement(
    *,
    community: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose.  [default: the owner's]")
    ] = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="[default: the last closed month]")
    ] = None,
    year: Annotated[
        int | None, typer.Option(metavar="YYYY", min=1970, max=9999, help="Add up a year's months.")
    ] = None,
    config: ConfigOption = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="The ledger's folder, if not the one in the settings.")
    ] = None,
    format: Annotated[
        StatementFormat, typer.Option(help="How to print the result.")
    ] = StatementFormat.TABLE,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page that opens offline.")
    ] = None,
    slots_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every slot as CSV.")
    ] = None,
    quarters_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each quarter-hour's energy as CSV.")
    ] = None,
    deviations_out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write each quarter-hour's position and deviation as CSV."
        ),
    ] = None,
) -> None:
    """What a community owes for a month and what it saved, or the owner's month."""
    if month and not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
        raise InputError(f"--month should be written as 2027-01, not {month!r}")
    if month and year:
        raise InputError("give --month or --year, not both")
    from adapters.cli.site.ledger_run import print_statement

    print_statement(
        config,
        data_dir,
        community,
        month,
        year,
        output=format,
        report=report,
        slots_out=slots_out,
        quarters_out=quarters_out,
        deviations_out=deviations_out,
    )


@with_flags
def import_readings(
    file: Annotated[
        Path | None, typer.Argument(help="Readings of demand and generation, or of net import.")
    ] = None,
    *,
    community: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose they are, if there are several.")
    ] = None,
    demand: Annotated[Path | None, typer.Option(metavar="FILE", help="Demand alone.")] = None,
    generation: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Generation alone.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Also replace what the meter itself reported.")
    ] = False,
    imbalance_prices: ImbalanceOption = None,
    config: ConfigOption = None,
    format: FormatOption = Format.TABLE,
    flags: ReadFlags,
    prices: PriceFlags,
) -> None:
    """Load past meter readings, or day-ahead or imbalance prices, and adjust the bills."""
    from adapters.cli.site.import_run import (
        import_imbalance_file,
        import_price_file,
        import_reading_files,
    )
    from adapters.inputs.idle_flags import refuse

    files = (file, demand, generation)
    if not prices.prices:
        refuse(prices, vars(prices), "it is about --prices")
    if not (prices.prices or imbalance_prices):
        import_reading_files(config, community, files, flags, replace=replace, output=format)
        return
    if any(files) or (prices.prices and imbalance_prices):
        raise InputError("import the readings, --prices and --imbalance-prices one after the other")
    if community or replace:
        raise InputError(
            f"{'--community' if community else '--replace'} would do nothing: prices are the "
            "whole site's, and always replace those that are held"
        )
    refuse(
        flags,
        _ABOUT_READINGS + _ABOUT_ZONES,
        "it is about readings; the flags for prices begin with --price-",
    )
    if imbalance_prices:
        import_imbalance_file(config, imbalance_prices, flags, output=format)
    elif prices.prices:
        import_price_file(config, prices.prices, prices, flags, output=format)
