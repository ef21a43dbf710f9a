"""Day-ahead prices from whichever source has them."""

import time
from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from adapters.feeds.energy_charts import EnergyCharts
from adapters.feeds.entsoe import Entsoe
from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.source import Prices, PriceSource, pieces_s, span_text
from adapters.settings.base import reveal
from adapters.settings.model import Settings
from adapters.zones import find_zone
from service.domain.errors import InputError
from service.domain.series import DAY_S, Series, utc

_LONGEST_REQUEST_S = 366 * DAY_S
_LONGEST_SPAN_YEARS = 30
_REQUESTS_A_MINUTE = {EnergyCharts.name: 2}
_RETRY_WAIT_S = 2.0
_LONGEST_WAIT_S = 300.0
_MOST_WAITS = 3
_GAPS_NAMED = 3


def price_sources(settings: Settings, zone: str | None = None) -> list[PriceSource]:
    """In the order to try them. `zone` stands in for the one in the settings."""
    name = zone or settings.market.zone
    if not name:
        raise InputError("no bidding zone: give --zone, or market.zone in the settings")
    found = find_zone(name)
    sources: list[PriceSource] = []
    if token := reveal(settings.entsoe.token, settings.entsoe.token_file):
        sources.append(Entsoe(zone=found, url=settings.entsoe.url, token=token))
    if settings.energy_charts.enabled:
        sources.append(EnergyCharts(zone=found, url=settings.energy_charts.url))
    if not sources:
        raise InputError(
            "no source of prices: energy_charts.enabled is false, and entsoe.token is missing "
            "or its file is empty"
        )
    return sources


def fetch_prices(
    sources: Sequence[PriceSource],
    start: datetime,
    end: datetime,
    *,
    on_note: Callable[[str], None],
    sleep: Callable[[float], None] = time.sleep,
) -> Prices:
    """For commands, which can wait. Each source fills what the ones before it lack.

    What none has is noted; only when there is nothing at all is it an error.
    """
    start_s, end_s = int(start.timestamp()), int(end.timestamp())
    if not 0 < end_s - start_s <= _LONGEST_SPAN_YEARS * _LONGEST_REQUEST_S:
        raise InputError(
            f"the end must be after the start, by at most {_LONGEST_SPAN_YEARS} years: "
            f"got {span_text(start_s, end_s)}"
        )
    series = Series.empty()
    used: list[Prices] = []
    failures: list[FeedError] = []
    for source in sources:
        if not (gaps := _gaps_s(series, start_s, end_s)):
            break
        if source is not sources[0]:
            on_note(f"asking {source.name} for {_gaps_text(gaps)}")
        if source.licence_warning:
            on_note(source.licence_warning)
        patient = _Patient(source, on_note, sleep)
        for prices in patient.fetch_all(gaps):
            merged = prices.series.updated_with(series)
            if _gaps_s(merged, start_s, end_s) != _gaps_s(series, start_s, end_s):
                series = merged
                used.append(prices)
        if patient.failure:
            failures.append(patient.failure)
            if used or source is not sources[-1]:
                on_note(str(patient.failure))
    if not used:
        unpublished = all(isinstance(failure, NotPublishedError) for failure in failures)
        kind = NotPublishedError if unpublished else FeedError
        raise kind("; ".join(map(str, failures)) or f"no prices for {span_text(start_s, end_s)}")
    if gaps := _gaps_s(series, start_s, end_s):
        on_note(f"prices are missing for {_gaps_text(gaps)}")
    return Prices(
        series,
        " and ".join(dict.fromkeys(prices.source for prices in used)),
        "; ".join(dict.fromkeys(prices.licence for prices in used)),
    )


class _Patient:
    """Asks one source a year at a time, within its rate limit, until it fails for good."""

    def __init__(
        self, source: PriceSource, on_note: Callable[[str], None], sleep: Callable[[float], None]
    ) -> None:
        self._source, self._on_note, self._sleep = source, on_note, sleep
        self._requests_this_minute = 0
        self.failure: FeedError | None = None

    def fetch_all(self, gaps: list[tuple[int, int]]) -> list[Prices]:
        found = []
        for start_s, end_s in pieces_s(gaps[0][0], gaps[-1][1], _LONGEST_REQUEST_S):
            if not any(first_s < end_s and last_s > start_s for first_s, last_s in gaps):
                continue
            try:
                found.append(self._fetch(utc(start_s), utc(end_s)))
            except FeedError as error:
                self.failure = error
                if not isinstance(error, NotPublishedError):
                    break
        return found

    def _fetch(self, start: datetime, end: datetime) -> Prices:
        waits = 0
        while True:
            if self._requests_this_minute == _REQUESTS_A_MINUTE.get(self._source.name):
                self._wait(60.0, f"keeping to the rate limit of {self._source.name}")
            self._requests_this_minute += 1
            try:
                return self._source.fetch(start, end)
            except FeedError as error:
                asked_s = error.retry_after_s
                if asked_s is not None and asked_s <= _LONGEST_WAIT_S and waits < _MOST_WAITS:
                    self._wait(asked_s, str(error))
                    self._requests_this_minute = 0  # The service's own word beats our count.
                elif asked_s is None and error.transient and not waits:
                    self._wait(_RETRY_WAIT_S, str(error))
                else:
                    raise
                waits += 1

    def _wait(self, wait_s: float, why: str) -> None:
        self._on_note(f"{why}; waiting {wait_s:.0f} s")
        self._sleep(wait_s)
        if wait_s >= 60:
            self._requests_this_minute = 0


def _gaps_s(series: Series, start_s: int, end_s: int) -> list[tuple[int, int]]:
    froms_s, tos_s = np.append(start_s, series.ends_s), np.append(series.starts_s, end_s)
    gaps = tos_s > froms_s
    return list(zip(froms_s[gaps].tolist(), tos_s[gaps].tolist(), strict=True))


def _gaps_text(gaps: list[tuple[int, int]]) -> str:
    more = f" and {len(gaps) - _GAPS_NAMED} more spans" if len(gaps) > _GAPS_NAMED else ""
    return ", ".join(span_text(*gap) for gap in gaps[:_GAPS_NAMED]) + more
