"""One battery, its connection, and who has which share of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from service.domain.auction import Bidding
from service.domain.cycle_life import CycleLife
from service.domain.grid_charges import GridCharges
from service.domain.parties import Invoicing, Party
from service.domain.partition import MARKET, OWNER, Partition
from service.domain.plant import CommunityProfile
from service.domain.slots import Calendar
from service.domain.storage import Storage
from service.domain.tariff import MarketTariff, Tariff

__all__ = ["MARKET", "OWNER", "Battery", "Change", "Community", "Control", "Market", "Site"]


@dataclass(frozen=True, kw_only=True)
class Battery:
    capacity_kwh: float
    power_kw: float
    charge_efficiency: float = 0.90
    discharge_efficiency: float = 0.97
    min_soc_percent: float = 0.0
    max_soc_percent: float = 100.0
    max_cycles_per_day: float = 1.3
    wear_cost_eur_per_kwh: float = 0.0
    min_power_kw: float = 0.0
    """The inverter does nothing below this."""
    max_ramp_kw_per_s: float = math.inf
    max_import_kw: float = math.inf
    max_export_kw: float = math.inf
    grid_charges: GridCharges = field(default_factory=GridCharges)
    cycle_life: CycleLife = field(default_factory=CycleLife)
    soc_jitter_percent: float = 1.0

    def usable_kwh(self, health: float = 1.0) -> float:
        return self.stored_kwh(self.max_soc_percent, health)

    def stored_kwh(self, soc_percent: float, health: float = 1.0) -> float:
        """Energy above the floor: negative below it."""
        return self.capacity_kwh * health * (soc_percent - self.min_soc_percent) / 100

    def soc_percent(self, stored_kwh: float, health: float = 1.0) -> float:
        return self.min_soc_percent + 100 * stored_kwh / (self.capacity_kwh * health)

    def storage(self, capacity_kwh: float, power_kw: float) -> Storage:
        """A part of this battery, or all of it, no stronger than the grid connection."""
        return Storage(
            capacity_kwh=capacity_kwh,
            max_charge_kw=min(power_kw, self.max_import_kw),
            max_discharge_kw=min(power_kw, self.max_export_kw),
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            max_cycles_per_day=self.max_cycles_per_day,
            wear_cost_eur_per_kwh=self.wear_cost_eur_per_kwh,
        )


@dataclass(frozen=True, kw_only=True)
class Market:
    """Trades whatever is not rented."""

    strategy: str = "adaptive"
    tariff: MarketTariff = field(default_factory=MarketTariff)
    end_soc_percent: float = 0.0
    pooled: bool = False
    """Whether it may also use the idle room, power and cycles of the rented shares."""
    bidding: Bidding = field(default_factory=Bidding)
    confirm_positions: bool = True
    """Whether an assumed position raises an alert until someone confirms it."""
    name = MARKET


@dataclass(frozen=True, kw_only=True)
class Change:
    """From the midnight that starts its day. What is None stays as it was."""

    day: date
    capacity_kwh: float | None = None
    rent_eur_per_kwh_year: float | None = None


@dataclass(frozen=True, kw_only=True)
class Community:
    name: str
    capacity_kwh: float
    tariff: Tariff
    rent_eur_per_kwh_year: float = 0.0
    strategy: str = "adaptive"
    export_limit_kw: float = math.inf
    """Of its own connection, on each slot's mean. What passes it is spilled."""
    meter_includes_battery: bool = False
    """Whether the battery is behind its meter, so that its power must be taken off."""
    profile: CommunityProfile = field(default_factory=CommunityProfile)
    party: Party = field(default_factory=Party)
    guaranteed_availability_percent: float = 0.0
    """Each point that a month falls short of it takes one per cent off that month's rent."""
    changes: tuple[Change, ...] = ()
    """In order. A day on which only the tariff changes has one too."""

    def on(self, day: date) -> "Community":
        """With that day's capacity and rent for good. Outside its lease it has no capacity."""
        if not self.changes:
            return self
        capacity_kwh, rent = self.capacity_kwh, self.rent_eur_per_kwh_year
        for each in (each for each in self.changes if each.day <= day):
            capacity_kwh = capacity_kwh if each.capacity_kwh is None else each.capacity_kwh
            rent = rent if each.rent_eur_per_kwh_year is None else each.rent_eur_per_kwh_year
        return replace(self, capacity_kwh=capacity_kwh, rent_eur_per_kwh_year=rent, changes=())


@dataclass(frozen=True, kw_only=True)
class Control:
    telemetry_stale_s: float = 90.0
    meter_stale_s: float = 300.0
    deadband_kw: float = 2.0
    min_change_interval_s: float = 10.0
    solve_timeout_s: float = 60.0


@dataclass(frozen=True, kw_only=True)
class Site:
    name: str
    calendar: Calendar
    battery: Battery
    market: Market = field(default_factory=Market)
    communities: tuple[Community, ...] = ()
    control: Control = field(default_factory=Control)
    invoicing: Invoicing = field(default_factory=Invoicing)
    simulated: bool = False
    """Whether it is a demo's."""

    @property
    def shares(self) -> tuple[Market | Community, ...]:
        return (self.market, *self.communities)

    def on(self, day: date) -> "Site":
        return replace(self, communities=tuple(each.on(day) for each in self.communities))

    def partition(
        self, health: float = 1.0, rented_kwh: Mapping[str, float] | None = None
    ) -> Partition:
        """Each share has its fraction of the power. The market gets the rest, and the fade."""
        battery, usable_kwh = self.battery, self.battery.usable_kwh(health)
        if rented_kwh is None:
            rented_kwh = {each.name: each.capacity_kwh for each in self.communities}
        kw_per_kwh, total_kwh = battery.power_kw / battery.usable_kwh(), sum(rented_kwh.values())
        whole, market_kwh = (
            battery.storage(usable_kwh, battery.power_kw),
            max(0.0, usable_kwh - total_kwh),
        )
        market = battery.storage(market_kwh, max(0.0, battery.power_kw - total_kwh * kw_per_kwh))
        rented = {name: battery.storage(kwh, kwh * kw_per_kwh) for name, kwh in rented_kwh.items()}
        # A greedy share has no cap of its own. It may use the market's cycles, but no neighbour's.
        greedy = [c.name for c in self.communities if c.strategy == "greedy" and c.name in rented]
        if greedy_kwh := sum(rented_kwh[name] for name in greedy):
            cycles = battery.max_cycles_per_day * (1 + market_kwh / greedy_kwh)
            rented |= {name: replace(rented[name], max_cycles_per_day=cycles) for name in greedy}
        return Partition(whole=whole, storages={MARKET: market} | rented, pooled=self.market.pooled)
