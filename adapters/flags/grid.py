"""The flags about the battery's grid connection, and about pooling."""

from dataclasses import dataclass
from typing import Annotated

import typer

from adapters.flags.common import flag

CHARGE_FLAGS = (
    "grid_contract_eur_per_kw_year",
    "grid_peak_eur_per_kw_month",
    "grid_fixed_eur_per_year",
)


@dataclass(frozen=True, kw_only=True)
class GridFlags:
    """Each stands for the setting of the same name in `[grid]`."""

    grid_max_import_kw: Annotated[float | None, flag("The battery's connection.", "no limit")] = (
        None
    )
    grid_max_export_kw: Annotated[float | None, flag("The battery's connection.", "no limit")] = (
        None
    )
    grid_contract_eur_per_kw_year: Annotated[
        float | None, flag("The grid operator's charge on the import limit.", "0")
    ] = None
    grid_peak_eur_per_kw_month: Annotated[
        float | None, flag("Its charge on each month's highest import.", "0")
    ] = None
    grid_fixed_eur_per_year: Annotated[float | None, flag("Its fixed charge.", "0")] = None


PooledOption = Annotated[
    bool | None,
    typer.Option(
        "--pooled/--no-pooled",
        help="Let the market use the rented shares while they are idle.  [default: market.pooled]",
        show_default=False,
    ),
]
