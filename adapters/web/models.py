"""The API's replies. Their docstrings become the OpenAPI descriptions."""

from datetime import date

from pydantic import AwareDatetime, BaseModel, ConfigDict

from service.operation.events import OverrideMode, PositionSource
from service.operation.setpoint import Mode
from service.operation.status.alerts import Alert


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class ActiveAlert(_Model):
    alert: Alert
    message: str


class Setpoint(_Model):
    """The last one sent or, when read-only, the one that would have been."""

    issued_at: AwareDatetime
    power_kw: float
    mode: Mode
    reason: str


class Override(_Model):
    mode: OverrideMode
    power_kw: float | None
    until: AwareDatetime | None


class Battery(_Model):
    capacity_kwh: float
    rated_power_kw: float
    min_soc_percent: float
    max_soc_percent: float
    soc_percent: float | None
    """Null unless the telemetry is fresh."""
    power_kw: float | None
    """As measured. Null unless the telemetry is fresh."""
    telemetry_at: AwareDatetime | None


class _Share(_Model):
    strategy: str
    """The one in force."""
    capacity_kwh: float
    stored_kwh: float | None
    power_kw: float
    """Its part of the setpoint."""


class Market(_Share):
    profit_eur: float
    pooled: bool
    borrowed_kwh: float | None
    """The part of `stored_kwh` that lies in the communities' idle room."""


class Community(_Share):
    name: str
    savings_eur: float
    """Before rent."""
    rent_eur: float
    surplus_kw: float | None
    """Generation less demand. Null unless the meter is fresh."""
    meter_at: AwareDatetime | None
    forecast_error_mean_absolute_kw: float | None
    """The mean absolute error of the surplus forecast over 24 hours."""


class Bid(_Model):
    """The newest. The energy and the income are those of its first plan."""

    delivery_day: date
    made_at: AwareDatetime
    closes_at: AwareDatetime
    out: bool
    """Whether it has reached the broker."""
    plans: int
    bought_kwh: float
    sold_kwh: float
    forecast_income_eur: float


class PositionDay(_Model):
    delivery_day: date
    source: PositionSource
    reason: str
    bought_kwh: float
    sold_kwh: float
    income_eur: float | None
    """At day-ahead prices. Null until they are known."""


class Trading(_Model):
    bid: Bid | None
    days: list[PositionDay]
    position_kw: float | None
    """Positive buys."""
    deviation_kw: float | None
    """Measured power, less the communities' parts and the position."""
    deviation_today_kwh: float | None
    """Over the booked quarter-hours, each counted whichever way it went."""


class Wear(_Model):
    """By cycling. Calendar ageing is not counted."""

    cycles: float
    """Equivalent full cycles."""
    cycles_today: float | None
    max_cycles_per_day: float
    life_used: float
    """A fraction of the cycle life."""
    implied_life_years: float | None
    """How long a new battery would last at this rate. Null for the ledger's first day."""
    soh_percent: float
    """100 until the battery reports it."""


class Feed(_Model):
    name: str
    success_at: AwareDatetime | None
    failures: int


class Status(_Model):
    """The site as the control loop last saw it. Money counts from `ledger_start`."""

    site: str
    timezone: str
    time: AwareDatetime
    """The daemon's clock at the loop's last turn."""
    demo: bool
    read_only: bool
    loop_turning: bool
    """While this is false, the rest is as old as `time`."""
    not_ready: str | None
    """Why it cannot control the battery, if it cannot."""
    broker_connected: bool
    alerts: list[ActiveAlert]
    setpoint: Setpoint | None
    override: Override | None
    battery: Battery
    price_eur_per_mwh: float | None
    prices_until: AwareDatetime | None
    market: Market
    trading: Trading | None
    """Null unless the market share holds a position."""
    communities: list[Community]
    reconciliation_eur: float
    """The owner's gain from flows that cancel and from drift."""
    connection_cost_eur: float
    """The grid operator's charges, and the fees that are not in the market's own bill."""
    owner_net_eur: float
    """Profit, reconciliation and rents, less what the connection costs."""
    ledger_start: AwareDatetime | None
    wear: Wear
    feeds: list[Feed]
    """Those that have been tried."""


class Slot(_Model):
    start: AwareDatetime
    end: AwareDatetime
    label: str
    """The local time of the start, with its offset where the clock shows that time twice."""
    price_eur_per_mwh: float | None
    planned_power_kw: float | None
    planned_soc_percent: float | None
    """At the slot's end. Null once the slot is booked."""
    measured_power_kw: float | None
    """The mean over the time for which there was telemetry."""
    measured_soc_percent: float | None
    """At the slot's end."""
    position_power_kw: float | None = None
    """The mean, where a bid or a trader has set the position."""
    bid_power_kw: float | None = None
    """The mean of the bid's first plan, until its day has a position."""


class Day(_Model):
    date: date
    slots: list[Slot]


class Timeline(_Model):
    """Today and tomorrow, slot by slot."""

    time: AwareDatetime
    days: list[Day]


class Unavailable(_Model):
    detail: str
