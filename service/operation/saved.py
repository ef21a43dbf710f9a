"""What each room remembers across a restart. These records are part of the stored format.

They hold plain values only, so a room can rename anything of its own.
"""

from dataclasses import dataclass, field
from typing import Literal

from service.operation.events import OverrideMode, PositionSource

SavedFlow = tuple[float, float]
"""kWh in, and out."""


SavedRegister = tuple[float | None, float, float, float]
"""Its kWh; the kWh counted ahead of it, and without it; the seconds between its moves."""
Witness = Literal["power", "registers", "setpoints"]


@dataclass(frozen=True, kw_only=True)
class SavedWitnesses:
    registers: tuple[SavedRegister | None, SavedRegister | None] = (None, None)
    believed: Witness | None = None
    dispute: tuple[Witness, float, float] | None = None
    """Who is believed, and the kWh by the power and by the other witness."""


@dataclass(frozen=True, kw_only=True)
class SavedCharge:
    percent: float | None = None
    read_percent: float = 0.0
    former_percent: float | None = None
    confirmed: bool = False
    hearing: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The charge at its start, the points counted since, and its start."""
    unshown: float = 0.0
    problem: str | None = None
    rest_until_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SavedStandstill:
    values: tuple[float, float, float | None, float | None] | None = None
    """Per cent, kW, and the registers in and out."""
    told: SavedFlow = (0.0, 0.0)
    from_percent: float = 0.0
    uncounted_kwh: float = 0.0
    day_end_s: int = 0
    still_s: float = 0.0
    frozen: bool = False


@dataclass(frozen=True, kw_only=True)
class SavedThroughput:
    missed_kwh: float = 0.0
    day_end_s: int = 0


@dataclass(frozen=True, kw_only=True)
class SavedTally:
    by_quarter: dict[int, tuple[SavedFlow, float]] = field(default_factory=dict)
    """Each with the seconds that are known."""
    last: tuple[float, float, float | None, float | None] | None = None
    """Time, kW, and the registers in and out."""
    counted_until_s: float = 0.0
    held_kwh: float | None = None
    power_kw: float = 0.0
    doubts: dict[int, str] = field(default_factory=dict)
    witnesses: SavedWitnesses = field(default_factory=SavedWitnesses)


@dataclass(frozen=True, kw_only=True)
class SavedMeter:
    net: SavedTally = field(default_factory=SavedTally)
    generation: SavedTally = field(default_factory=SavedTally)
    forecast_surplus_kw: dict[int, float] = field(default_factory=dict)
    habits: tuple[float, float, float] | None = None
    """Its kW, how many seconds that has lasted, and how many a value usually does."""
    echoes: int = 0


@dataclass(frozen=True, kw_only=True)
class SavedSensing:
    tally: SavedTally = field(default_factory=SavedTally)
    charge: SavedCharge = field(default_factory=SavedCharge)
    standstill: SavedStandstill = field(default_factory=SavedStandstill)
    throughput: SavedThroughput = field(default_factory=SavedThroughput)
    level_kwh: dict[int, float] = field(default_factory=dict)
    last_level_kwh: float | None = None
    health: float = 1.0
    meters: dict[str, SavedMeter] = field(default_factory=dict)
    rejected_messages: dict[str, dict[str, int]] = field(default_factory=dict)
    fetch_failures: dict[str, int] = field(default_factory=dict)
    feed_success_s: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SavedQuarter:
    asked: dict[str, SavedFlow]
    asked_sum: SavedFlow
    available_s: float
    denied_s: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SavedSlot:
    quotes: dict[str, tuple[float, float, float | None, float | None, float | None]]
    """Each community's buy and sell, the price that they follow, its share fee and peak rate."""
    planned_kw: float | None
    parts_kw: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    """Each share's planned power, and the low and the high end of its band."""
    forecast_surplus_kw: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SavedLedger:
    began_s: float | None = None
    booked_until_s: int | None = None
    open_month: str = ""
    """All months before it are closed."""
    live_since_s: float | None = None
    terms: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each community's kWh, and its rent for a kWh a year."""
    export_limits_kw: dict[str, float] = field(default_factory=dict)
    connection: tuple[float, ...] | None = None
    """EUR a year for the contract, and fixed; the peak's rate; the fees in, and out."""
    peak: tuple[str, float, float] = ("", 0.0, 0.0)
    """The month, its highest kW, and the kW charged."""
    peaks_kw: dict[str, float] = field(default_factory=dict)
    """The communities' own, in the open month."""
    stored_kwh: dict[str, float] = field(default_factory=dict)
    open_slots: dict[int, SavedSlot] = field(default_factory=dict)
    open_quarters: dict[int, SavedQuarter] = field(default_factory=dict)
    throughput_kwh: dict[str, dict[str, float]] = field(default_factory=dict)
    wear: tuple[float | None, int, float, float] = (None, 0, 0.0, 0.0)
    """The last charge and its direction; cycles and life used."""
    booked_wear: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class SavedBid:
    start_s: int
    made_s: float
    out_s: float | None
    plans: list[tuple[tuple[float, ...], float]]
    """Each quarter-hour's kW, and the least income."""
    exclusive: bool
    lot_kw: float
    start_kwh: float
    forecast_eur_per_mwh: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class SavedAnswer:
    received_s: float
    id: str | None
    accepted: bool
    reason: str
    start_s: int | None
    steers_from_s: int | None
    worth: tuple[float, float, float | None, float | None] | None
    """kWh bought and sold, and EUR bought and sold."""


@dataclass(frozen=True, kw_only=True)
class SavedPlans:
    position: list[tuple[int, int, float]] = field(default_factory=list)
    """Start, end and kW."""
    solve_failures: int = 0
    days: list[tuple[int, tuple[float, ...], PositionSource, str, int | None]] = field(
        default_factory=list
    )
    """Start, each quarter-hour's kW, where it came from and why, and the bid's plan."""
    bids: list[SavedBid] = field(default_factory=list)
    last_answer: SavedAnswer | None = None
    newest_issued_s: float = 0.0
    seen_ids: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class SavedControl:
    override: tuple[str, float, OverrideMode, float | None, float | None] | None = None
    """Its id, when it was issued, mode, kW and end."""
    last_answer: tuple[float, str | None, bool, str] | None = None
    """When the command came, its id, whether it was accepted, and why."""
    newest_issued_s: float = 0.0
    seen_ids: list[str] = field(default_factory=list)
    sequence: int = 0
    setpoints: int = 0


@dataclass(frozen=True, kw_only=True)
class Saved:
    sensing: SavedSensing = field(default_factory=SavedSensing)
    ledger: SavedLedger = field(default_factory=SavedLedger)
    plans: SavedPlans = field(default_factory=SavedPlans)
    control: SavedControl = field(default_factory=SavedControl)
