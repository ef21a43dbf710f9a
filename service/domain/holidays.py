"""Public holidays."""

from datetime import date
from functools import cache

import numpy as np
from numpy.typing import NDArray

from service.domain.series import Ints

_EPOCH = date(1970, 1, 1)


def is_holiday(days: Ints, country: str | None) -> NDArray[np.bool_]:
    """`days` are counted from 1970. A country that is not known has no holidays."""
    if not country:
        return np.zeros(days.shape, dtype=np.bool_)
    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]")).astype(np.int64) + 1970
    return np.isin(days, [day for year in years.tolist() for day in _holidays(country, year)])


@cache
def _holidays(country: str, year: int) -> tuple[int, ...]:
    import holidays

    try:
        dates = holidays.country_holidays(country.upper(), years=year)
    except NotImplementedError:
        return ()
    return tuple((day - _EPOCH).days for day in dates)
