"""Imbalance prices from a table: a long and a short price, or one price for both."""

from pathlib import Path

from adapters.files import columns
from adapters.files.clock import read_clock
from adapters.files.hints import Hints, PriceUnit
from adapters.files.names import price_unit, says, spelled
from adapters.files.prices import EUR_PER_MWH, OTHER_CURRENCY
from adapters.files.reading import Reading, reading_of
from adapters.files.table import Table, read_table
from adapters.files.timeline import intervals
from service.domain.grid_charges import QUARTER_S
from service.domain.imbalance import ImbalancePrices
from service.domain.series import Floats, Series

_LONG = r"(long|surplus|invoeden|overschot)\b"
_SHORT = r"(short|shortage|deficit|afnemen|tekort)\b"
_SINGLE = r"(imbalance|onbalans|rebap)"
_MOST_EUR_PER_MWH = 100_000
_NAMES = "long_eur_per_mwh and short_eur_per_mwh, or imbalance_eur_per_mwh if one price is both"


def read_imbalance_prices(path: Path, hints: Hints) -> tuple[ImbalancePrices, Reading]:
    """In EUR/MWh. The columns' names must say which price is which, and give the unit."""
    table = read_table(path, hints)
    clock = read_clock(table)
    chosen = _long_and_short(table, columns.value_columns(table, clock))
    values = [_eur_per_mwh(table, column) for column in chosen]
    timeline = intervals(table, clock, values)
    if (timeline.starts_s % QUARTER_S).any() or (timeline.ends_s % QUARTER_S).any():
        raise table.fault("imbalance prices must start and end on a quarter of the hour")
    long, short = (
        Series.of(timeline.starts_s, timeline.ends_s, each[timeline.rows]) for each in values
    )
    what = f"long prices from {table.names[chosen[0]]!r} and short from {table.names[chosen[1]]!r}"
    if len(long) and len(short) and long.values.mean() > short.values.mean():
        table.warn("the long price is above the short price on average: are the columns swapped?")
    prices = ImbalancePrices(long_eur_per_mwh=long, short_eur_per_mwh=short)
    return prices, reading_of(table, long, what)


def _long_and_short(table: Table, candidates: list[int]) -> tuple[int, int]:
    priced = [column for column in candidates if price_unit(table.names[column])] or candidates
    long, short = (columns.saying(table, priced, side) for side in (_LONG, _SHORT))
    if not (long or short):
        long = short = columns.saying(table, priced, _SINGLE)
    if len(long) != 1 or len(short) != 1:
        raise table.fault(
            f"it is not clear which of {columns.listed(table, candidates)} are imbalance prices: "
            f"name the columns {_NAMES}"
        )
    return long[0], short[0]


def _eur_per_mwh(table: Table, column: int) -> Floats:
    name = table.names[column]
    unit: PriceUnit | None = price_unit(name)
    if unit is None or says(name, OTHER_CURRENCY):
        raise table.fault(f"the column {name!r} gives no unit in euros: name the columns {_NAMES}")
    prices, most = table.numbers(column), _MOST_EUR_PER_MWH / EUR_PER_MWH[unit]
    table.check_range(column, prices, -most, most, spelled(unit))
    return (prices * EUR_PER_MWH[unit]).round(8)
