"""The flags of `split`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from adapters.flags.common import flag
from adapters.flags.study import TariffOption


@dataclass(frozen=True, kw_only=True)
class SplitFlags:
    homes: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Each home's readings. The --demand- flags say how to read it."
        ),
    ]
    members: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Each home's stated parts, and when it joined or left."),
    ] = None
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="Split this closed month of the ledger, not a study."),
    ] = None
    data_dir: Annotated[
        Path | None, typer.Option(help="The ledger's folder, if not the one in the settings.")
    ] = None
    capacity_kwh: Annotated[float | None, flag("The rented share.", "the community's")] = None
    rent_eur_per_kwh_year: Annotated[float | None, flag("Its rent.", "the community's")] = None
    tariff: TariffOption = None
    strategy: Annotated[str | None, flag("What runs the share.", "adaptive", "NAME")] = None
