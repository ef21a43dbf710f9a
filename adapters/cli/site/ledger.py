"""`stackwatt statement` and `stackwatt import`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption, Format, FormatOption, StatementFormat
from adapters.flags.files import ReadFlags
from service.domain.errors import InputError


def statement(
    *,
    community: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose.  [default: the owner's]")
    ] = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="[default: the last closed month]")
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
) -> None:
    """A month's account for a community, or for the owner."""
    if month and not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
        raise InputError(f"--month should be written as 2027-01, not {month!r}")
    from adapters.cli.site.ledger_run import print_statement

    print_statement(
        config, data_dir, community, month, output=format, report=report, slots_out=slots_out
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
    config: ConfigOption = None,
    format: FormatOption = Format.TABLE,
    flags: ReadFlags,
) -> None:
    """Load a community's past meter readings. They warm the forecaster and fill gaps in a bill."""
    from adapters.cli.site.ledger_run import import_files

    import_files(config, community, (file, demand, generation), flags, output=format)
