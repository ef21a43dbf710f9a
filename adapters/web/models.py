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
    advice: str
    """What to do about it."""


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
    """A fraction of the whole battery's cycle life."""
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
    demo_ended: bool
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


class ShareSlot(_Model):
    """One share in one slot. A booked slot has the last plan that was made for it."""

    forecast_surplus_kw: float | None = None
    """A community's generation less demand."""
    measured_surplus_kw: float | None = None
    planned_power_kw: float | None = None
    low_kw: float | None = None
    high_kw: float | None = None
    """A community's band: between these two the share follows its meter."""
    measured_power_kw: float | None = None
    planned_stored_kwh: float | None = None
    measured_stored_kwh: float | None = None
    """Both are at the slot's end."""
    capacity_kwh: float | None = None
    """As it was booked."""
    borrowed_kwh: float | None = None
    """The part of the market's stored energy that lies in the communities' idle room."""
    bill_without_battery_eur: float | None = None
    bill_eur: float | None = None
    """As on its month's statement. The market's profit is the first less the second."""
    doubt: str | None = None
    """Which signal that the bill rests on was doubted."""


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
    deviation_kwh: float | None = None
    """What the market's and the owner's accounts took, less the position."""
    doubt: str | None = None
    """Which of the battery's signals was doubted."""
    share: ShareSlot | None = None
    """Null unless the request names a share."""


class Day(_Model):
    date: date
    slots: list[Slot]


class Timeline(_Model):
    """Two days, slot by slot: today and tomorrow, unless the request names a date."""

    time: AwareDatetime
    days: list[Day]


class Use(_Model):
    charged_kwh: float
    discharged_kwh: float
    cycles: float


class OwnerMoney(_Model):
    market_profit_eur: float
    """Before imbalance."""
    reconciliation_eur: float
    adjustments_eur: float
    """For slots of earlier months."""
    rent_eur: float
    rebate_eur: float
    """For lost availability."""
    imbalance_cost_eur: float
    connection_cost_eur: float
    net_gain_eur: float
    """The first four, less the rebate and the two costs."""


class CommunityMoney(_Model):
    name: str
    bill_without_battery_eur: float
    bill_eur: float
    savings_eur: float
    adjustments_eur: float
    """For slots of earlier months."""
    rent_eur: float
    rebate_eur: float
    """For lost availability."""
    net_gain_eur: float
    share: Use


class Period(_Model):
    """A day or a month. Only a month holds peaks, rebates and adjustments to earlier months."""

    owner: OwnerMoney
    communities: list[CommunityMoney]
    battery: Use
    market: Use
    battery_life_used: float
    """A fraction of the whole battery's cycle life."""
    booked_slots: int
    unknown_slots: int
    """Those that lack some or all of the battery's telemetry."""
    doubted_slots: int
    """Those in which one of the battery's signals was doubted."""


class DayMoney(_Model):
    date: date
    total: Period | None
    """Null for a day with no billed slot."""


class Money(_Model):
    """A month's figures are those of its statements."""

    month: str
    closed: bool
    months: list[str]
    """All that the ledger has."""
    total: Period | None
    """Of the day or the month that was asked for. Null if it has no billed slot."""
    days: list[DayMoney]


class Unavailable(_Model):
    detail: str
