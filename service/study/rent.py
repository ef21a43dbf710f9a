"""The lowest rent: the market profit that the owner gives up with a share."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from service.domain.tariff import MarketTariff
from service.study.backtest import outcome_of
from service.study.case import Case
from service.study.jobs import Runner

_STRATEGY = "lp"


@dataclass(kw_only=True, eq=False)
class MarketValue:
    """Trades what is left of the battery, day by day, and remembers what that earned.

    Scaling a storage's energy and power together scales every bound of its model, and so its
    optimum. Capacities with the same power per kWh therefore share one replay; once the inverter
    or the grid connection binds, each has its own.
    """

    case: Case
    tariff: MarketTariff
    tradable_kwh: float
    """What the market has if this community rents nothing."""
    _profit_eur_per_kwh: dict[tuple[float, float], float] = field(default_factory=dict)

    @classmethod
    def of(
        cls, case: Case, tariff: MarketTariff, tradable_kwh: float, round_trip_efficiency: float
    ) -> "MarketValue":
        """With the whole loss taken on charging, as the paper has it."""
        battery = replace(
            case.battery, charge_efficiency=round_trip_efficiency, discharge_efficiency=1.0
        )
        market = replace(case.for_market(), battery=battery)
        return cls(case=market, tariff=tariff, tradable_kwh=tradable_kwh)

    @property
    def is_linear(self) -> bool:
        """Whether no limit binds, so that every kWh is worth the same."""
        return self._kw_per_kwh(self.tradable_kwh) == self._kw_per_kwh(self.tradable_kwh * 1e-6)

    def prepare(self, rented_kwh: Iterable[float], run: Runner) -> None:
        """Run the replays that the lowest rents of these capacities need."""
        left_kwh = (self.tradable_kwh - each for each in (*rented_kwh, 0.0))
        wanted = {self._kw_per_kwh(each): each for each in left_kwh if each > 0}
        missing = {key: kwh for key, kwh in wanted.items() if key not in self._profit_eur_per_kwh}
        jobs = [
            partial(outcome_of, self.case, self.tariff, kwh, _STRATEGY) for kwh in missing.values()
        ]
        for key, outcome in zip(missing, run("Trading on the market", jobs), strict=True):
            self._profit_eur_per_kwh[key] = outcome.savings_eur / outcome.capacity_kwh

    def profit_eur_per_year(self, rented_kwh: float = 0.0) -> float:
        left_kwh = self.tradable_kwh - rented_kwh
        if left_kwh <= 0:
            return 0.0
        return left_kwh * self._profit_eur_per_kwh[self._kw_per_kwh(left_kwh)] / self.case.years

    def min_rent_eur_per_year(self, rented_kwh: float) -> float:
        # An end target can make trading lose money; the owner still does not pay to rent out.
        return max(0.0, self.profit_eur_per_year() - self.profit_eur_per_year(rented_kwh))

    def _kw_per_kwh(self, capacity_kwh: float) -> tuple[float, float]:
        storage = self.case.share(capacity_kwh)
        return (
            round(storage.max_charge_kw / capacity_kwh, 10),
            round(storage.max_discharge_kw / capacity_kwh, 10),
        )
