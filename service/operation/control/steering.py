"""From a share's plan to the power that it asks for at this moment."""

import math
from collections.abc import Mapping

from service.domain.series import HOUR_S
from service.domain.site import MARKET, Control, Site
from service.operation.flow import Flow
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import SharePlan
from service.operation.sensing.sensors import Measured
from service.operation.sharing import within_own_limits_kw

_SHORTEST_CATCH_UP_S = 120.0


def surplus_to_follow_kw(
    name: str, made: SharePlan, measured: Measured, balances: Balances, *, left_s: float
) -> float:
    """Aim at the slot's net energy, which is what is billed, not at each flicker of the meter.

    The rest of the slot is taken to be like its mean so far; what was missed is spread over it.
    """
    meter = measured.meters.get(name)
    if not meter or not meter.reading:
        return float(made.surplus_kw[made.index_at(measured.now.wall_s)])
    if meter.slot_known_s <= 0:
        return -meter.reading.net_kw
    mean_kw = meter.slot_surplus_kwh * HOUR_S / meter.slot_known_s
    missed_kwh = meter.slot_surplus_kwh - balances.slot_flows.get(name, Flow()).net_kwh
    return mean_kw + missed_kwh * HOUR_S / max(left_s, _SHORTEST_CATCH_UP_S)


def allowed_kw(
    site: Site,
    measured: Measured,
    balances: Balances,
    seconds: float,
    name: str,
    made: SharePlan,
    power_kw: float,
) -> float:
    """As much of this power as the share can hold for so long."""
    storage, stored_kwh = balances.share(name, site.battery)
    if name == MARKET:
        stored_kwh = measured.battery.doubt.worst_kwh(stored_kwh, power_kw)
    used_kwh = balances.throughput_today_kwh[name] if made.strategy.keeps_cycle_cap else None
    return within_own_limits_kw(
        power_kw, storage, stored_kwh=stored_kwh, throughput_today_kwh=used_kwh, seconds=seconds
    )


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
