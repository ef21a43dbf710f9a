"""When the daemon asks its feeds: until what should be there is there, backing off meanwhile."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.source import PriceSource
from service.domain.plant import CommunityProfile, Weather
from service.domain.series import DAY_S, HOUR_S, Series, iso, utc
from service.domain.site import Community
from service.domain.slots import Calendar, published_until_s
from service.operation.events import (
    PRICES_BACK_DAYS,
    FeedFailed,
    Now,
    PricesArrived,
    WeatherArrived,
)
from service.operation.operator import Event

log = logging.getLogger(__name__)

WEATHER_FEED = "open_meteo"
_FIRST_WAIT_S = 10.0
_LONGEST_WAIT_S = 600.0
_LONGEST_WAIT_WITHOUT_PRICES_S = 120.0
_TRIES_BEFORE_FALLBACK = 4
_SPACING_S = {"energy_charts": 30.0}
_RESULTS_COME_EARLY_S = 300
_WEATHER_EVERY_S = 3 * HOUR_S


def _backoff_s(tries: int, longest_s: float) -> float:
    return float(min(_FIRST_WAIT_S * 2 ** min(tries - 1, 10), longest_s))


@contextmanager
def _only_feed_errors() -> Iterator[None]:
    """A fault in one reader must cost neither the fallback nor the back-off."""
    try:
        yield
    except FeedError:
        raise
    except Exception as error:
        # Only its type: the text of an error from an HTTP library can hold the token.
        raise FeedError(f"an unexpected {type(error).__name__}") from None


class PricePoller:
    def __init__(
        self,
        sources: Sequence[PriceSource],
        calendar: Calendar,
        held: Series,
        post: Callable[[Event], None],
    ) -> None:
        self._sources, self._calendar, self._held, self._post = sources, calendar, held, post
        self._tries = 0
        self._first_day_s: int | None = None
        self._complete: tuple[int, int] | None = None
        self._tried_steady_s = -math.inf
        self._not_before_s = {source.name: -math.inf for source in sources}

    def poll(self, now: Now) -> None:
        if self._is_complete(now):
            self._tries = 0
            return
        has_now = self._reach_s(now) > now.wall_s
        longest_s = _LONGEST_WAIT_S if has_now else _LONGEST_WAIT_WITHOUT_PRICES_S
        if self._tries and now.steady_s - self._tried_steady_s < _backoff_s(self._tries, longest_s):
            return
        self._tries, self._tried_steady_s = self._tries + 1, now.steady_s
        for source in self._sources:
            answered = now.steady_s >= self._not_before_s[source.name] and self._ask(source, now)
            # Tomorrow is often a few minutes late everywhere, so the first source gets some time.
            patient = (
                answered
                and self._reach_s(now) > now.wall_s
                and self._tries < _TRIES_BEFORE_FALLBACK
            )
            if patient or self._is_complete(now):
                return

    def _ask(self, source: PriceSource, now: Now) -> bool:
        """Whether the source is in working order, even if it has nothing new."""
        self._not_before_s[source.name] = now.steady_s + _SPACING_S.get(source.name, 0.0)
        try:
            with _only_feed_errors():
                prices = source.fetch(
                    utc(self._wanted_from_s(now)),
                    utc(published_until_s(now.wall_s + DAY_S / 2 + HOUR_S)),
                )
        except FeedError as error:
            if isinstance(error, NotPublishedError) and self._reach_s(now) > now.wall_s:
                log.info("Tomorrow's prices are not at %s yet.", source.name)
                return True
            log.warning("No prices from %s: %s", source.name, error)
            self._not_before_s[source.name] += min(error.retry_after_s or 0.0, HOUR_S)
            self._post(FeedFailed(feed=source.name, about="prices", cause=str(error)))
            return False
        if len(prices.series):
            before_s = self._reach_s(now)
            recent = self._held.between(now.wall_s - PRICES_BACK_DAYS * DAY_S, math.inf)
            self._held = recent.updated_with(prices.series)
            self._post(PricesArrived(feed=source.name, eur_per_mwh=prices.series))
            if self._reach_s(now) != before_s:
                log.info(
                    "Prices from %s until %s. %s",
                    prices.source,
                    iso(self._reach_s(now)),
                    prices.licence,
                )
        return True

    def _wanted_from_s(self, now: Now) -> int:
        """Today, and before it whatever an outage left out, so that those slots get their price."""
        today_s = self._calendar.day_start_s(self._calendar.date_at(now.wall_s))
        earliest_s = today_s - PRICES_BACK_DAYS * DAY_S
        self._first_day_s = self._first_day_s or today_s
        recent = self._held.between(earliest_s, today_s)
        unbroken_s = recent.known_until_s(int(recent.starts_s[0])) if len(recent) else None
        return min(today_s, unbroken_s or max(self._first_day_s, earliest_s))

    def _reach_s(self, now: Now) -> float:
        return self._held.known_until_s(self._calendar.slot_start_s(now.wall_s)) or -math.inf

    def _is_complete(self, now: Now) -> bool:
        due_s = published_until_s(now.wall_s + _RESULTS_COME_EARLY_S)
        basis = self._calendar.slot_start_s(now.wall_s), due_s
        if basis != self._complete:
            self._complete = basis if self._reach_s(now) >= due_s else None
        return basis == self._complete


class WeatherPoller:
    def __init__(
        self,
        communities: Sequence[Community],
        fetch: Callable[[CommunityProfile, Now], Weather],
        post: Callable[[Event], None],
    ) -> None:
        self._communities = [c for c in communities if c.profile.generates]
        self.has_work = bool(self._communities)
        self._fetch, self._post = fetch, post
        self._tries = {community.name: 0 for community in self._communities}
        self._due_steady_s = {community.name: -math.inf for community in self._communities}

    def poll(self, now: Now) -> None:
        for community in self._communities:
            if now.steady_s >= self._due_steady_s[community.name]:
                self._due_steady_s[community.name] = now.steady_s + self._ask(community, now)

    def _ask(self, community: Community, now: Now) -> float:
        """Returns how long to wait before asking again."""
        try:
            with _only_feed_errors():
                weather = self._fetch(community.profile, now)
        except FeedError as error:
            log.warning("No weather for %s: %s", community.name, error)
            self._post(
                FeedFailed(
                    feed=WEATHER_FEED, about="weather", cause=str(error), community=community.name
                )
            )
            self._tries[community.name] += 1
            asked_s = min(error.retry_after_s or 0.0, HOUR_S)
            return max(asked_s, _backoff_s(self._tries[community.name], _LONGEST_WAIT_S))
        self._tries[community.name] = 0
        self._post(WeatherArrived(feed=WEATHER_FEED, community=community.name, weather=weather))
        return _WEATHER_EVERY_S
