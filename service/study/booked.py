"""A community's month in the ledger, as something that can be replayed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from service.domain.rates import Rates
from service.domain.series import HOUR_S, Floats, Series
from service.domain.slots import Slots
from service.operation.ledger.statement import Line
from service.operation.records import Entry


@dataclass(frozen=True, eq=False)
class BookedTariff:
    """The rates as they were booked, whatever the settings say today."""

    lines: Sequence[Line]
    label = "as booked"
    needs_prices = False

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        def rate(of: Callable[[Entry], float | None]) -> Floats | None:
            """A slot that was not booked has the mean rate."""
            values = _on(slots, self.lines, [of(line.newest) for line in self.lines])
            known = ~np.isnan(values)
            return np.where(known, values, values[known].mean()) if values[known].any() else None

        buy, sell = rate(lambda x: x.buy_eur_per_kwh), rate(lambda x: x.sell_eur_per_kwh)
        return Rates(
            buy_eur_per_kwh=np.zeros(len(slots)) if buy is None else buy,
            sell_eur_per_kwh=np.zeros(len(slots)) if sell is None else sell,
            share_fee_eur_per_kwh=rate(lambda x: x.share_fee_eur_per_kwh or 0.0),
            peak_eur_per_kw_month=rate(lambda x: x.peak_eur_per_kw_month or 0.0),
        )


def metered_kw(lines: Sequence[Line], slots: Slots) -> Floats:
    """The community's own import; NaN where its meter was silent or nothing was booked."""
    return _on(slots, lines, [_kw(line, line.newest.net_import_kwh) for line in lines])


def export_limit_kw(lines: Sequence[Line]) -> float:
    limits_kw = (_kw(line, line.newest.export_limit_kwh) for line in lines)
    return max(np.inf if each is None else each for each in limits_kw)


def mean_capacity_kwh(lines: Sequence[Line]) -> float:
    return float(np.mean([line.entry.capacity_kwh or 0.0 for line in lines]))


def _kw(line: Line, kwh: float | None) -> float | None:
    return None if kwh is None else kwh * HOUR_S / (line.slot.end_s - line.slot.start_s)


def _on(slots: Slots, lines: Sequence[Line], values: Sequence[float | None]) -> Floats:
    starts_s, ends_s = [x.slot.start_s for x in lines], [x.slot.end_s for x in lines]
    return Series.of(starts_s, ends_s, np.array(values, dtype=float)).mean_over(slots.edges_s)
