"""What the outside world tells the operator. Instants are Unix seconds."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from service.domain.history import MeterHistory
from service.domain.plant import Weather
from service.domain.series import DAY_S, Series
from service.domain.site import Site
from service.domain.strategy_names import BID
from service.forecast.prices import PRICE_HISTORY_DAYS

PRICES_BACK_DAYS = 14
"""How far back prices are fetched, for slots that are booked or priced late."""


def price_history_days(site: Site) -> int:
    """How many days of past prices the site learns from."""
    return PRICE_HISTORY_DAYS if site.market.strategy == BID else 0


def prices_held_s(site: Site) -> int:
    return (max(PRICES_BACK_DAYS, price_history_days(site)) + 1) * DAY_S


@dataclass(frozen=True, kw_only=True)
class Now:
    wall_s: float
    steady_s: float
    """From a clock that never steps. Intervals are timed on this one."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    time_s: float
    oldest_value_s: float | None = None
    """Where its values came one by one: when the oldest did."""

    @property
    def as_of_s(self) -> float:
        return self.time_s if self.oldest_value_s is None else self.oldest_value_s


@dataclass(frozen=True, kw_only=True)
class BatteryReading(Reading):
    soc_percent: float
    power_kw: float
    setpoint_sequence: int | None = None
    available: bool = True
    soh_percent: float | None = None
    max_charge_kw: float | None = None
    max_discharge_kw: float | None = None
    charged_kwh: float | None = None
    discharged_kwh: float | None = None


@dataclass(frozen=True, kw_only=True)
class MeterReading(Reading):
    community: str
    net_kw: float
    """Positive imports; the battery is not included."""
    demand_kw: float | None = None
    generation_kw: float | None = None
    imported_kwh: float | None = None
    exported_kwh: float | None = None


OverrideMode = Literal["pause", "power", "auto"]


@dataclass(frozen=True)
class OverrideCommand:
    id: str
    issued_s: float
    mode: OverrideMode
    power_kw: float | None = None
    until_s: float | None = None


PositionSource = Literal["planned", "assumed", "confirmed", "none"]
"""`lp`'s own plan; what the auction would have taken; a trader's word; or nothing traded."""


@dataclass(frozen=True)
class PositionCommand:
    """What a trader says was traded for a whole delivery day."""

    id: str
    issued_s: float
    start_s: int
    power_kw: tuple[float, ...]
    """For each quarter-hour. Positive buys."""


@dataclass(frozen=True)
class BidSeen:
    """The broker has passed the daemon's own bid back, so a trader can read it too."""

    day: date


Rejection = Literal["malformed", "too_large", "too_fast", "impossible", "old", "future"]


@dataclass(frozen=True, kw_only=True)
class MessageRejected:
    source: str
    """`battery`, `override`, `position`, or `community/<name>/meter`."""
    reason: Rejection
    detail: str
    count: int = 1
    command_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class PricesArrived:
    feed: str | None
    """None for what was kept from an earlier run."""
    eur_per_mwh: Series


@dataclass(frozen=True, kw_only=True)
class PricesUnchanged:
    """The feed works, and has only what is held already."""

    feed: str


@dataclass(frozen=True, kw_only=True)
class WeatherArrived:
    feed: str | None
    community: str
    weather: Weather


@dataclass(frozen=True, kw_only=True)
class FeedFailed:
    feed: str
    about: Literal["prices", "weather"]
    cause: str
    community: str = ""
    """Whose weather it was."""


@dataclass(frozen=True, kw_only=True)
class BrokerChanged:
    problem: str | None
    """None once connected."""


@dataclass(frozen=True, kw_only=True)
class RivalSeen:
    """Another daemon has published a setpoint for this site."""

    sequence: int


@dataclass(frozen=True, kw_only=True)
class StoreChanged:
    problem: str | None
    """None once writing works again."""


@dataclass(frozen=True, kw_only=True, eq=False)
class HistoryLoaded:
    community: str
    history: MeterHistory
    forecast_surplus_kw: Series


FeedNews = PricesArrived | PricesUnchanged | WeatherArrived | FeedFailed
News = FeedNews | HistoryLoaded | MessageRejected | RivalSeen | BrokerChanged | StoreChanged
