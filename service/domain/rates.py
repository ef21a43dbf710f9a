"""What a tariff comes to in each slot, and the bill that follows from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from service.domain.series import Floats
from service.domain.slots import Slots


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates:
    """One of each for each slot; NaN where it needs a day-ahead price that is not known."""

    buy_eur_per_kwh: Floats
    sell_eur_per_kwh: Floats
    export_limit_kwh: Floats | None = None
    """Export past this is spilled: it earns nothing and costs nothing."""
    share_fee_eur_per_kwh: Floats | None = None
    """On what the share delivers."""
    peak_eur_per_kw_month: Floats | None = None

    def __getitem__(self, part: slice) -> "Rates":
        limit, fee, peak = (
            self.export_limit_kwh,
            self.share_fee_eur_per_kwh,
            self.peak_eur_per_kw_month,
        )
        return Rates(
            buy_eur_per_kwh=self.buy_eur_per_kwh[part],
            sell_eur_per_kwh=self.sell_eur_per_kwh[part],
            export_limit_kwh=None if limit is None else limit[part],
            share_fee_eur_per_kwh=None if fee is None else fee[part],
            peak_eur_per_kw_month=None if peak is None else peak[part],
        )

    def with_export_limit(self, limit_kw: float, slots: Slots) -> "Rates":
        """`slots` are those that will be planned or billed, so the first may be cut short."""
        if math.isinf(limit_kw):
            return self
        return replace(
            self,
            # Where nothing can be sold, its price must not sway a plan.
            sell_eur_per_kwh=self.sell_eur_per_kwh if limit_kw else np.zeros(len(slots)),
            export_limit_kwh=limit_kw * slots.hours,
        )

    def bill_eur(self, net_import_kwh: Floats) -> Floats:
        """For the energy that passes the meter."""
        if self.export_limit_kwh is not None:
            net_import_kwh = np.maximum(net_import_kwh, -self.export_limit_kwh)
        rate = np.where(net_import_kwh > 0, self.buy_eur_per_kwh, self.sell_eur_per_kwh)
        return rate * net_import_kwh

    def share_fee_eur(self, share_kwh: Floats) -> Floats:
        fee = 0.0 if self.share_fee_eur_per_kwh is None else self.share_fee_eur_per_kwh
        return fee * np.maximum(-share_kwh, 0)

    def peak_eur(self, slots: Slots, net_import_kwh: Floats) -> Floats:
        """Each slot pays for as much as it raises its month's peak."""
        if (rate := self.peak_eur_per_kw_month) is None:
            return np.zeros(len(slots))
        import_kw = net_import_kwh / slots.hours
        return np.concatenate([peak_rises_eur(import_kw[m], rate[m]) for m in months_of(slots)])

    def whole_bill_eur(self, slots: Slots, own_kwh: Floats, share_kwh: Floats | float) -> Floats:
        """Energy, peak and share fee, from the community's own import and what its share takes."""
        net_kwh = own_kwh + share_kwh
        fee_eur = self.share_fee_eur(net_kwh - own_kwh)
        return self.bill_eur(net_kwh) + self.peak_eur(slots, net_kwh) + fee_eur


def peak_rises_eur(import_kw: Floats, eur_per_kw: Floats) -> Floats:
    """Within one month. A rise costs its own slot's rate, and a slot with none sets no peak."""
    peak_kw = np.maximum.accumulate(np.where(eur_per_kw > 0, np.maximum(import_kw, 0), 0))
    return np.asarray(eur_per_kw * np.diff(peak_kw, prepend=0))


def months_of(slots: Slots) -> list[slice]:
    """The slots of each local month."""
    month = slots.day.astype("datetime64[D]").astype("datetime64[M]")
    starts = [0, *(np.flatnonzero(month[1:] != month[:-1]) + 1).tolist()]
    return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(slots)], strict=True)]
