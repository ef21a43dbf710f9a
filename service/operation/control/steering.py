"""From a share's plan to the power that it asks for at this moment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.domain.site import Control
from service.domain.storage import Storage

_SHORTEST_CATCH_UP_S = 120.0


@dataclass(frozen=True, kw_only=True)
class SlotSoFar:
    surplus_kwh: float
    metered_s: float
    share_kwh: float
    left_s: float


def surplus_to_follow_kw(surplus_kw: float, so_far: SlotSoFar) -> float:
    """Aim at the slot's net energy, which is what is billed, not at each flicker of the meter.

    The rest of the slot is taken to be like its mean so far; what was missed is spread over it.
    """
    if so_far.metered_s <= 0:
        return surplus_kw
    mean_kw = so_far.surplus_kwh * HOUR_S / so_far.metered_s
    missed_kwh = so_far.surplus_kwh - so_far.share_kwh
    return mean_kw + missed_kwh * HOUR_S / max(so_far.left_s, _SHORTEST_CATCH_UP_S)


def within_own_limits_kw(
    power_kw: float,
    storage: Storage,
    *,
    stored_kwh: float,
    throughput_today_kwh: float | None,
    seconds: float,
) -> float:
    """Keep a share inside its own power, range and, unless None is given, its cycle cap."""
    left_kwh = math.inf
    if throughput_today_kwh is not None:
        outside_kwh = max(-stored_kwh, stored_kwh - storage.capacity_kwh)
        left_kwh = max(storage.daily_throughput_kwh - throughput_today_kwh, outside_kwh)
    lowest_kw, highest_kw = storage.power_range_kw(
        stored_kwh=stored_kwh, throughput_left_kwh=left_kwh, hours=seconds / HOUR_S
    )
    return min(max(power_kw, lowest_kw), highest_kw) + 0.0


class Damper:
    """Holds the shares' wishes still until a change is both large enough and not too soon."""

    def __init__(self, control: Control) -> None:
        self.held_kw: dict[str, float] = {}
        self._control = control
        self._changed_steady_s = -math.inf

    def offer(self, wanted_kw: Mapping[str, float], steady_s: float, *, force: bool) -> bool:
        """Whether the wishes were taken over."""
        if not force:
            if steady_s - self._changed_steady_s < self._control.min_change_interval_s:
                return False
            if not any(self._matters(kw, self.held_kw.get(n, 0.0)) for n, kw in wanted_kw.items()):
                return False
        self.held_kw, self._changed_steady_s = dict(wanted_kw), steady_s
        return True

    def _matters(self, wanted_kw: float, held_kw: float) -> bool:
        return abs(wanted_kw - held_kw) > self._control.deadband_kw or wanted_kw == 0 != held_kw
