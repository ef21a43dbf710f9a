"""What every source of day-ahead prices is and gives."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol, Self

from adapters.feeds.errors import NotPublishedError
from service.domain.series import HOUR_S, Series, iso


@dataclass(frozen=True, eq=False)
class Prices:
    series: Series
    """EUR/MWh, at the source's own resolution."""
    source: str
    licence: str

    def within(self, start: datetime, end: datetime, *, service: str) -> Self:
        """Only the span that was asked for, which must not be empty."""
        series = self.series.between(start.timestamp(), end.timestamp())
        if not len(series):
            raise not_published(service, start, end)
        return replace(self, series=series)


class PriceSource(Protocol):
    @property
    def name(self) -> str:
        """As in the settings: `entsoe` or `energy_charts`."""

    @property
    def licence_warning(self) -> str | None:
        """Why a business may not use this source for its zone, if so."""

    def fetch(self, start: datetime, end: datetime) -> Prices:
        """What is published of the span, which may be less. Raises FeedError, and never waits."""


def span_text(start_s: float, end_s: float) -> str:
    return f"{iso(start_s)} to {iso(end_s)}"


def not_published(service: str, start: datetime, end: datetime) -> NotPublishedError:
    span = span_text(start.timestamp(), end.timestamp())
    return NotPublishedError(f"{service} has not published prices for {span}")


def whole_hours_s(start: datetime, end: datetime) -> tuple[int, int]:
    """The span, widened so that a request catches the hourly prices at its ends."""
    return int(start.timestamp() // HOUR_S) * HOUR_S, int(-(-end.timestamp() // HOUR_S)) * HOUR_S


def pieces_s(start_s: int, end_s: int, longest_s: int) -> list[tuple[int, int]]:
    return [(at_s, min(at_s + longest_s, end_s)) for at_s in range(start_s, end_s, longest_s)]
