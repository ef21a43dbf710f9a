"""How one battery is divided at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from service.domain.storage import Storage

MARKET = "market"
OWNER = "owner"


@dataclass(frozen=True, kw_only=True)
class Partition:
    whole: Storage
    """The cells, no stronger than the grid connection."""
    storages: Mapping[str, Storage]
    """Each share as it is when walled, the market first."""
    pooled: bool

    @cached_property
    def rented(self) -> Mapping[str, Storage]:
        return {name: storage for name, storage in self.storages.items() if name != MARKET}

    def with_unrented(
        self, rented_kwh: Mapping[str, float], battery_kwh: float
    ) -> dict[str, float]:
        """What every account holds. The market has the rest, as far as it may hold that."""
        taken_kwh = sum(rented_kwh.values())
        market_kwh = min(max(battery_kwh - taken_kwh, 0.0), self.market_room_kwh(taken_kwh))
        return {**rented_kwh, MARKET: market_kwh, OWNER: battery_kwh - taken_kwh - market_kwh}

    def market_room_kwh(self, rented_kwh: float) -> float:
        """The most that the market may hold while the communities hold this much in all."""
        if self.pooled:
            return max(0.0, self.whole.capacity_kwh - rented_kwh)
        return self.storages[MARKET].capacity_kwh

    def borrowed_kwh(self, market_kwh: float) -> float:
        """What the market holds in the communities' idle room."""
        return max(0.0, market_kwh - self.storages[MARKET].capacity_kwh)
