"""`stackwatt plan`."""

from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import Format, FormatOption
from adapters.flags.files import InputFlags
from adapters.flags.grid import CHARGE_FLAGS
from adapters.flags.site import SiteFlags


@with_flags
def plan(
    *,
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="[default: today, or the first day in the files]"),
    ] = None,
    soc_percent: Annotated[
        float | None, typer.Option(help="The charge as the day starts.  [default: empty]")
    ] = None,
    format: FormatOption = Format.TABLE,
    site: SiteFlags,
    inputs: InputFlags,
) -> None:
    """Print one day's plan for every share."""
    from adapters.cli.site.plan_output import print_plan
    from adapters.inputs.day import day_from_feeds, day_from_files
    from adapters.inputs.idle_flags import refuse
    from adapters.inputs.support import day_from
    from service.operation.plans.day import plan_day

    refuse(site, CHARGE_FLAGS, "a day's plan does not depend on the connection's charges")
    day = (day_from_files if inputs.given else day_from_feeds)(
        site, inputs, day_from(date, "--date")
    )
    print_plan(day, plan_day(day, soc_percent), format)
