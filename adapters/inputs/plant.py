"""A study's turbine and panels: from the flags, the settings or the paper."""

from dataclasses import replace

from adapters.files.curves import read_power_curve
from adapters.flags.files import InputFlags
from adapters.inputs.support import hints_from
from adapters.notes import note
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile, Location, WindTurbine
from service.domain.slots import Calendar


def with_flags(
    profile: CommunityProfile, flags: InputFlags, calendar: Calendar
) -> CommunityProfile:
    if (flags.latitude is None) != (flags.longitude is None):
        raise InputError("give both --latitude and --longitude")
    if flags.latitude is not None and flags.longitude is not None:
        location = Location(latitude_deg=flags.latitude, longitude_deg=flags.longitude)
        profile = replace(profile, location=location)
    if flags.annual_demand_mwh is not None:
        profile = replace(profile, annual_demand_mwh=flags.annual_demand_mwh)
    if flags.power_curve:
        curve = read_power_curve(flags.power_curve, hints_from(flags, calendar))
        peak_kw = max(power_kw for _, power_kw in curve)
        note(f"{flags.power_curve}: a power curve to {curve[-1][0]:g} m/s and {peak_kw:g} kW.")
        turbine = profile.wind or WindTurbine(
            rated_kw=peak_kw, cut_out_m_per_s=max(curve[-1][0], WindTurbine.cut_out_m_per_s or 0)
        )
        turbine = replace(turbine, power_curve=curve)
        if not turbine.curve_fits_rating:
            turbine = replace(turbine, rated_kw=peak_kw)
        profile = replace(profile, wind=turbine)
    return profile


def with_generator(profile: CommunityProfile) -> CommunityProfile:
    if profile.solar and not profile.location:
        raise InputError("solar generation needs a location: give --latitude and --longitude")
    if profile.wind == WindTurbine() or not profile.generates:
        # The paper's figures come from its plain sigmoid, which turns on through any storm.
        return replace(profile, wind=WindTurbine(cut_out_m_per_s=None))
    return profile


def plant_in_words(profile: CommunityProfile) -> str:
    parts = []
    if wind := profile.wind:
        curve = "its power curve" if wind.power_curve else "a sigmoid curve"
        stop = f"cut-out at {wind.cut_out_m_per_s:g} m/s" if wind.cut_out_m_per_s else "no cut-out"
        parts.append(f"a {wind.rated_kw:g} kW turbine at {wind.hub_height_m:g} m ({curve}, {stop})")
    if profile.solar:
        parts.append(f"{profile.solar.peak_kw:g} kW of solar panels")
    return " and ".join(parts)
