"""What the operator shows of itself. Immutable, so that any thread may read it. None is unknown."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from service.domain.series import Series
from service.domain.site import MARKET, OWNER, Site
from service.operation.events import BatteryReading, OverrideCommand
from service.operation.plans.schedule import Schedule, ScheduleSlot
from service.operation.plans.trading import Traded
from service.operation.records import DeviationRecord, OverrideRecord, SlotRecord
from service.operation.setpoint import Setpoint
from service.operation.status.alerts import Alert


@dataclass(frozen=True, kw_only=True)
class Earnings:
    """An account's money over the billable slots."""

    earned_eur: float = 0.0
    """A community's savings, the market's profit or the owner's reconciliation, before rent."""
    rent_eur: float = 0.0
    connection_cost_eur: float = 0.0
    """The owner's alone: the grid charges, and the fees that are in no account's earnings."""


@dataclass(frozen=True, kw_only=True)
class ShareView:
    name: str
    strategy: str
    """The one in force, which is `greedy` while there are no prices."""
    capacity_kwh: float
    stored_kwh: float | None
    power_kw: float
    """Its part of the setpoint."""
    surplus_kw: float | None
    """A community's generation less demand, while its meter is fresh."""
    meter_time_s: float | None
    forecast_error_kw: float | None
    """The mean absolute error of a community's surplus forecast over the last 24 hours."""

    @property
    def soc_ratio(self) -> float | None:
        if self.stored_kwh is None or not self.capacity_kwh:
            return None
        return min(self.stored_kwh / self.capacity_kwh, 1.0)


@dataclass(frozen=True, kw_only=True)
class Counters:
    """Kept across restarts."""

    setpoints: int
    solve_failures: int
    rejected_messages: Mapping[str, Mapping[str, int]]
    """By source, then by reason."""
    fetch_failures: Mapping[str, int]
    feed_success_s: Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    site: Site
    taken_s: float
    read_only: bool
    setpoint: Setpoint | None
    """The last one sent or, when read-only, the one that would have been."""
    reading: BatteryReading | None
    """None unless it is fresh."""
    telemetry_time_s: float | None
    health: float
    cycles: float
    cycles_today: float | None
    life_used: float
    ledger_began_s: float | None
    shares: tuple[ShareView, ...]
    """The market first."""
    owner_stored_kwh: float | None
    borrowed_kwh: float | None
    """What the market holds in the communities' idle room."""
    earnings: Mapping[str, Earnings]
    """By account, `owner` included, since the ledger began."""
    prices: Series
    schedule: Schedule | None
    recent_slots: tuple[SlotRecord, ...]
    """The last two days' booked slots, oldest first."""
    override: OverrideCommand | None
    last_override: OverrideRecord | None = None
    """The answer to the last command."""
    broker_connected: bool
    alerts: Mapping[Alert, str]
    """Those that are active, each with a sentence."""
    not_ready: str | None
    """Why it cannot control the battery now, if it cannot."""
    solve_s: float | None
    counters: Counters
    traded: Traded = field(default_factory=Traded)
    recent_deviations: tuple[DeviationRecord, ...] = ()
    """Of the recent slots that had a position."""

    @property
    def position_kw(self) -> float | None:
        return self.traded.position_kw(self.taken_s)

    @property
    def deviation_kw(self) -> float | None:
        """The battery's measured power, less the communities' parts and the position."""
        if self.reading is None or self.position_kw is None or self.read_only:
            return None
        rented_kw = sum(share.power_kw for share in self.shares[1:])
        return self.reading.power_kw - rented_kw - self.position_kw

    @property
    def deviation_today_kwh(self) -> float | None:
        """Over today's booked quarter-hours, each counted whichever way it went."""
        calendar = self.site.calendar
        since_s = calendar.day_start_s(calendar.date_at(self.taken_s))
        today = [abs(q.deviation_kwh) for q in self.recent_deviations if q.start_s >= since_s]
        return sum(today) if today else None

    @property
    def connection_cost_eur(self) -> float:
        return self.earnings[OWNER].connection_cost_eur

    @property
    def owner_net_eur(self) -> float:
        """The market's profit, the owner's account and all rents, less the connection's cost."""
        earned_eur = self.earnings[MARKET].earned_eur + self.earnings[OWNER].earned_eur
        rent_eur = sum(each.rent_eur for each in self.earnings.values())
        return earned_eur + rent_eur - self.connection_cost_eur

    @property
    def planned_slots(self) -> tuple[ScheduleSlot, ...]:
        return self.schedule.slots if self.schedule else ()
