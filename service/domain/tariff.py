"""What a kWh costs to import and earns when exported."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from service.domain.series import Floats
from service.domain.slots import Slots


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates:
    """One pair for each slot; NaN where it needs a day-ahead price that is not known."""

    buy_eur_per_kwh: Floats
    sell_eur_per_kwh: Floats
    export_limit_kwh: Floats | None = None
    """Export past this is spilled: it earns nothing and costs nothing."""

    def __getitem__(self, part: slice) -> "Rates":
        return Rates(
            buy_eur_per_kwh=self.buy_eur_per_kwh[part],
            sell_eur_per_kwh=self.sell_eur_per_kwh[part],
            export_limit_kwh=None if self.export_limit_kwh is None else self.export_limit_kwh[part],
        )

    def with_export_limit(self, limit_kw: float, slots: Slots) -> "Rates":
        """`slots` are those that will be planned or billed, so the first may be cut short."""
        if math.isinf(limit_kw):
            return self
        return Rates(
            buy_eur_per_kwh=self.buy_eur_per_kwh,
            # Where nothing can be sold, its price must not sway a plan.
            sell_eur_per_kwh=self.sell_eur_per_kwh if limit_kw else np.zeros(len(slots)),
            export_limit_kwh=limit_kw * slots.hours,
        )

    def bill_eur(self, net_import_kwh: Floats) -> Floats:
        if self.export_limit_kwh is not None:
            net_import_kwh = np.maximum(net_import_kwh, -self.export_limit_kwh)
        rate = np.where(net_import_kwh > 0, self.buy_eur_per_kwh, self.sell_eur_per_kwh)
        return rate * net_import_kwh


class Tariff(Protocol):
    @property
    def label(self) -> str:
        """A short name, spelled as `--tariff` takes it where it can be."""

    @property
    def needs_prices(self) -> bool: ...

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates: ...


@dataclass(frozen=True, kw_only=True)
class FlatTariff:
    buy_eur_per_kwh: float
    sell_eur_per_kwh: float = 0.0
    needs_prices = False

    @property
    def label(self) -> str:
        return f"flat:{self.buy_eur_per_kwh:g}:{self.sell_eur_per_kwh:g}"

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        return Rates(
            buy_eur_per_kwh=np.full(len(slots), float(self.buy_eur_per_kwh)),
            sell_eur_per_kwh=np.full(len(slots), float(self.sell_eur_per_kwh)),
        )


@dataclass(frozen=True, kw_only=True)
class TariffPeriod:
    """Local clock times. One that ends at or before its start runs past midnight."""

    start_minute: int
    end_minute: int
    weekdays: frozenset[int] = frozenset(range(7))
    """The days on which it starts; Monday is 0."""
    buy_eur_per_kwh: float
    sell_eur_per_kwh: float


@dataclass(frozen=True, kw_only=True)
class TimeOfUseTariff:
    """Flat rates, except in the periods. The first period that holds a slot's start applies."""

    base: FlatTariff
    periods: tuple[TariffPeriod, ...]
    label = "time-of-use"
    needs_prices = False

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        rates = self.base.rates(slots, price_eur_per_mwh)
        minute = slots.minute_of_day
        for period in reversed(self.periods):
            length = (period.end_minute - period.start_minute) % 1440 or 1440
            began_on = (slots.weekday - (minute < period.start_minute)) % 7
            inside = (minute - period.start_minute) % 1440 < length
            inside &= np.isin(began_on, list(period.weekdays))
            rates.buy_eur_per_kwh[inside] = period.buy_eur_per_kwh
            rates.sell_eur_per_kwh[inside] = period.sell_eur_per_kwh
        return rates


ExportRule = Literal["none", "fraction", "day-ahead", "fixed"]


@dataclass(frozen=True, kw_only=True)
class DynamicTariff:
    """buy = max(floor, (day-ahead + mark-up) x tax factor). The defaults are the paper's."""

    markup_eur_per_kwh: float = 0.155
    tax_factor: float = 1.0
    floor_eur_per_kwh: float = 0.0
    export: ExportRule = "fraction"
    export_fraction: float = 0.9
    export_cap_eur_per_kwh: float = 0.10
    export_fee_eur_per_kwh: float = 0.0
    sell_eur_per_kwh: float = 0.0
    needs_prices = True

    @property
    def label(self) -> str:
        if self == DynamicTariff():
            return "dynamic:export"
        return "dynamic:no-export" if self == DynamicTariff(export="none") else "dynamic"

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        day_ahead = price_eur_per_mwh / 1000
        buy = np.maximum(
            self.floor_eur_per_kwh, (day_ahead + self.markup_eur_per_kwh) * self.tax_factor
        )
        match self.export:
            case "fraction":
                sell = np.minimum(self.export_fraction * buy, self.export_cap_eur_per_kwh)
            case "day-ahead":
                sell = day_ahead - self.export_fee_eur_per_kwh
            case "fixed":
                sell = np.full(len(slots), float(self.sell_eur_per_kwh))
            case "none":
                sell = np.zeros(len(slots))
        return Rates(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell)


@dataclass(frozen=True, kw_only=True)
class MarketTariff:
    """The day-ahead price itself, less the fees for using the grid."""

    import_fee_eur_per_mwh: float = 0.0
    export_fee_eur_per_mwh: float = 0.0
    label = "day-ahead"
    needs_prices = True

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        return Rates(
            buy_eur_per_kwh=(price_eur_per_mwh + self.import_fee_eur_per_mwh) / 1000,
            sell_eur_per_kwh=(price_eur_per_mwh - self.export_fee_eur_per_mwh) / 1000,
        )
