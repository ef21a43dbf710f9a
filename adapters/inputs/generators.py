"""The generators that `size --co-size` scales, from the weather or from a generation file."""

from collections.abc import Iterator

import numpy as np

from adapters.flags.study import CoSizeFlags, Plant
from adapters.inputs.study import first_given
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.plant import SolarArray, Weather, WindTurbine
from service.domain.series import Floats
from service.forecast.solar import solar_kw
from service.forecast.wind import wind_kw
from service.study.cosizing import Choices, Finance, Generator

_COEFFICIENTS = [step / 4 for step in range(17)]
_PEAK_OVER_RATED = (0.9, 1.05)
_LEAST_LIKELY_PERCENT = 0.2
_NIGHT_HOURS = 3
_NIGHT_RATIO = 0.005
"""Of all the energy. Steady output has 0.125 in those hours."""


def plant_choices(
    flags: CoSizeFlags, history: History, *, measured: bool, plant_is_known: bool
) -> Choices | None:
    """Generation of the kind that is sized is replaced, and any other is kept.

    `measured` says that the history's generation came from a file. Otherwise `plant_is_known`
    says that the turbine and the panels behind it are not just assumed.
    """
    if flags.co_size is None:
        return None
    turbine = history.profile.wind or WindTurbine(cut_out_m_per_s=None)
    array = history.profile.solar or SolarArray()
    file_kw = history.generation_kw if measured else None
    shape = _shape_from_file(flags, history, file_kw)
    wind = solar = kept_kw = None
    if flags.co_size is not Plant.SOLAR:
        cost_eur = first_given(flags.wind_cost_eur_per_kw, turbine.cost_eur_per_kw)
        wind = Generator(
            output_kw_per_kw=_modelled_wind(turbine, history) if shape is None else shape,
            cost_eur_per_kw=cost_eur,
            life_years=turbine.life_years,
        )
    if flags.co_size is not Plant.WIND:
        cost_eur = first_given(flags.solar_cost_eur_per_kw, array.cost_eur_per_kw)
        solar = Generator(
            output_kw_per_kw=_modelled_sun(array, history) if shape is None else shape,
            cost_eur_per_kw=cost_eur,
            life_years=array.life_years,
        )
    if flags.co_size is not Plant.MIXED and shape is None:
        if file_kw is not None and _kind_of(file_kw, history) is not flags.co_size:
            kept_kw = file_kw
        elif plant_is_known:
            kept_kw = _other_kind_kw(flags.co_size, history, measured=measured)
    coefficients = sorted(set(flags.generation_coefficient or _COEFFICIENTS))
    finance = Finance(
        interest_ratio=(flags.interest_percent or 0) / 100,
        upkeep_ratio=(flags.upkeep_percent or 0) / 100,
    )
    return Choices(
        wind=wind, solar=solar, coefficients=coefficients, kept_kw=kept_kw, finance=finance
    )


def plant_doubts(
    flags: CoSizeFlags, history: History, choices: Choices, *, measured: bool
) -> Iterator[str]:
    for name in ("interest", "upkeep"):
        if 0 < (given := getattr(flags, f"{name}_percent") or 0) < _LEAST_LIKELY_PERCENT:
            yield f"--{name}-percent is in per cent: for {100 * given:g} %, write {100 * given:g}"
    turbine = history.profile.wind
    if turbine and flags.co_size is Plant.SOLAR and choices.kept_kw is None and not measured:
        yield "--co-size solar counts no turbine: to keep one, put it in the settings"
    if turbine and choices.wind and not flags.generator_kw and not turbine.curve_fits_rating:
        yield (
            f"the turbine is priced at its rated_kw of {turbine.rated_kw:,g}, but its power curve "
            f"peaks at {turbine.peak_kw:,g} kW"
        )


