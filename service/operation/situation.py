"""What the operator knows at a given moment."""

from dataclasses import dataclass, field, replace

from service.domain.plant import Weather
from service.domain.series import Series
from service.domain.site import MARKET, OWNER, Site
from service.domain.storage import Storage
from service.operation.alerts import ChargeWatch, FollowingWatch
from service.operation.control.jitter import ChargeDoubt
from service.operation.control.telemetry import Stream
from service.operation.events import BatteryReading, FeedFailed, Now
from service.operation.ledger.booking import Ledger
from service.operation.ledger.metering import Meter, MeterState
from service.operation.ledger.standing import Standing, standing
from service.operation.plans.desk import PlanDesk
from service.operation.plans.planner import priced_until_s
from service.operation.setpoint import VALID_FOR_S, SetpointTrail
from service.operation.state import State

_DRIFT_TO_WORK_OFF = 0.0025
"""Of the capacity. Less than this is within what a charge sensor can tell."""
_POWER_TO_WORK_OFF = 0.1
"""Of the rated power: what a market share that has little or none may borrow for it."""


@dataclass(kw_only=True)
class Conditions:
    """The state of what the operator depends on."""

    prices: Series = field(default_factory=Series.empty)
    weather: dict[str, Weather] = field(default_factory=dict)
    broker_problem: str | None = "it has not connected yet"
    store_problem: str | None = None
    battery_refusal: str | None = None
    """Why the last message was ignored, if none has been accepted since."""
    price_problems: dict[str, str] = field(default_factory=dict)
    weather_problems: dict[str, str] = field(default_factory=dict)
    rival_steady_s: float | None = None
    clock_step: tuple[float, float] | None = None
    """When it stepped, on the steady clock, and by how many seconds."""
    solve_s: float | None = None

    def note_failure(self, failure: FeedFailed) -> None:
        if failure.about == "weather":
            self.weather_problems[failure.community] = failure.cause
        else:
            self.price_problems[failure.feed] = failure.cause

    def has_rival(self, now: Now) -> bool:
        return self.rival_steady_s is not None and now.steady_s - self.rival_steady_s <= VALID_FOR_S


class Situation:
    def __init__(self, site: Site, state: State, *, read_only: bool) -> None:
        self.site = site
        self.state = state
        self.read_only = read_only
        self.conditions = Conditions()
        self.ledger = Ledger(site, state.books)
        self.desk = PlanDesk(site)
        self.trail = SetpointTrail()
        stale_s = site.control.telemetry_stale_s
        self.battery: Stream[BatteryReading] = Stream(stale_s=stale_s, usable_s=stale_s)
        state.meters = {c.name: state.meters.get(c.name, MeterState()) for c in site.communities}
        self.meters = {c.name: Meter(site, c, state.meters[c.name]) for c in site.communities}
        self.following = FollowingWatch(site.battery)
        self.charge_watch = ChargeWatch(site.battery)
        self.doubt = ChargeDoubt(site)
        self.storages = site.storages(state.books.health)
        self._priced: tuple[Series, int, int | None] | None = None

    def resize_shares(self) -> None:
        """After the battery's health or the communities' terms have changed."""
        self.storages = self.site.storages(self.state.books.health)
        self.ledger.storages = self.state.books.storages(self.site)

    def priced_until_s(self, now_s: float) -> int | None:
        """Asked on every turn, but it changes only with the slot or the prices."""
        basis = self.conditions.prices, self.site.calendar.slot_start_s(now_s)
        if self._priced is None or self._priced[:2] != basis:
            self._priced = (*basis, priced_until_s(self.site, *basis))
        return self._priced[2]

    def standing(self, now_s: float) -> Standing | None:
        """None until the battery has reported."""
        if self.battery.latest is None:
            return None
        return standing(self.state.books, self.site, self.ledger.storages, self.trail, now_s)

    def share(self, name: str, accounts: Standing) -> tuple[Storage, float]:
        """A share and its stored energy. The market's includes the owner's, to work that off."""
        return with_owners_drift(self.site, name, self.storages[name], accounts.stored_kwh)


def with_owners_drift(
    site: Site, name: str, storage: Storage, stored_kwh: dict[str, float]
) -> tuple[Storage, float]:
    battery = site.battery
    if name != MARKET or abs(stored_kwh[OWNER]) <= _DRIFT_TO_WORK_OFF * battery.capacity_kwh:
        return storage, stored_kwh[name]
    borrowed = battery.storage(storage.capacity_kwh, _POWER_TO_WORK_OFF * battery.power_kw)
    storage = replace(
        storage,
        max_charge_kw=max(storage.max_charge_kw, borrowed.max_charge_kw),
        max_discharge_kw=max(storage.max_discharge_kw, borrowed.max_discharge_kw),
    )
    return storage, stored_kwh[MARKET] + stored_kwh[OWNER]
