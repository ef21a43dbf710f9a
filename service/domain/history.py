"""What was measured in the past."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from service.domain.plant import CommunityProfile, Weather
from service.domain.series import Floats, Series
from service.domain.slots import Calendar, Slots


@dataclass(frozen=True, kw_only=True, eq=False)
class MeterHistory:
    """A community's past power. One that reports only `net_kw` has the other two empty."""

    net_kw: Series = field(default_factory=Series.empty)
    """Positive imports; the battery is not included."""
    demand_kw: Series = field(default_factory=Series.empty)
    generation_kw: Series = field(default_factory=Series.empty)


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The inputs of a study or a demo, on the same slots and with no gaps."""

    calendar: Calendar
    slots: Slots
    price_eur_per_mwh: Floats | None = None
    earlier_prices: Series = field(default_factory=Series.empty)
    """From before the first slot, for a price forecast to learn from."""
    demand_kw: Floats | None = None
    generation_kw: Floats | None = None
    both_ways_kw: Floats | None = None
    """What a meter counted both in and out within a slot. It is billed, but no plan can use it."""
    demand_forecast_kw: Floats | None = None
    generation_forecast_kw: Floats | None = None
    weather: Weather | None = None
    profile: CommunityProfile = field(default_factory=CommunityProfile)
    sources: tuple[str, ...] = ()
    """Where each input came from and how it was read, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What was assumed or filled in, for whoever reads a result."""
    generated: bool = False

    def __getitem__(self, part: slice) -> "History":
        """Some of its slots. The prices before them become earlier prices."""
        slots = self.slots[part]
        columns: dict[str, Any] = {
            name: each[part] for name, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        earlier = self.all_prices().between(-np.inf, int(slots.edges_s[0]))
        return replace(self, slots=slots, earlier_prices=earlier, **columns)

    def all_prices(self) -> Series:
        if self.price_eur_per_mwh is None:
            return self.earlier_prices
        return self.earlier_prices.updated_with(self.slots.series(self.price_eur_per_mwh))

    def as_metered(self) -> MeterHistory:
        """What the community's meter would have reported."""
        nothing = np.zeros(len(self.slots))
        demand_kw = nothing if self.demand_kw is None else self.demand_kw
        generation_kw = nothing if self.generation_kw is None else self.generation_kw
        return MeterHistory(
            net_kw=self.slots.series(demand_kw - generation_kw),
            demand_kw=self.slots.series(demand_kw),
            generation_kw=self.slots.series(generation_kw),
        )
