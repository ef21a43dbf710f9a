"""More years than a meter has: its readings repeated, and a long history cut into years."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from service.domain.series import DAY_S, MEAN_YEAR_DAYS, Series
from service.domain.slots import Slots
from service.study.case import Case

REPEAT_NEEDS_DAYS = 364
"""Whole weeks that hold every season."""
_WEEK_S = 7 * DAY_S


def repeated(series: Series, metered: Slots, wanted: Slots) -> Series:
    """On the wanted slots. One outside the metered time takes the same weekday and clock time,
    as near to its own date as the nearest metered year has it.
    """
    first_s, last_s = int(metered.local_s[0]), int(metered.local_s[-1])
    midnight_s = wanted.day * DAY_S
    years = np.where(
        wanted.local_s > last_s,
        -np.ceil((midnight_s - last_s) / DAY_S / MEAN_YEAR_DAYS).clip(min=1),
        np.ceil((first_s - midnight_s) / DAY_S / MEAN_YEAR_DAYS).clip(min=1),
    )
    like_s = wanted.local_s + np.round(years * MEAN_YEAR_DAYS / 7).astype(np.int64) * _WEEK_S
    like_s += _WEEK_S * ((like_s < first_s).astype(np.int64) - (like_s > last_s))
    # A clock change skips or repeats an hour, for which the hour beside it stands in.
    index = np.searchsorted(np.maximum.accumulate(metered.local_s), like_s)
    copies = series.mean_over(metered.edges_s)[index.clip(max=len(metered) - 1)]
    own = series.mean_over(wanted.edges_s)
    return wanted.series(np.where(np.isnan(own), copies, own))


def whole_years(case: Case) -> list[tuple[slice, Case]]:
    """Each twelve months from the first day, with its slots. None unless there are two or more."""
    slots = case.history.slots
    # A file cut at another zone's midnight begins an hour or two early, or ends early.
    first = slots.date_of(0) + timedelta(days=int(slots.minute_of_day[0] > 12 * 60))
    calendar, parts = case.history.calendar, []
    for count in range(int(case.days / 365 + 0.01)):
        start_s, end_s = (calendar.day_start_s(_later(first, n)) for n in (count, count + 1))
        if end_s - slots.edges_s[-1] < DAY_S / 10:
            start, stop = np.searchsorted(slots.starts_s, [start_s, end_s]).tolist()
            parts.append(slice(start, stop))
    years = [(part, replace(case, history=case.history[part])) for part in parts]
    return years if len(years) > 1 else []


def _later(day: date, years: int) -> date:
    return date(day.year + years, day.month, 1) + timedelta(days=day.day - 1)
