"""The flags that name input files, and those that settle what a file leaves open."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.files.hints import DateOrder, DecimalMark, PowerUnit, PriceUnit, TimeLabel, WindUnit


def _file(description: str) -> Any:
    return typer.Option(metavar="FILE", help=description)


def _column(of: str) -> Any:
    return typer.Option(metavar="NAME", help=f"The column of {of}, if it is not clear.")


def _columns(of: str) -> Any:
    return typer.Option(
        metavar="NAME", help=f"The column of {of}; several, with commas, or 'all' are summed."
    )


def _unit(of: str) -> Any:
    return typer.Option(
        case_sensitive=False, help=f"The unit of {of}, if the file does not give it."
    )


def _zone(of: str) -> Any:
    return typer.Option(metavar="ZONE", help=f"The time zone of the file of {of} alone.")


ZoneOption = Annotated[
    str | None, typer.Option(metavar="CODE", help="The bidding zone, such as NL or DE-LU.")
]
TimezoneOption = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The site's time zone, such as Europe/Berlin.")
]
StartOption = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day.")]
EndOption = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day, which is included.")
]


@dataclass(frozen=True, kw_only=True)
class SpellingFlags:
    """How times and numbers are written. They apply to every file of a command."""

    date_order: Annotated[
        DateOrder | None,
        typer.Option(help="Whether 03/04/2023 has its day or its month first, if not clear."),
    ] = None
    decimal_mark: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, if not clear, as in 1,234.")
    ] = None
    file_timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of times with no offset, if not the site's."),
    ] = None
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet, if a workbook has several.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class TableFlags(SpellingFlags):
    """For a command that reads one column of one file."""

    column: Annotated[str | None, _column("values")] = None


@dataclass(frozen=True, kw_only=True)
class ReadFlags(SpellingFlags):
    """For a command that reads meter readings."""

    demand_column: Annotated[str | None, _columns("demand")] = None
    generation_column: Annotated[str | None, _columns("generation")] = None
    net_column: Annotated[str | None, _columns("net import")] = None
    unit: Annotated[PowerUnit | None, _unit("the readings")] = None
    time_label: Annotated[
        TimeLabel | None, typer.Option(help="Which end of its interval a reading's time names.")
    ] = None
    demand_timezone: Annotated[str | None, _zone("demand")] = None
    generation_timezone: Annotated[str | None, _zone("generation")] = None


@dataclass(frozen=True, kw_only=True)
class PriceFlags:
    """For a command that can read prices instead of readings."""

    prices: Annotated[Path | None, _file("Day-ahead prices.")] = None
    price_column: Annotated[str | None, _column("prices")] = None
    price_unit: Annotated[PriceUnit | None, _unit("prices")] = None
    price_time_label: Annotated[
        TimeLabel | None, typer.Option(help="Which end of its interval a price's time names.")
    ] = None


class Role(StrEnum):
    DEMAND = "demand"
    GENERATION = "generation"
    PRICES = "prices"
    WEATHER = "weather"
    CHARGE = "charge"


@dataclass(frozen=True, kw_only=True)
class ShortFlags:
    """For `read`, which has one file and so needs no --demand- or --price- in front."""

    column: Annotated[str | None, _column("values")] = None
    unit: Annotated[
        str | None, typer.Option("--unit", metavar="UNIT", help="Their unit, if it is not given.")
    ] = None
    time_label: Annotated[
        TimeLabel | None, typer.Option(help="Which end of its interval a time names.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class FileFlags(SpellingFlags):
    """How to read each of a study's files."""

    price_column: Annotated[str | None, _column("prices")] = None
    price_unit: Annotated[PriceUnit | None, _unit("prices")] = None
    price_time_label: Annotated[
        TimeLabel | None, typer.Option(help="Which end of its interval a price's time names.")
    ] = None
    price_timezone: Annotated[str | None, _zone("prices")] = None
    demand_column: Annotated[str | None, _columns("demand")] = None
    demand_unit: Annotated[PowerUnit | None, _unit("demand")] = None
    demand_time_label: Annotated[
        TimeLabel | None, typer.Option(help="The same, for demand and its forecast.")
    ] = None
    demand_timezone: Annotated[str | None, _zone("demand")] = None
    generation_column: Annotated[str | None, _columns("generation")] = None
    generation_unit: Annotated[PowerUnit | None, _unit("generation")] = None
    generation_time_label: Annotated[
        TimeLabel | None, typer.Option(help="The same, for generation and its forecast.")
    ] = None
    generation_timezone: Annotated[str | None, _zone("generation")] = None
    wind_column: Annotated[str | None, _column("wind speed")] = None
    wind_unit: Annotated[WindUnit | None, _unit("wind speed")] = None
    wind_height_m: Annotated[
        float | None, typer.Option(help="The height at which the wind was measured.")
    ] = None
    irradiance_column: Annotated[str | None, _column("global irradiance")] = None
    weather_time_label: Annotated[
        TimeLabel | None, typer.Option(help="Which end of its interval the weather's time names.")
    ] = None
    weather_timezone: Annotated[str | None, _zone("weather")] = None
    fill_days: Annotated[
        int | None,
        typer.Option(
            metavar="DAYS",
            help="Fill outages of demand and generation up to this long from like days.",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    """Which data a study uses."""

    prices: Annotated[Path | None, _file("Day-ahead prices.")] = None
    demand: Annotated[Path | None, _file("The community's demand.")] = None
    generation: Annotated[Path | None, _file("The community's generation.")] = None
    weather: Annotated[Path | None, _file("Wind and sun, to work out generation from.")] = None
    demand_forecast: Annotated[Path | None, _file("Demand as it was forecast.")] = None
    generation_forecast: Annotated[Path | None, _file("Generation as it was forecast.")] = None
    power_curve: Annotated[Path | None, _file("The turbine's kW by wind speed in m/s.")] = None
    example: Annotated[bool, typer.Option("--example", help="Use a generated year.")] = False
    year: Annotated[
        int | None, typer.Option(help="Study this year, fetching prices and weather if needed.")
    ] = None
    start: StartOption = None
    end: EndOption = None
    zone: ZoneOption = None
    latitude: Annotated[float | None, typer.Option(help="Degrees north.")] = None
    longitude: Annotated[float | None, typer.Option(help="Degrees east.")] = None
    annual_demand_mwh: Annotated[
        float | None, typer.Option(help="With no demand file: scale a standard shape to this.")
    ] = None
    repeat_demand: Annotated[
        bool | None,
        typer.Option(
            "--repeat-demand",
            help="Repeat a year of readings, on matching weekdays, over all years of the prices "
            "and weather. With --start and --end, those are fetched if needed.",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class InputFlags(FileFlags, _Inputs):
    """For a command that replays history."""

    @property
    def given(self) -> bool:
        """Whether any input is named."""
        files = (self.prices, self.demand, self.generation, self.weather)
        forecasts = (self.demand_forecast, self.generation_forecast)
        return self.example or self.year is not None or any((*files, *forecasts))

    @property
    def fetches(self) -> bool:
        """Whether prices and weather that no file gives are asked of the feeds."""
        return self.year is not None or bool(self.repeat_demand and self.start and self.end)

    @property
    def about_community(self) -> bool:
        """Whether anything is said of demand or generation."""
        files = (self.demand, self.generation, self.weather, self.power_curve)
        forecasts = (self.demand_forecast, self.generation_forecast)
        numbers = (self.annual_demand_mwh, self.latitude, self.longitude)
        return any(each is not None for each in (*files, *forecasts, *numbers))
