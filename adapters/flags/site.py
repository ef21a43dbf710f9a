"""The flags that vary the site, for `demo`, `plan` and `backtest site`. None: ask the settings."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from adapters.flags.common import ConfigOption, flag
from adapters.flags.grid import GridFlags, PooledOption
from adapters.flags.study import ExportLimitOption, Foresight, TariffOption

FILE_ROLES = ("demand", "generation", "demand_forecast", "generation_forecast")


def _file_of(what: str) -> Any:
    return typer.Option(metavar="NAME=FILE", help=f"One community's {what}; repeat for each.")


@dataclass(frozen=True, kw_only=True)
class ShareFlags:
    community: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whom the files and flags are about, among several."),
    ] = None
    capacity_kwh: Annotated[float | None, flag("The community's share.", "280")] = None
    tariff: TariffOption = None
    strategy: Annotated[str | None, flag("The community's.", "adaptive", "NAME")] = None
    export_limit_kw: ExportLimitOption = None
    market_strategy: Annotated[str | None, flag("The market share's.", "adaptive", "NAME")] = None
    pooled: PooledOption = None
    demand_of: Annotated[list[str] | None, _file_of("demand")] = None
    generation_of: Annotated[list[str] | None, _file_of("generation")] = None
    demand_forecast_of: Annotated[list[str] | None, _file_of("demand as forecast")] = None
    generation_forecast_of: Annotated[list[str] | None, _file_of("generation as forecast")] = None

    @property
    def names_files(self) -> bool:
        return any(getattr(self, f"{role}_of") for role in FILE_ROLES)


@dataclass(frozen=True, kw_only=True)
class SiteFlags(GridFlags, ShareFlags):
    config: ConfigOption = None
    slot_minutes: Annotated[int | None, flag("The length of a slot.", "30", "15|30|60")] = None
    timezone: Annotated[str | None, flag("The site's.", "Europe/Amsterdam", "ZONE")] = None
    foresight: Annotated[
        Foresight | None,
        typer.Option(help="Whether demand and generation are known in advance or forecast."),
    ] = None
