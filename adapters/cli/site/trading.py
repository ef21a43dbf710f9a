"""`stackwatt bid` and `stackwatt position`."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption, Format, FormatOption
from adapters.flags.files import SpellingFlags


@with_flags
def bid(
    *,
    plan: Annotated[
        int | None, typer.Option(metavar="N", help="Only this plan, as `position` reads it.")
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The delivery day.  [default: tomorrow]"),
    ] = None,
    config: ConfigOption = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="The daemon's folder, if not the one in the settings.")
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Print the bid that the daemon has made for tomorrow. Nothing is sent to an exchange."""
    from adapters.cli.site.bid_run import print_bid

    print_bid(config, data_dir, date, plan, output=format)


@with_flags
def position(
    file: Annotated[
        Path, typer.Argument(help="A whole delivery day: times, and power_kw, positive for buying.")
    ],
    *,
    config: ConfigOption = None,
    format: FormatOption = Format.TABLE,
    spelling: SpellingFlags,
) -> None:
    """Tell the daemon which position was really traded. Waits for its answer."""
    from adapters.cli.site.position_run import send_position_file

    send_position_file(config, file, spelling, output=format)
