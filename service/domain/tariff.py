"""What a kWh costs to import and earns when exported, and what else a community's bill holds."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, Protocol

import numpy as np

from service.domain.hours import Hours, minutes_in
from service.domain.rates import Rates
from service.domain.series import Floats
from service.domain.slots import Slots

__all__ = [
    "DatedTariff",
    "DynamicTariff",
    "ExportRule",
    "FlatTariff",
    "MarketTariff",
    "Rates",
    "RetailTariff",
    "Tariff",
    "TariffPeriod",
    "TimeOfUseTariff",
    "in_place_of",
    "tariff_on",
    "with_share_fee",
]


class Tariff(Protocol):
    @property
    def label(self) -> str:
        """A short name, spelled as `--tariff` takes it where it can be."""

    @property
    def needs_prices(self) -> bool: ...

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates: ...


@dataclass(frozen=True, kw_only=True)
class TariffPeriod(Hours):
    buy_eur_per_kwh: float
    sell_eur_per_kwh: float


@dataclass(frozen=True, kw_only=True)
class RetailTariff:
    """What any community's tariff can have on top of its price for energy."""

    surcharges: tuple[TariffPeriod, ...] = ()
    """Each adds to the rates, by the part of a slot that it covers."""
    peak_eur_per_kw_month: float = 0.0
    """On the month's highest mean import in a slot."""
    share_fee_eur_per_kwh: float = 0.0
    """On each kWh that the share delivers."""

    @property
    def label(self) -> str:
        extras = {
            "+surcharges": self.surcharges,
            "+peak": self.peak_eur_per_kw_month,
            "+share-fee": self.share_fee_eur_per_kwh,
        }
        return self._energy_label() + "".join(name for name, has in extras.items() if has)

    @property
    def needs_prices(self) -> bool:
        return False

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        buy, sell = self._energy_eur_per_kwh(slots, price_eur_per_mwh)
        for each in self.surcharges:
            part = each.hold(slots).mean(axis=1, where=minutes_in(slots))
            buy, sell = buy + part * each.buy_eur_per_kwh, sell + part * each.sell_eur_per_kwh
        fee, peak = self.share_fee_eur_per_kwh, self.peak_eur_per_kw_month
        return Rates(
            buy_eur_per_kwh=buy,
            sell_eur_per_kwh=sell,
            share_fee_eur_per_kwh=_always(fee, slots) if fee else None,
            peak_eur_per_kw_month=_always(peak, slots) if peak else None,
        )

    def _energy_label(self) -> str:
        raise NotImplementedError

    def _energy_eur_per_kwh(self, slots: Slots, price_eur_per_mwh: Floats) -> tuple[Floats, Floats]:
        """To buy, and to sell."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class FlatTariff(RetailTariff):
    buy_eur_per_kwh: float
    sell_eur_per_kwh: float = 0.0

    def _energy_label(self) -> str:
        return f"flat:{self.buy_eur_per_kwh:g}:{self.sell_eur_per_kwh:g}"

    def _energy_eur_per_kwh(self, slots: Slots, price_eur_per_mwh: Floats) -> tuple[Floats, Floats]:
        return _always(self.buy_eur_per_kwh, slots), _always(self.sell_eur_per_kwh, slots)


@dataclass(frozen=True, kw_only=True)
class TimeOfUseTariff(RetailTariff):
    """Each minute has the rates of the first period that holds it, and a slot has their mean."""

    base: FlatTariff
    periods: tuple[TariffPeriod, ...]

    def _energy_label(self) -> str:
        return "time-of-use"

    def _energy_eur_per_kwh(self, slots: Slots, price_eur_per_mwh: Floats) -> tuple[Floats, Floats]:
        minutes = minutes_in(slots)
        left, buy, sell = minutes.copy(), np.zeros(len(slots)), np.zeros(len(slots))
        rest = TariffPeriod(
            buy_eur_per_kwh=self.base.buy_eur_per_kwh, sell_eur_per_kwh=self.base.sell_eur_per_kwh
        )
        for each in (*self.periods, rest):
            held = left & each.hold(slots)
            left, part = left & ~held, held.mean(axis=1, where=minutes)
            buy, sell = buy + part * each.buy_eur_per_kwh, sell + part * each.sell_eur_per_kwh
        return buy, sell


ExportRule = Literal["none", "fraction", "day-ahead", "fixed"]


@dataclass(frozen=True, kw_only=True)
class DynamicTariff(RetailTariff):
    """buy = max(floor, (day-ahead + mark-up) x tax factor). The defaults are the paper's."""

    markup_eur_per_kwh: float = 0.155
    tax_factor: float = 1.0
    floor_eur_per_kwh: float = 0.0
    export: ExportRule = "fraction"
    export_fraction: float = 0.9
    export_cap_eur_per_kwh: float = 0.10
    export_fee_eur_per_kwh: float = 0.0
    sell_eur_per_kwh: float = 0.0

    @property
    def needs_prices(self) -> bool:
        return True

    def _energy_label(self) -> str:
        energy = replace(self, **vars(RetailTariff()))
        if energy == DynamicTariff():
            return "dynamic:export"
        return "dynamic:no-export" if energy == DynamicTariff(export="none") else "dynamic"

    def _energy_eur_per_kwh(self, slots: Slots, price_eur_per_mwh: Floats) -> tuple[Floats, Floats]:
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
                sell = _always(self.sell_eur_per_kwh, slots)
            case "none":
                sell = np.zeros(len(slots))
        return buy, sell


@dataclass(frozen=True, kw_only=True)
class DatedTariff:
    """One tariff after another. Each later one holds from the midnight that starts its day."""

    first: Tariff
    later: tuple[tuple[date, Tariff], ...]
    """In order."""

    @property
    def label(self) -> str:
        return self.first.label + "".join(f", from {day} {each.label}" for day, each in self.later)

    @property
    def needs_prices(self) -> bool:
        return self.first.needs_prices or any(each.needs_prices for _, each in self.later)

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        columns = vars(self.first.rates(slots, price_eur_per_mwh)).copy()
        for day, tariff in self.later:
            reached = slots.day >= np.datetime64(day).astype(np.int64)
            if not reached.any():
                break
            for name, new in vars(tariff.rates(slots, price_eur_per_mwh)).items():
                if (old := columns[name]) is not None or new is not None:
                    columns[name] = np.where(
                        reached, *(0.0 if x is None else x for x in (new, old))
                    )
        return Rates(**columns)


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


def tariff_on(tariff: Tariff, day: date) -> Tariff:
    """The one that is in force on that day."""
    if not isinstance(tariff, DatedTariff):
        return tariff
    return next((each for since, each in reversed(tariff.later) if since <= day), tariff.first)


def with_share_fee(tariff: Tariff, eur_per_kwh: float) -> Tariff:
    """The same tariff with this share fee on every day."""
    if isinstance(tariff, DatedTariff):
        later = tuple((day, with_share_fee(each, eur_per_kwh)) for day, each in tariff.later)
        return DatedTariff(first=with_share_fee(tariff.first, eur_per_kwh), later=later)
    assert isinstance(tariff, RetailTariff), "the market has no share fee"
    return replace(tariff, share_fee_eur_per_kwh=eur_per_kwh)


def in_place_of(old: Tariff, new: Tariff) -> Tariff:
    """Another supplier's offer, with the share fee that the community has to begin with."""
    first = tariff_on(old, date.min)
    assert isinstance(first, RetailTariff), "the market has no share fee"
    return with_share_fee(new, first.share_fee_eur_per_kwh)


def _always(rate: float, slots: Slots) -> Floats:
    return np.full(len(slots), float(rate))
