"""Between the time on a wall clock and UTC, both as seconds since 1970."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np

from service.domain.series import DAY_S, Floats, Ints, utc


def wall_s(times_s: Ints, zone: tzinfo) -> Ints:
    import pandas as pd

    local = pd.DatetimeIndex(times_s.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
    return np.asarray(local.tz_localize(None), dtype="datetime64[s]").astype(np.int64)


def to_utc(walls_s: Ints, zone: tzinfo) -> Floats:
    """NaN in the hour that is skipped. The repeated hour is told apart by the order of the rows."""
    import pandas as pd

    naive = pd.DatetimeIndex(walls_s.astype("datetime64[s]"))

    def localised(*, summer: bool) -> Floats:
        aware = naive.tz_localize(zone, ambiguous=np.full(len(naive), summer), nonexistent="NaT")
        return np.array((aware - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=np.float64)

    one, other = localised(summer=True), localised(summer=False)
    times_s, later_s = np.minimum(one, other), np.maximum(one, other)
    repeated = np.flatnonzero(times_s < later_s)
    for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
        went_back = False
        for before, row in pairwise(run):
            went_back |= walls_s[row] < walls_s[before]
            if went_back or walls_s[row] == walls_s[before]:
                times_s[row] = later_s[row]
    return times_s


def day_length_s(day_s: int, zone: tzinfo) -> tuple[int, int]:
    """Also the offset at its start."""
    offsets = (utc(day_s + each).replace(tzinfo=zone).utcoffset() for each in (0, DAY_S))
    first_s, next_s = (int(offset.total_seconds()) if offset else 0 for offset in offsets)
    return DAY_S + first_s - next_s, first_s
