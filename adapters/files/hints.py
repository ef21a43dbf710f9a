"""What a user may say about a file that does not say it itself."""

from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum

YEARS = range(1971, 2200)
"""Those that a file or a flag may name."""
MAX_FILL_DAYS = 31


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class TimeLabel(StrEnum):
    START = "start"
    END = "end"


class PowerUnit(StrEnum):
    """Mean power, energy in each interval, or a meter's rising register."""

    W = "w"
    KW = "kw"
    MW = "mw"
    WH = "wh"
    KWH = "kwh"
    MWH = "mwh"
    WH_REGISTER = "wh-register"
    KWH_REGISTER = "kwh-register"
    MWH_REGISTER = "mwh-register"

    @property
    def kilo(self) -> float:
        """The kW or kWh in one of it."""
        return {"w": 0.001, "k": 1.0, "m": 1000.0}[self[0]]


class PriceUnit(StrEnum):
    EUR_PER_MWH = "eur/mwh"
    EUR_PER_KWH = "eur/kwh"
    CT_PER_KWH = "ct/kwh"


class WindUnit(StrEnum):
    M_PER_S = "m/s"
    KM_PER_H = "km/h"
    KNOTS = "knots"
    MPH = "mph"


class ChargeUnit(StrEnum):
    PERCENT = "percent"
    FRACTION = "fraction"


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The answers given for one file, and the flags to name when one is missing."""

    zone: tzinfo
    """For times whose file says nothing of their zone."""
    zone_is_given: bool = False
    """By --file-timezone, which beats a title but not a column's name."""
    own_zone: tzinfo | None = None
    """From this file's own flag, which beats both."""
    fill_days: int | None = None
    """The longest outage to fill from like days."""
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    sheet: str | None = None
    column: str | None = None
    time_label: TimeLabel | None = None
    column_flag: str = "--column"
    unit_flag: str = "--unit"
    zone_flag: str = "--file-timezone"
    time_label_flag: str = "--time-label"
