"""The flags with which `demo` and `plan` vary the site. None means: ask the settings."""

from dataclasses import dataclass
from typing import Annotated

import typer

from adapters.flags.common import ConfigOption, flag
from adapters.flags.grid import GridFlags, PooledOption
from adapters.flags.study import Foresight, TariffOption


@dataclass(frozen=True, kw_only=True)
class SiteFlags(GridFlags):
    config: ConfigOption = None
    community: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whom the files and flags are about, among several."),
    ] = None
    capacity_kwh: Annotated[float | None, flag("The community's share.", "280")] = None
    tariff: TariffOption = None
    strategy: Annotated[str | None, flag("The community's.", "adaptive", "NAME")] = None
    market_strategy: Annotated[str | None, flag("The market share's.", "adaptive", "NAME")] = None
    pooled: PooledOption = None
    slot_minutes: Annotated[int | None, flag("The length of a slot.", "30", "15|30|60")] = None
    timezone: Annotated[str | None, flag("The site's.", "Europe/Amsterdam", "ZONE")] = None
    foresight: Annotated[
        Foresight | None,
        typer.Option(help="Whether demand and generation are known in advance or forecast."),
    ] = None
