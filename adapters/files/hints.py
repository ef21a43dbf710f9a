"""What a user may say about a file that does not say it itself."""

from enum import StrEnum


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


class PriceUnit(StrEnum):
    EUR_PER_MWH = "eur/mwh"
    EUR_PER_KWH = "eur/kwh"
    CT_PER_KWH = "ct/kwh"


class WindUnit(StrEnum):
    M_PER_S = "m/s"
    KM_PER_H = "km/h"
    KNOTS = "knots"
    MPH = "mph"
