"""Input flags that would do nothing are refused, so that nobody trusts a result for them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from adapters.flags.files import InputFlags
from adapters.flags.grid import CHARGE_FLAGS, GridFlags
from adapters.flags.ranges import spelled
from adapters.flags.study import Foresight
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile

_WIND = ("wind_column", "wind_unit", "wind_height_m")
_DESCRIBES = {
    ("prices",): ("price_column", "price_unit", "price_time_label", "price_timezone"),
    ("demand", "demand_forecast"): (
        "demand_column",
        "demand_unit",
        "demand_time_label",
        "demand_timezone",
    ),
    ("generation", "generation_forecast"): (
        "generation_column",
        "generation_unit",
        "generation_time_label",
        "generation_timezone",
    ),
    ("weather",): (*_WIND, "irradiance_column", "weather_time_label", "weather_timezone"),
    ("demand", "generation", "demand_forecast", "generation_forecast"): ("fill_days",),
    ("demand",): ("repeat_demand",),
}
"""The flags that say how to read one of these files."""
_FORECASTS = ("demand_forecast", "generation_forecast")
_COMMUNITY_FILES = ("demand", "generation", "weather", *_FORECASTS)


def refuse(flags: object, names: Iterable[str], why: str) -> None:
    if given := _given(flags, names):
        raise InputError(f"{given} would do nothing: {why}")


def refuse_charges(flags: GridFlags) -> None:
    refuse(
        flags,
        CHARGE_FLAGS,
        "the owner pays for the connection, so a community's savings do not depend on it. See "
        "`backtest site`, `size` and `compare --study connection`",
    )


def refuse_without_file(inputs: InputFlags) -> None:
    for files, names in _DESCRIBES.items():
        if not _given(inputs, files):
            refuse(inputs, names, f"there is no {spelled(files[0])} file to read")


def checked_inputs(
    inputs: InputFlags,
    profile: CommunityProfile | None,
    foresight: Foresight | None,
    *,
    sizes_plant: bool = False,
    other_file: Path | None = None,
) -> list[str]:
    """Return warnings for the inputs that do less than they seem to.

    `profile` is None for the market alone. `sizes_plant` says that all of the weather is used.
    """
    refuse_without_file(inputs)
    if not (other_file or _given(inputs, ("prices", *_COMMUNITY_FILES))):
        refuse(inputs, ("date_order", "file_timezone"), "no file with times is given")
        if not inputs.power_curve:
            refuse(inputs, ("decimal_mark", "sheet"), "no file is given")
    if inputs.example:
        refuse(inputs, ("zone",), "generated prices are the same in every zone")
    if profile is None:
        about_plant = ("annual_demand_mwh", "latitude", "longitude", "power_curve")
        refuse(inputs, about_plant, "the market's share has no demand and no generation")
        return list(_market_doubts(inputs, foresight))
    if not sizes_plant:
        _check_plant(inputs, profile)
    return list(_community_doubts(inputs, foresight))


def _check_plant(inputs: InputFlags, profile: CommunityProfile) -> None:
    if inputs.generation:
        refuse(inputs, ("power_curve",), "--generation says what was generated")
    if not profile.solar:
        refuse(inputs, ("irradiance_column",), "the settings give the community no solar panels")
    elif not (profile.wind or inputs.power_curve):
        refuse(inputs, _WIND, "the settings give the community no turbine")
    if inputs.example and not profile.solar:
        refuse(inputs, ("latitude", "longitude"), "generated wind is the same everywhere")
    if inputs.given and not (inputs.example or inputs.weather or inputs.fetches):
        refuse(inputs, ("latitude", "longitude"), "a location needs --weather or --year")
        if inputs.generation_forecast and not inputs.generation:
            raise InputError("--generation-forecast needs --generation, --weather or --year")


def _market_doubts(inputs: InputFlags, foresight: Foresight | None) -> Iterator[str]:
    if files := _given(inputs, _COMMUNITY_FILES):
        yield f"the market's share trades on prices alone, so {files} can only limit the days"
    if foresight is Foresight.FORECAST:
        yield "the market's share knows the published prices, so --foresight changes nothing"


def _community_doubts(inputs: InputFlags, foresight: Foresight | None) -> Iterator[str]:
    if inputs.demand and inputs.annual_demand_mwh:
        yield (
            "--annual-demand-mwh does not scale --demand: it only guides a forecast that has "
            "no readings yet"
        )
    if foresight is Foresight.PERFECT and (files := _given(inputs, _FORECASTS)):
        yield f"with perfect foresight, {files} can only limit the days"


def _given(flags: object, names: Iterable[str]) -> str:
    return ", ".join(spelled(name) for name in names if getattr(flags, name) is not None)