def _kind_of(generation_kw: Floats, history: History) -> Plant:
    """Panels rest at the same hours every night, in whichever time zone. A turbine does not."""
    by_hour = np.bincount(history.slots.minute_of_day // 60, generation_kw, minlength=24)
    quietest = min(np.roll(by_hour, hour)[:_NIGHT_HOURS].sum() for hour in range(24))
    return Plant.SOLAR if quietest <= _NIGHT_RATIO * by_hour.sum() else Plant.WIND


def _shape_from_file(flags: CoSizeFlags, history: History, file_kw: Floats | None) -> Floats | None:
    """The output of each kW, or None if the weather is to give that."""
    if file_kw is None:
        if flags.generator_kw is not None:
            raise InputError("--generator-kw describes --generation, which is not given")
        return None
    if history.weather is not None and flags.generator_kw is None:
        return None
    if flags.co_size is Plant.MIXED:
        raise InputError(
            "--co-size mixed needs --weather, to tell the wind's part from the sun's, and takes "
            "no --generator-kw"
        )
    if flags.co_size is Plant.SOLAR and _kind_of(file_kw, history) is Plant.WIND:
        raise InputError(
            "--generation runs through the night, so it cannot be scaled as solar panels. To add "
            "panels to it, give --weather and a location, and no --generator-kw"
        )
    # A few calm nights can make a turbine look like panels.
    is_solar = _kind_of(file_kw, history) is Plant.SOLAR and len(history.slots.days()) >= 7
    if flags.co_size is Plant.WIND and is_solar and file_kw.any():
        raise InputError(
            "--generation stops every night, so it cannot be scaled as a turbine. To add a "
            "turbine to it, give --weather, and no --generator-kw"
        )
    return file_kw / _rated_kw(flags, history, file_kw)


def _other_kind_kw(sized: Plant, history: History, *, measured: bool) -> Floats | None:
    profile = history.profile
    if sized is Plant.WIND and profile.solar:
        # A file that runs through the night holds panels only if the settings have both kinds.
        if profile.wind or not measured:
            return _modelled_sun(profile.solar, history) * profile.solar.peak_kw
    elif sized is Plant.SOLAR and profile.wind and not measured:
        return _modelled_wind(profile.wind, history) * profile.wind.rated_kw
    return None


def _rated_kw(flags: CoSizeFlags, history: History, generation_kw: Floats) -> float:
    """The rated power sets the cost, so the paper's is assumed only where the peak fits it."""
    profile, peak_kw = history.profile, float(generation_kw.max())
    if flags.generator_kw:
        return flags.generator_kw
    if flags.co_size is Plant.WIND and profile.wind and not profile.solar:
        return profile.wind.rated_kw
    if flags.co_size is Plant.SOLAR and profile.solar and not profile.wind:
        return profile.solar.peak_kw
    least, most = _PEAK_OVER_RATED
    if flags.co_size is Plant.WIND and least <= peak_kw / WindTurbine.rated_kw <= most:
        return WindTurbine.rated_kw
    raise InputError(
        f"--co-size needs the rated power behind --generation, which peaks at {peak_kw:,.0f} kW: "
        "give --generator-kw"
    )


def _modelled_wind(turbine: WindTurbine, history: History) -> Floats:
    power_kw = wind_kw(turbine, history.weather or Weather(), history.slots)
    return _known(power_kw, "wind speed") / turbine.rated_kw


def _modelled_sun(array: SolarArray, history: History) -> Floats:
    location = history.profile.location
    if location is None:
        raise InputError("solar generation needs a location: give --latitude and --longitude")
    power_kw = solar_kw(array, location, history.weather or Weather(), history.slots)
    return _known(power_kw, "irradiance") / array.peak_kw


def _known(power_kw: Floats, quantity: str) -> Floats:
    if np.isnan(power_kw).any():
        raise InputError(
            f"--co-size needs the {quantity} on every day: give --weather with it, "
            "or --generation with --generator-kw"
        )
    return power_kw
