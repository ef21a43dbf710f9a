"""What a study must say about a community's terms."""

from collections.abc import Iterator

import numpy as np

from service.domain.history import History
from service.domain.rates import months_of
from service.domain.tariff import Tariff

_NEARLY_A_MONTH_HOURS = 27 * 24


def peak_doubts(history: History, tariff: Tariff) -> Iterator[str]:
    slots = history.slots
    rate = tariff.rates(slots, np.zeros(len(slots))).peak_eur_per_kw_month
    if rate is None:
        return
    short = [
        f"{slots.date_of(month.start):%Y-%m}"
        for month in months_of(slots)
        if rate[month].any() and slots.hours[month].sum() < _NEARLY_A_MONTH_HOURS
    ]
    if short:
        yield (
            f"the data covers only part of {' and '.join(short)}, and the peak of that part is "
            "charged as a whole month's, so the peak weighs too much in bills and savings"
        )
