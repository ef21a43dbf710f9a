"""The generators that `size --co-size` scales, from the weather or from a generation file."""

import numpy as np

from adapters.flags.study import CoSizeFlags, Plant
from adapters.inputs.study import first_given
from service.domain.errors import InputError
from service.domain.history import History
from service.domain.plant import SolarArray, Weather, WindTurbine
from service.domain.series import Floats
from service.forecast.solar import solar_kw
from service.forecast.wind import wind_kw
from service.study.cosizing import Choices, Generator

_COEFFICIENTS = [step / 4 for step in range(17)]
_PEAK_OVER_RATED = (0.9, 1.05)


def plant_choices(flags: CoSizeFlags, history: History, *, measured: bool) -> Choices | None:
    """`measured` says that the history's generation came from a file."""
    if flags.co_size is None:
        return None
    turbine = history.profile.wind or WindTurbine(cut_out_m_per_s=None)
    array = history.profile.solar or SolarArray()
    from_file = history.generation_kw if measured and history.weather is None else None
    wind = solar = None
    if from_file is not None and flags.co_size is Plant.MIXED:
        raise InputError("--co-size mixed needs --weather, to tell the wind's part from the sun's")
    if flags.co_size is not Plant.SOLAR:
        cost_eur = first_given(flags.wind_cost_eur_per_kw, turbine.cost_eur_per_kw)
        output = (
            _modelled_wind(turbine, history)
            if from_file is None
            else from_file / _rated_kw(flags, history, from_file)
        )
        wind = Generator(
            output_kw_per_kw=output, cost_eur_per_kw_year=cost_eur / turbine.life_years
        )
    if flags.co_size is not Plant.WIND:
        cost_eur = first_given(flags.solar_cost_eur_per_kw, array.cost_eur_per_kw)
        output = (
            _modelled_sun(array, history)
            if from_file is None
            else from_file / _rated_kw(flags, history, from_file)
        )
        solar = Generator(output_kw_per_kw=output, cost_eur_per_kw_year=cost_eur / array.life_years)
    coefficients = sorted(set(flags.generation_coefficient or _COEFFICIENTS))
    return Choices(wind=wind, solar=solar, coefficients=coefficients)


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
