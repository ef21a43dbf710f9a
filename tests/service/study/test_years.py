from datetime import date

import numpy as np
import pytest

from service.study.case import Case
from service.study.years import repeated, whole_years
from tests.support.studies import PAPER_BATTERY, half_hours
from tests.support.years import CALENDAR


def between(first, after):
    return CALENDAR.slots(CALENDAR.day_start_s(first), CALENDAR.day_start_s(after))


@pytest.mark.parametrize("first", [date(2023, 1, 1), date(2023, 7, 12)])
def test_other_years_take_the_same_weekday_clock_time_and_season(first):
    metered = between(first, first.replace(year=2024))
    wanted = between(date(2016, 1, 1), date(2031, 1, 1))
    source = repeated(metered.series(np.arange(len(metered))), metered, wanted).values.astype(int)
    assert (metered.weekday[source] == wanted.weekday).all()
    # Only the hour that the metered spring skipped has no twin.
    assert (metered.minute_of_day[source] != wanted.minute_of_day).sum() <= 2 * 15
    years_apart = (wanted.day - metered.day[source]) / 365.2425
    assert np.abs(years_apart - years_apart.round()).max() * 365 < 11
    assert (source[np.isin(wanted.starts_s, metered.starts_s)] == np.arange(len(metered))).all()


@pytest.mark.parametrize(("days", "count"), [(729, 0), (731, 2), (900, 2)])
def test_only_two_or_more_whole_years_are_shown_apart(days, count):
    history = half_hours(48 * days, date(2023, 7, 1), demand_kw=[1])
    years = whole_years(Case(history=history, battery=PAPER_BATTERY))
    assert [year.dates[-1] for _, year in years] == [date(2024, 6, 30), date(2025, 6, 30)][:count]
