"""The rows that the operator hands over to be kept. None means not known."""

from dataclasses import dataclass
from typing import Literal

from service.operation.events import BatteryReading, OverrideMode, PositionSource

WHOLE_WITHIN_S = 1.0
"""Readings that cover a span but for this much cover all of it."""


@dataclass(frozen=True, kw_only=True)
class SlotRecord:
    """What the whole battery did in one slot."""

    start_s: int
    end_s: int
    month: str
    billable: bool
    telemetry_s: float
    available_s: float
    """How long the shares could use the battery."""
    charged_kwh: float | None
    discharged_kwh: float | None
    stored_kwh: float | None
    soc_percent: float | None
    planned_kw: float | None
    price_eur_per_mwh: float | None
    cycles: float
    life_used: float
    doubt: str = ""
    """Which of the battery's signals was doubted, if any."""
    pooled: bool = False
    peak_import_kw: float | None = None
    """Its highest quarter-hour. Format 1 has neither this nor the charges below."""
    other_fees_eur: float | None = None
    """The fees on the battery's flow, less those in the market's and the owner's bills."""
    contract_eur: float | None = None
    peak_eur: float | None = None
    """For as much as it raised its month's peak."""
    fixed_eur: float | None = None


@dataclass(frozen=True, kw_only=True)
class QuarterRecord:
    """What one account, or the whole battery, took and gave in a quarter-hour."""

    start_s: int
    account: str
    telemetry_s: float
    """Over 900 where it also holds time that a clock step repeated."""
    charged_kwh: float | None
    discharged_kwh: float | None
    price_eur_per_mwh: float | None
    """It follows late and changed prices until its month closes."""

    @property
    def net_kwh(self) -> float:
        return (self.charged_kwh or 0.0) - (self.discharged_kwh or 0.0)


@dataclass(frozen=True, kw_only=True)
class PositionRecord:
    """What was traded for a quarter-hour. A later record replaces it."""

    start_s: int
    position_kwh: float
    source: PositionSource


@dataclass(frozen=True, kw_only=True)
class DeviationRecord:
    """A booked quarter-hour against its position. It follows news until its month closes."""

    start_s: int
    slot_start_s: int
    position_kwh: float
    source: PositionSource
    deviation_kwh: float
    """What the market's and the owner's accounts took, less the position. Unseen is 0 taken."""
    telemetry_s: float
    price_eur_per_mwh: float | None
    long_eur_per_mwh: float | None
    short_eur_per_mwh: float | None


@dataclass(frozen=True, kw_only=True)
class LateDeviationRecord(DeviationRecord):
    """One of a closed month, as later news has changed it."""

    month: str
    """That which was open when the news came."""


EntryKind = Literal[
    "slot", "correction", "share_change", "adjustment", "peak", "rebate", "imbalance"
]


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One line in the ledger, on the account of a share or of the owner."""

    kind: EntryKind
    account: str
    time_s: int
    """The start of the slot that it is about, or else the moment."""
    month: str
    """The month whose statement shows it."""
    booked_s: int
    billable: bool = True
    charged_kwh: float | None = None
    discharged_kwh: float | None = None
    stored_kwh: float | None = None
    transfer_kwh: float = 0.0
    """Stored energy that the account gained without a flow."""
    capacity_kwh: float | None = None
    borrowed_kwh: float | None = None
    """What the market holds above its walled capacity."""
    cycles: float = 0.0
    """Of the share, counted in stored energy as its cap is."""
    available_s: float | None = None
    """How long the share could use the battery, less the part of its power that was denied."""
    rent_eur: float = 0.0
    rent_eur_per_kwh_year: float | None = None
    rented_s: float | None = None
    """The time that the rent is for."""
    buy_eur_per_kwh: float | None = None
    sell_eur_per_kwh: float | None = None
    price_eur_per_mwh: float | None = None
    """The day-ahead price that these rates follow, if they do."""
    fees_eur: float | None = None
    """The grid fees in the market's or the owner's bill."""
    share_fee_eur_per_kwh: float | None = None
    peak_eur_per_kw_month: float | None = None
    """None where the tariff has none. The peak is billed in entries of its own."""
    export_limit_kwh: float | None = None
    net_import_kwh: float | None = None
    """The community's own, without its share."""
    assumed_import_kwh: float | None = None
    """What stands in for that, where the share moved while the meter was silent."""
    meter_s: float | None = None
    bill_without_battery_eur: float | None = None
    bill_eur: float | None = None
    position_kwh: float | None = None
    planned_kw: float | None = None
    low_kw: float | None = None
    high_kw: float | None = None
    """The share's power and band in the last plan that was made for the slot."""
    note: str = ""
    doubt: str = ""
    """Which signal that it rests on was doubted, if any."""

    @property
    def net_kwh(self) -> float:
        return (self.charged_kwh or 0.0) - (self.discharged_kwh or 0.0)

    @property
    def earned_eur(self) -> float:
        """A community's savings or the market's profit, before rent."""
        return (self.bill_without_battery_eur or 0.0) - (self.bill_eur or 0.0)


@dataclass(frozen=True, kw_only=True)
class InvoiceRecord:
    """What a community owes for a month, and to whom. The amounts are stored when it closes."""

    month: str
    account: str
    reference: str
    owner_name: str
    owner_address: str
    owner_vat_id: str
    owner_iban: str
    customer_name: str
    customer_address: str
    customer_vat_id: str
    vat_percent: float
    guaranteed_availability_percent: float
    availability_percent: float | None = None
    rent_eur: float | None = None
    rebate_eur: float | None = None
    vat_eur: float | None = None
    amount_due_eur: float | None = None


@dataclass(frozen=True, kw_only=True)
class MeterRecord:
    """A community's mean power over the part of a slot that its meter covered."""

    community: str
    start_s: int
    end_s: int
    known_s: float
    net_kw: float | None
    """None where only the demand or only the generation was imported."""
    demand_kw: float | None = None
    generation_kw: float | None = None
    forecast_surplus_kw: float | None = None
    provisional: bool = False
    """Its end is the last reading, held: late ones may still change it."""
    doubt: str = ""
    """Which of the meter's signals was doubted, if any."""


@dataclass(frozen=True)
class OverrideRecord:
    received_s: float
    id: str | None
    accepted: bool
    reason: str
    mode: OverrideMode | None = None
    power_kw: float | None = None
    until_s: float | None = None


Record = (
    SlotRecord
    | QuarterRecord
    | Entry
    | MeterRecord
    | OverrideRecord
    | PositionRecord
    | BatteryReading
)
