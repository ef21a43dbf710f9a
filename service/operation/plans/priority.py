"""The communities come first. These rules hold for a setpoint, a schedule and a replay alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.domain.site import MARKET, Battery
from service.domain.storage import Storage
from service.operation.ledger.balances import Balances
from service.operation.sharing import fit, within_own_limits_kw

ROUNDING_KW = 0.002
"""A setpoint is cut to whole watts."""


def allowed_kw(
    power_kw: float,
    name: str,
    balances: Balances,
    battery: Battery,
    seconds: float,
    *,
    stored_error_kwh: float = 0.0,
) -> float:
    """As much of this power as the share can hold for so long. A pooled market has no limits."""
    if not power_kw or (name == MARKET and balances.partition.pooled):
        return power_kw + 0.0
    storage, stored_kwh = balances.share(name, battery)
    return within_own_limits_kw(
        power_kw,
        storage,
        stored_kwh=stored_kwh + stored_error_kwh,
        used_kwh=balances.used_kwh(name),
        seconds=seconds,
    )


def within_power_kw(rented_kw: Mapping[str, float], whole: Storage) -> dict[str, float]:
    """The communities' asks, cut only so far that their sum alone fits the battery's power."""
    total_kw = sum(rented_kw.values())
    fitting_kw = whole.within_power_kw(total_kw)
    return dict(rented_kw) if fitting_kw == total_kw else fit(rented_kw, fitting_kw)


@dataclass(frozen=True, kw_only=True)
class Floor:
    """The least power of the battery that leaves the communities what is theirs."""

    energy_kw: float = -math.inf
    """Under this, their kWh would no longer all be in the cells."""
    cycles_kw: float = -math.inf
    """Under this, today's cycles could no longer fill their shares."""


def floor_of(
    rented_kw: Mapping[str, float],
    balances: Balances,
    *,
    battery_kwh: float,
    cycles_left_kwh: float,
    seconds: float,
    ramp_kw_per_s: float = math.inf,
) -> Floor:
    """For powers that are held for `seconds`, and then ramped down."""
    partition, hours = balances.partition, seconds / HOUR_S
    if not partition.rented:
        return Floor()
    held_kwh = change_kwh = full_kwh = 0.0
    for name, storage in partition.rented.items():
        stored_kwh = balances.stored_kwh[name]
        moved_kwh = storage.stored_change_kwh(rented_kw.get(name, 0.0), hours)
        held_kwh, change_kwh = held_kwh + stored_kwh, change_kwh + moved_kwh
        # Walled, a share's own cap says how full it can still get today.
        left_kwh = storage.daily_throughput_kwh - balances.used_kwh(name) - abs(moved_kwh)
        reach_kwh = math.inf if partition.pooled else stored_kwh + moved_kwh + max(0.0, left_kwh)
        full_kwh += min(storage.capacity_kwh, reach_kwh)
    whole = partition.whole

    def usable_kwh(spare_kwh: float) -> float:
        """The part of it that can go within `seconds`, if the rest goes in ramping down."""
        ramp_s = max(0.0, spare_kwh) * HOUR_S / seconds / ramp_kw_per_s
        return max(0.0, spare_kwh) * 2 / (1 + math.sqrt(1 + 2 * ramp_s / seconds))

    # A kWh that is discharged must be charged again, so it takes two of the cycles' kWh.
    spare_cycles_kwh = (cycles_left_kwh + battery_kwh - min(full_kwh, whole.capacity_kwh)) / 2
    return Floor(
        energy_kw=whole.power_for_kw(change_kwh - usable_kwh(battery_kwh - held_kwh), hours),
        cycles_kw=whole.power_for_kw(-usable_kwh(spare_cycles_kwh), hours),
    )


def backed_kw(
    rented_kw: Mapping[str, float], floor: Floor, power_kw: float, whole: Storage
) -> dict[str, float]:
    """A last resort, if the battery cannot reach the floor: no share stores what is not there."""
    if power_kw >= floor.energy_kw - ROUNDING_KW:
        return dict(rented_kw)
    short_kwh = whole.stored_change_kwh(floor.energy_kw, 1) - whole.stored_change_kwh(power_kw, 1)
    return fit(rented_kw, sum(rented_kw.values()) - whole.power_for_kw(short_kwh, 1))
