"""Whether slots are too long for the prices."""

import numpy as np

from service.domain.series import Series
from service.domain.slots import Calendar


def averaged_prices(prices: Series, calendar: Calendar) -> str | None:
    """Says so if a price changes inside a slot, where no plan can trade on the change."""
    changes_s = prices.starts_s[1:][np.diff(prices.values) != 0]
    if not (changes_s % calendar.slot_s).any():
        return None
    minutes = 15 if (changes_s % 1800).any() else 30
    if minutes >= calendar.slot_minutes:
        return None
    return (
        f"the prices change every {minutes} minutes, and slots of {calendar.slot_minutes} average "
        f"that away, so trading earns more with slot_minutes = {minutes}"
    )
