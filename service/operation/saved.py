"""What each room remembers across a restart. These records are part of the stored format.

They hold plain values only, so a room can rename anything of its own.
"""

from dataclasses import dataclass, field

from service.operation.events import OverrideMode

SavedFlow = tuple[float, float]
"""kWh in, and out."""


@dataclass(frozen=True, kw_only=True)
class SavedTally:
    by_quarter: dict[int, tuple[SavedFlow, float]] = field(default_factory=dict)
    """Each with the seconds that are known."""
    last: tuple[float, float, float | None, float | None] | None = None
    """Time, kW, and the registers in and out."""
    counted_until_s: float = 0.0
    held_kwh: float | None = None


@dataclass(frozen=True, kw_only=True)
class SavedMeter:
    net: SavedTally = field(default_factory=SavedTally)
    generation: SavedTally = field(default_factory=SavedTally)
    forecast_surplus_kw: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SavedSensing:
    tally: SavedTally = field(default_factory=SavedTally)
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
    quotes: dict[str, tuple[float, float, float | None]]
    """Each community's buy and sell, and the price that they follow."""
    planned_kw: float | None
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
    stored_kwh: dict[str, float] = field(default_factory=dict)
    open_slots: dict[int, SavedSlot] = field(default_factory=dict)
    open_quarters: dict[int, SavedQuarter] = field(default_factory=dict)
    throughput_kwh: dict[str, dict[str, float]] = field(default_factory=dict)
    wear: tuple[float | None, int, float, float] = (None, 0, 0.0, 0.0)
    """The last charge and its direction; cycles and life used."""
    booked_wear: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class SavedPlans:
    position: list[tuple[int, int, float]] = field(default_factory=list)
    """Start, end and kW."""
    solve_failures: int = 0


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
