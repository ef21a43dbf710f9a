"""What the value of each flag may be."""

import math
from collections.abc import Mapping
from typing import Any

from adapters.files.hints import MAX_FILL_DAYS, YEARS
from service.domain.errors import InputError

_EFFICIENCY = (0.01, 1)
_SIZE = (0.01, 1e8)
_RANGES: dict[str, tuple[float, float]] = {
    "charge_efficiency": _EFFICIENCY,
    "discharge_efficiency": _EFFICIENCY,
    "market_round_trip_efficiency": _EFFICIENCY,
    "c_rate": (0.001, 20),
    "max_cycles_per_day": (0.001, 100),
    "capacity_kwh": (0, 1e8),
    "step_kwh": _SIZE,
    "battery_capacity_kwh": _SIZE,
    "battery_power_kw": _SIZE,
    "generator_kw": _SIZE,
    "grid_max_import_kw": (0, 1e8),
    "grid_max_export_kw": (0, 1e8),
    "grid_contract_eur_per_kw_year": (0, 1e4),
    "grid_peak_eur_per_kw_month": (0, 1e3),
    "grid_fixed_eur_per_year": (0, 1e8),
    "rent_eur_per_kwh_year": (0, 1e5),
    "try_import_kw": (0, 1e8),
    "export_limit_kw": (0, 1e8),
    "generation_coefficient": (0, 20),
    "wind_cost_eur_per_kw": (0, 1e5),
    "solar_cost_eur_per_kw": (0, 1e5),
    "bid_plans": (1, 24),
    "plan": (1, 24),
    "lot_kw": (0, 1e6),
    "interest_percent": (0, 50),
    "upkeep_percent": (0, 50),
    "share_fee_eur_per_kwh": (0, 5),
    "workers": (1, 256),
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "annual_demand_mwh": (0.001, 1e7),
    "wind_height_m": (4, 300),
    "soc_jitter_percent": (0, 10),
    "soc_percent": (0, 100),
    "meter_noise_percent": (0, 100),
    "meter_delay_s": (0, 3600),
    "speed": (1, math.inf),
    "year": (YEARS[0], YEARS[-1]),
    "days": (1, 3660),
    "fill_days": (1, MAX_FILL_DAYS),
    "port": (0, 65535),
    "wait_s": (0, 3600),
    "power_kw": (-1e9, 1e9),
    "minutes": (0.1, 1e6),
}
_MAX_REPEATS = 500


def check_values(given: Mapping[str, Any]) -> None:
    """Raise one InputError for every value that is out of range, NaN or empty."""
    problems = []
    for name, (low, high) in _RANGES.items():
        values = given[name] if isinstance(given.get(name), list) else [given.get(name)]
        if len(values) > _MAX_REPEATS:
            problems.append(
                f"{spelled(name)}: {len(values)} values are past the limit of {_MAX_REPEATS}"
            )
        for value in values:
            if value is not None and not low <= value <= high:
                problems.append(f"{spelled(name)} {_out_of_range(value, low, high)}")
    problems += [f"{spelled(name)} is empty" for name, value in given.items() if value == ""]
    if given.get("slot_minutes") not in (None, 15, 30, 60):
        problems.append(f"--slot-minutes {given['slot_minutes']}: should be 15, 30 or 60")
    if problems:
        raise InputError("\n  ".join(problems))


def _out_of_range(value: float, low: float, high: float) -> str:
    # A whole number may be too large for a float, and a year takes no comma.
    given = str(value) if isinstance(value, int) else f"{value:g}"
    if high == math.inf:
        return f"{given}: should be {low:g} or more"
    comma = "," if high >= 10_000 else ""
    hint = f": write {value / 100:g} for {given} %" if high == 1 and 1 < value <= 100 else ""
    return f"{given}: should be from {low:{comma}.10g} to {high:{comma}.0f}{hint}"


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")
