"""What is noted about a slot while it runs, so that a restart on other settings leaves it alone."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

from service.domain.series import Series
from service.domain.site import Site
from service.operation.ledger.billing import Quote, quote, requoted
from service.operation.records import Entry
from service.operation.saved import SavedSlot


@dataclass(frozen=True, kw_only=True)
class OpenSlot:
    quotes: Mapping[str, Quote]
    """By community, where its rates can be known."""
    planned_kw: float | None = None
    parts_kw: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    """Each share's planned power, and the low and the high end of its band."""
    forecast_surplus_kw: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def opened(cls, site: Site, start_s: int, end_s: int, prices: Series) -> "OpenSlot":
        slot, price = site.calendar.slots(start_s, end_s), prices.mean_between(start_s, end_s)
        quotes = {each.name: quote(each.tariff, slot, price) for each in site.communities}
        return cls(quotes={name: each for name, each in quotes.items() if each})

    @classmethod
    def restored(cls, saved: SavedSlot) -> "OpenSlot":
        return cls(
            quotes={name: Quote(*each) for name, each in saved.quotes.items()},
            planned_kw=saved.planned_kw,
            parts_kw=saved.parts_kw,
            forecast_surplus_kw=saved.forecast_surplus_kw,
        )

    def saved(self) -> SavedSlot:
        return SavedSlot(
            quotes={name: astuple(each) for name, each in self.quotes.items()},
            planned_kw=self.planned_kw,
            parts_kw=dict(self.parts_kw),
            forecast_surplus_kw=dict(self.forecast_surplus_kw),
        )

    def with_plan(self, entry: Entry) -> Entry:
        if entry.account not in self.parts_kw:
            return entry
        planned_kw, low_kw, high_kw = self.parts_kw[entry.account]
        return replace(entry, planned_kw=planned_kw, low_kw=low_kw, high_kw=high_kw)

    def quotes_at(
        self, site: Site, start_s: int, end_s: int, price_eur_per_mwh: float | None
    ) -> dict[str, Quote | None]:
        """For booking: the price may have come, or changed, since the slot opened."""
        slot = site.calendar.slots(start_s, end_s)
        return dict(self.quotes) | {
            each.name: requoted(self.quotes.get(each.name), each.tariff, slot, price_eur_per_mwh)
            for each in site.communities
        }
