"""From a share's plan to the power that it asks for at this moment."""

import math
from collections.abc import Mapping
from dataclasses import replace

from service.domain.series import HOUR_S
from service.domain.site import MARKET, Control, Site
from service.operation.flow import Flow
from service.operation.ledger.availability import rented_limits_kw
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import SharePlan
from service.operation.plans.priority import allowed_kw, within_power_kw
from service.operation.sensing.sensors import Measured
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S

_SHORTEST_CATCH_UP_S = 120.0


class Steering:
    """The communities' powers, which nothing that the market does can change or re-time."""

    def __init__(self, site: Site, tick_s: float) -> None:
        self.wanted_kw: dict[str, float] = {}
        """Within each share's own limits."""
        self.rented_kw: dict[str, float] = {}
        """As much of that as the battery's power allows."""
        self.surplus_kw: dict[str, float] = {}
        self._site, self._tick_s = site, tick_s
        self._damper, self._market_damper = Damper(site.control), Damper(site.control)
        self._renewed_steady_s = -math.inf

    def follow(
        self,
        plans: Mapping[str, SharePlan],
        measured: Measured,
        balances: Balances,
        *,
        afresh: bool,
    ) -> bool:
        """Whether a new setpoint is called for."""
        now, reading = measured.now, measured.battery.reading
        assert reading
        wishes_kw = {
            n: self._wish_kw(n, plans.get(n), measured, balances) for n in balances.partition.rented
        }
        waited = now.steady_s - self._renewed_steady_s >= HEARTBEAT_S - min(self._tick_s, 1.0)
        due = self._damper.offer(wishes_kw, now.steady_s, force=afresh) or (
            waited and bool(wishes_kw)
        )
        if due:
            held_kw, self._renewed_steady_s = self._damper.held_kw.items(), now.steady_s
            self.wanted_kw = {
                n: self._allowed_kw(kw, n, balances) if n in plans else 0.0 for n, kw in held_kw
            }
        whole = balances.partition.whole.derated(*rented_limits_kw(balances, reading))
        fitting_kw = within_power_kw(self.wanted_kw, whole)
        if due or abs(sum(fitting_kw.values())) < abs(sum(self.rented_kw.values())):
            self.rented_kw, due = fitting_kw, True
        market_kw = {MARKET: self._planned_market_kw(plans.get(MARKET), now.wall_s)}
        return self._market_damper.offer(market_kw, now.steady_s, force=afresh) or due

    def market_kw(self, made: SharePlan | None, measured: Measured, balances: Balances) -> float:
        """What the market asks for beside the communities' powers."""
        now_s = measured.now.wall_s
        power_kw = self._planned_market_kw(made, now_s)
        return allowed_kw(
            power_kw,
            MARKET,
            balances,
            self._site.battery,
            min(max(HEARTBEAT_S, self._tick_s), self._left_s(now_s)),
            stored_error_kwh=measured.battery.doubt.worst_kwh(0.0, power_kw),
        )

    def _planned_market_kw(self, made: SharePlan | None, now_s: float) -> float:
        rented_kw = sum(self.rented_kw.values())
        return made.plan.market_kw(made.index_at(now_s), rented_kw) if made else 0.0

    def _wish_kw(
        self, name: str, made: SharePlan | None, measured: Measured, balances: Balances
    ) -> float:
        """Aim at the slot's net energy, which is what is billed, not at each flicker of the meter.

        The rest of the slot is taken to be like its mean so far; what was missed is spread over it.
        """
        if made is None:
            return 0.0
        index, meter = made.index_at(measured.now.wall_s), measured.meters.get(name)
        band, surplus_kw = made.plan.band(index), float(made.surplus_kw[index])
        if band.peak_kw < (peak_kw := balances.peaks_kw.get(name, 0.0)):
            band = replace(band, peak_kw=peak_kw)
        if meter and meter.reading and meter.slot_known_s > 0:
            left_s = max(self._left_s(measured.now.wall_s), _SHORTEST_CATCH_UP_S)
            missed_kwh = meter.slot_surplus_kwh - balances.slot_flows.get(name, Flow()).net_kwh
            mean_kw = meter.slot_surplus_kwh * HOUR_S / meter.slot_known_s
            surplus_kw = mean_kw + missed_kwh * HOUR_S / left_s
            # Both limits are on the slot's mean, so what was not used of them so far may still be.
            scale = 1 + meter.slot_known_s / left_s
            # A peak cannot be made up for later, so a rise in demand is taken to last.
            rise_kw = max(0.0, meter.reading.net_kw + mean_kw)
            band = replace(
                band,
                export_limit_kw=band.export_limit_kw * scale,
                peak_kw=band.peak_kw * scale - rise_kw,
            )
        elif meter and meter.reading:
            surplus_kw = -meter.reading.net_kw
        self.surplus_kw[name], power_kw = surplus_kw, band.power_for(surplus_kw)
        return self._allowed_kw(power_kw, name, balances) if meter and meter.reading else power_kw

    def _allowed_kw(self, power_kw: float, name: str, balances: Balances) -> float:
        return allowed_kw(
            power_kw, name, balances, self._site.battery, max(VALID_FOR_S, self._tick_s)
        )

    def _left_s(self, now_s: float) -> float:
        return self._site.calendar.slot_start_s(now_s) + self._site.calendar.slot_s - now_s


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
