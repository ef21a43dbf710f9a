"""Which readings to believe, and for how long."""

from dataclasses import replace
from typing import Generic, TypeVar

from service.domain.site import Battery, Community
from service.operation.events import BatteryReading, MeterReading, Now, Reading, Rejection

CLOCK_TOLERANCE_S = 5.0
POWER_MARGIN = 1.5
_BELIEVABLE_HEALTH_PERCENT = (30.0, 110.0)
_ALWAYS_POSSIBLE_METER_KW = 10_000.0
_PEAK_TO_MEAN, _ALWAYS_POSSIBLE_PEAK_KW = 100, 100.0
_LEAST_OF_MEAN = 0.005
_STANDBY_OF_SIZE, _ALWAYS_STANDBY_KW = 0.03, 2.0
_HOURS_A_YEAR = 8760

R = TypeVar("R", bound=Reading)
Objection = tuple[Rejection, str]


class Stream(Generic[R]):
    """The latest reading from one source, judged by its own time."""

    def __init__(self, *, stale_s: float, usable_s: float) -> None:
        self.latest: R | None = None
        self._stale_s = stale_s
        self._usable_s = usable_s
        self._measured_steady_s = 0.0

    def objection(self, reading: R, now: Now) -> Objection | None:
        age_s = now.wall_s - reading.time_s
        if age_s < -CLOCK_TOLERANCE_S:
            return "future", f"its time is {-age_s:,.0f} s ahead of ours: check both clocks"
        if age_s > self._usable_s:
            return "old", f"its time is {age_s:,.0f} s behind ours"
        # After the clock has stepped back, the latest reading lies ahead and counts for nothing.
        if self.latest and reading.time_s < self.latest.time_s <= now.wall_s + CLOCK_TOLERANCE_S:
            return "old", "it is older than the one before it"
        return None

    def accept(self, reading: R, now: Now) -> None:
        self.latest = reading
        self._measured_steady_s = now.steady_s - (now.wall_s - reading.as_of_s)

    def fresh(self, now: Now) -> R | None:
        if self.latest is None or self.latest.time_s > now.wall_s + CLOCK_TOLERANCE_S:
            return None
        return self.latest if self.age_s(self.latest, now) <= self._stale_s else None

    def age_s(self, latest: R, now: Now) -> float:
        """By whichever clock makes it older, so that a step back does not refresh it."""
        return max(now.wall_s - latest.as_of_s, now.steady_s - self._measured_steady_s)


def impossible_battery_reading(reading: BatteryReading, battery: Battery) -> Objection | None:
    if abs(reading.power_kw) > POWER_MARGIN * battery.power_kw:
        return _in_watts(reading.power_kw, f"a battery of {battery.power_kw:,.0f} kW")
    return None


def impossible_meter_reading(reading: MeterReading, community: Community) -> Objection | None:
    profile, net_kw = community.profile, reading.net_kw
    demand_kw, generation_kw = reading.demand_kw or 0.0, reading.generation_kw or 0.0
    most_kw = most_out_kw = meter_limit_kw(community)
    if profile.annual_demand_mwh:
        most_kw = min(most_kw, max(_PEAK_TO_MEAN * size_kw(community), _ALWAYS_POSSIBLE_PEAK_KW))
        # Panels that nobody told us of can dwarf the demand.
        most_out_kw = most_kw if profile.generates else most_out_kw
    if (in_kw := max(net_kw, demand_kw)) > most_kw:
        return _in_watts(in_kw, "this community")
    if (out_kw := max(-net_kw, generation_kw)) > most_out_kw:
        return _in_watts(out_kw, "this community")
    if (least_kw := min(demand_kw, generation_kw)) < 0:
        name = "demand_kw" if demand_kw == least_kw else "generation_kw"
        if -least_kw > max(_STANDBY_OF_SIZE * size_kw(community), _ALWAYS_STANDBY_KW):
            return "impossible", f"{name} is {least_kw:,.0f}, past any standby use: check its sign"
    return None


def without_battery(reading: MeterReading, battery_kw: float) -> MeterReading:
    """The community's own part. The registers cannot be split, and are left out."""
    return replace(
        reading,
        net_kw=reading.net_kw - battery_kw,
        demand_kw=None if reading.demand_kw is None else reading.demand_kw - battery_kw,
        imported_kwh=None,
        exported_kwh=None,
    )


def is_too_small(reading: MeterReading, community: Community) -> bool:
    """Whether it is what megawatts would show, for the yearly demand that is stated."""
    power_kw = abs(reading.net_kw) if reading.demand_kw is None else reading.demand_kw
    return (
        0 < power_kw < _LEAST_OF_MEAN * community.profile.annual_demand_mwh * 1000 / _HOURS_A_YEAR
    )


def size_kw(community: Community) -> float:
    """Its mean demand plus its generators, as far as they are stated."""
    profile = community.profile
    return (
        profile.annual_demand_mwh * 1000 / _HOURS_A_YEAR
        + (profile.wind.rated_kw if profile.wind else 0)
        + (profile.solar.peak_kw if profile.solar else 0)
    )


def meter_limit_kw(community: Community) -> float:
    """Far above any real peak, even if nothing is stated of the community."""
    most_kwh = max([community.capacity_kwh, *(x.capacity_kwh or 0.0 for x in community.changes)])
    return max(20 * size_kw(community), 10 * most_kwh, _ALWAYS_POSSIBLE_METER_KW)


def believable_health(soh_percent: float | None, last_health: float) -> float:
    lowest, highest = _BELIEVABLE_HEALTH_PERCENT
    if soh_percent is None or not lowest <= soh_percent <= highest:
        return last_health
    return min(soh_percent / 100, 1.0)


def _in_watts(power_kw: float, whose: str) -> Objection:
    return "impossible", f"{power_kw:,.0f} kW is impossible for {whose}: is it in watts?"
