"""The flags that `backtest`, `compare` and `size` share. None means: ask the settings."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from adapters.flags.common import ConfigOption, Format, FormatOption, flag
from adapters.flags.grid import GridFlags, PooledOption
from adapters.flags.ranges import spelled
from adapters.flags.tariff import TARIFF_FORMS
from service.domain.errors import InputError
from service.domain.strategy_names import BID, COMMUNITY_STRATEGIES

TRADING_STRATEGIES = (*(name for name in COMMUNITY_STRATEGIES if name != "greedy"), BID)
"""Those with which a study can trade the market's share alone."""


class Foresight(StrEnum):
    PERFECT = "perfect"
    FORECAST = "forecast"


TariffOption = Annotated[str | None, flag(f"{TARIFF_FORMS}.", "flat:0.4:0", "TARIFF")]
ExportLimitOption = Annotated[
    float | None, flag("The most that the community can export; the rest is spilled.", "no limit")
]


@dataclass(frozen=True, kw_only=True)
class StudyFlags(GridFlags):
    charge_efficiency: Annotated[float | None, flag("Stored over charged energy.", "0.9")] = None
    discharge_efficiency: Annotated[float | None, flag("Delivered over stored energy.", "0.97")] = (
        None
    )
    c_rate: Annotated[float | None, flag("A share's kW for each kWh.", "0.5")] = None
    max_cycles_per_day: Annotated[float | None, flag("Equivalent full cycles.", "1.3")] = None
    battery_capacity_kwh: Annotated[float | None, flag("The whole battery.", "7500")] = None
    battery_power_kw: Annotated[float | None, flag("Its inverter.", "by the C-rate")] = None
    cycle_life: Annotated[
        Path | None, flag("Cycles by depth, from a datasheet.", "Xu et al. 2018", "FILE")
    ] = None
    slot_minutes: Annotated[int | None, flag("The length of a slot.", "30", "15|30|60")] = None
    timezone: Annotated[str | None, flag("The site's.", "Europe/Amsterdam", "ZONE")] = None
    foresight: Annotated[
        Foresight | None,
        typer.Option(
            help="Whether demand and generation are known in advance or forecast. By default, "
            "'forecast' if a forecast file is given, and in size and backtest site."
        ),
    ] = None
    workers: Annotated[int | None, flag("The most processes to use.", "one a core")] = None
    config: ConfigOption = None
    format: FormatOption = Format.TABLE
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page that opens offline.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class CommunityFlags:
    community: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which community of the settings.")
    ] = None
    export_limit_kw: ExportLimitOption = None


@dataclass(frozen=True, kw_only=True)
class SizeFlags:
    tariff: Annotated[
        list[str] | None, flag(f"{TARIFF_FORMS}; repeat for more.", "flat:0.4:0", "TARIFF")
    ] = None
    step_kwh: Annotated[float | None, flag("Try multiples of this capacity.", "20")] = None
    capacity_kwh: Annotated[
        list[float] | None, flag("Price only this share; repeat for more.", "search")
    ] = None
    rent_eur_per_kwh_year: Annotated[
        float | None, flag("Test this offer, for one --capacity-kwh.", "find a fair rent")
    ] = None
    share_fee_eur_per_kwh: Annotated[
        float | None, flag("A fee or tax on each kWh that the share delivers.", "0")
    ] = None
    strategy: Annotated[
        str | None, flag("The community's, with hindsight.", "one that suits the tariff", "NAME")
    ] = None
    market_round_trip_efficiency: Annotated[
        float | None, flag("For the lowest rent by the paper's method.", "0.87")
    ] = None
    pooled: PooledOption = None
    market_strategy: Annotated[str | None, flag("The market share's.", "adaptive", "NAME")] = None

    def __post_init__(self) -> None:
        if self.capacity_kwh and self.step_kwh is not None:
            raise InputError(
                "give --capacity-kwh to price a share, or --step-kwh to search for one"
            )
        shares_kwh = set(self.capacity_kwh or [])
        if self.rent_eur_per_kwh_year is not None and (len(shares_kwh) != 1 or 0 in shares_kwh):
            raise InputError(
                "--rent-eur-per-kwh-year tests one offer: give its share, above 0, with one "
                "--capacity-kwh"
            )


class Plant(StrEnum):
    WIND = "wind"
    SOLAR = "solar"
    MIXED = "mixed"


@dataclass(frozen=True, kw_only=True)
class CoSizeFlags:
    co_size: Annotated[
        Plant | None, typer.Option(help="Also find the cheapest amount of this generation.")
    ] = None
    generation_coefficient: Annotated[
        list[float] | None, flag("Generation over demand; repeat for more.", "0 to 4, by 0.25")
    ] = None
    generator_kw: Annotated[
        float | None, flag("The rated power behind --generation.", "330 for wind")
    ] = None
    wind_cost_eur_per_kw: Annotated[float | None, flag("Spread over 20 years.", "1200")] = None
    solar_cost_eur_per_kw: Annotated[float | None, flag("Spread over 25 years.", "900")] = None
    interest_percent: Annotated[float | None, flag("A year, on the generator's loan.", "0")] = None
    upkeep_percent: Annotated[float | None, flag("A year, of the generator's price.", "0")] = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        if given and self.co_size is None:
            raise InputError(f"{spelled(given[0])} needs --co-size wind, solar or mixed")
        for sized, other in ((Plant.WIND, Plant.SOLAR), (Plant.SOLAR, Plant.WIND)):
            if self.co_size is sized and f"{other}_cost_eur_per_kw" in given:
                raise InputError(f"--{other}-cost-eur-per-kw needs --co-size {other} or mixed")


def check_strategies(names: list[str], allowed: tuple[str, ...]) -> list[str]:
    for name in names:
        if name not in allowed:
            raise InputError(f"--strategy {name!r}: should be one of {', '.join(allowed)}")
    return list(dict.fromkeys(names))
