"""What it costs to differ from a position."""

from dataclasses import dataclass

import numpy as np

from service.domain.series import Floats, Series


@dataclass(frozen=True, kw_only=True, eq=False)
class ImbalancePrices:
    long_eur_per_mwh: Series
    """Paid for energy that was bought and not taken, or delivered and not sold."""
    short_eur_per_mwh: Series
    """Charged for energy that was taken and not bought, or sold and not delivered."""


def imbalance_cost_eur(
    deviation_kwh: Floats,
    *,
    day_ahead_eur_per_mwh: Floats,
    long_eur_per_mwh: Floats,
    short_eur_per_mwh: Floats,
) -> Floats:
    """What each deviation costs beyond its day-ahead value: 0 where a price is NaN.

    A deviation is the energy taken less the position. Bills value all energy at the day-ahead
    price, so with this added the position is paid at that price and the deviation at its own.
    """
    settled_eur_per_mwh = np.where(deviation_kwh > 0, short_eur_per_mwh, long_eur_per_mwh)
    return np.nan_to_num(deviation_kwh * (settled_eur_per_mwh - day_ahead_eur_per_mwh) / 1000)
