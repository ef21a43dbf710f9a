"""What a reader hands back: the values, and an account of how it got them."""

from dataclasses import dataclass

from adapters.files.table import Table
from service.domain.series import Series, iso


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """The series is at its source's resolution, and still has its gaps."""

    name: str
    series: Series
    account: str
    warnings: tuple[str, ...] = ()
    both_ways_kw: Series | None = None
    """What a meter counted both in and out within one interval, which the net hides."""


def reading_of(table: Table, series: Series, what: str) -> Reading:
    if not len(series):
        raise table.fault("there are no values")
    return Reading(
        name=str(table.path),
        series=series,
        account=f"{table.path}: {what}, {span_of(series)} ({'; '.join(table.notes)}).",
        warnings=tuple(dict.fromkeys(table.warnings)),
    )


def span_of(series: Series) -> str:
    return f"{iso(series.starts_s[0])} to {iso(series.ends_s[-1])}"
