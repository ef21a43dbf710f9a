"""What a study replays: some history, a battery, and what the strategies may know."""

import math
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from service.domain.auction import Bidding
from service.domain.history import History
from service.domain.imbalance import ImbalancePrices
from service.domain.series import Floats
from service.domain.site import Battery
from service.domain.storage import Storage
from service.domain.tariff import FlatTariff, MarketTariff, Rates, Tariff
from service.study.foresight import rates_of

_YEAR_DAYS = 365
_YEAR_SLACK_DAYS = 0.1
"""Files cut at midnight in different zones overlap by an hour or two less than a year."""


class DefaultTariff(FlatTariff):
    """Stands in where nobody gave a tariff, so that a result can say so."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    history: History
    battery: Battery
    on_forecasts: bool = False
    """Otherwise the strategies know demand and generation in advance."""
    export_limit_kw: float = math.inf
    """The community's. What passes it is spilled and earns nothing."""
    market_end_ratio: float = 0.0
    grid_import_kw: float | None = None
    """The grid's import limit, for a battery whose own limit may be that of a weaker inverter."""
    bidding: Bidding = field(default_factory=Bidding)
    imbalance: ImbalancePrices | None = None

    @property
    def contracted_kw(self) -> float:
        return self.battery.max_import_kw if self.grid_import_kw is None else self.grid_import_kw

    @property
    def foresight(self) -> str:
        return "forecast" if self.on_forecasts else "perfect"

    @property
    def surplus_kw(self) -> Floats:
        return self.generation_kw - self.demand_kw

    @property
    def demand_kw(self) -> Floats:
        return self._or_zero(self.history.demand_kw)

    @property
    def generation_kw(self) -> Floats:
        return self._or_zero(self.history.generation_kw)

    @property
    def days(self) -> float:
        return float(self.history.slots.hours.sum()) / 24

    @property
    def dates(self) -> list[date]:
        slots = self.history.slots
        return [slots.date_of(day.start) for day in slots.days()]

    @property
    def whole_years(self) -> int | None:
        years = round(self.days / _YEAR_DAYS)
        extra_days = self.days - years * _YEAR_DAYS
        fits = -_YEAR_SLACK_DAYS < extra_days < math.ceil(years / 4) + _YEAR_SLACK_DAYS
        return years if years and fits else None

    @property
    def years(self) -> float:
        """What a sum over the history is divided by to give a yearly figure."""
        return self.whole_years or self.days / _YEAR_DAYS

    def for_market(self) -> "Case":
        """The market's share has prices and nothing else: no meter to follow or to forecast."""
        history = self.history
        prices = History(
            calendar=history.calendar,
            slots=history.slots,
            price_eur_per_mwh=history.price_eur_per_mwh,
            earlier_prices=history.earlier_prices,
        )
        return replace(self, history=prices, on_forecasts=False, export_limit_kw=math.inf)

    def share(self, capacity_kwh: float) -> Storage:
        """A share has the same fraction of the battery's power as of its energy."""
        c_rate = self.battery.power_kw / self.battery.usable_kwh()
        return self.battery.storage(capacity_kwh, capacity_kwh * c_rate)

    def rates(self, tariff: Tariff) -> Rates:
        """With the community's export limit, which does not bind the market."""
        limit_kw = math.inf if isinstance(tariff, MarketTariff) else self.export_limit_kw
        return rates_of(self.history, tariff, limit_kw)

    def at_meter_kw(self, net_import_kw: Floats) -> Floats:
        return np.maximum(net_import_kw, -self.export_limit_kw)

    def _or_zero(self, values: Floats | None) -> Floats:
        return np.zeros(len(self.history.slots)) if values is None else values
