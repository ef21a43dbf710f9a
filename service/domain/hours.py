"""The hours of the week in which a rate applies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.domain.holidays import is_holiday
from service.domain.series import DAY_S
from service.domain.slots import Slots

_DAY_MINUTES = 1440
_THURSDAY = 3
"""The first day of 1970."""


@dataclass(frozen=True, kw_only=True)
class Hours:
    """Local clock times. If the end is at or before the start, they run past midnight."""

    start_minute: int = 0
    end_minute: int = 0
    weekdays: frozenset[int] = frozenset(range(7))
    """The days on which they start; Monday is 0."""
    on_holidays: bool | None = None
    """Whether they start on a public holiday. With None, a holiday is a day like any other."""
    holiday_country: str | None = None

    def hold(self, slots: Slots) -> NDArray[np.bool_]:
        """By slot and minute: whether that minute is one of these."""
        since_s = slots.local_s[:, None] + 60 * np.arange(minutes_in(slots).shape[1])
        began_on, after_s = np.divmod(since_s - 60 * self.start_minute, DAY_S)
        length = (self.end_minute - self.start_minute) % _DAY_MINUTES or _DAY_MINUTES
        begins = np.array([day in self.weekdays for day in range(7)])[(began_on + _THURSDAY) % 7]
        if self.on_holidays is not None:
            begins[is_holiday(began_on, self.holiday_country)] = self.on_holidays
        return np.asarray(begins & (after_s < 60 * length))


def minutes_in(slots: Slots) -> NDArray[np.bool_]:
    """By slot and minute: whether the slot lasts that long."""
    seconds = np.diff(slots.edges_s)
    return np.asarray(np.arange(0, seconds.max(initial=1), 60) < seconds[:, None])
