"""When the daemon asks its feeds: until what should be there is there, backing off meanwhile."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.price_changes import agreeing, outside, price_change
from adapters.feeds.source import PriceSource
from service.domain.plant import CommunityProfile, Weather
from service.domain.series import DAY_S, HOUR_S, Series, iso, utc
from service.domain.site import Community
from service.domain.slots import Calendar, published_until_s
from service.forecast.prices import FEWEST_DAYS
from service.operation.events import (
    PRICES_BACK_DAYS,
    FeedFailed,
    Now,
    PricesArrived,
    PricesUnchanged,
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
_RECHECK_EVERY_S = 1800
_FIRST_RECHECK_S = 60
"""Not at once, so that a daemon that keeps restarting stays within the rate limits."""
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
    """Fetches what is missing, and goes on asking for what is held, as sources correct prices.

    The first source's word replaces any price. A fallback fills gaps and corrects only itself.
    """

    def __init__(
        self,
        sources: Sequence[PriceSource],
        calendar: Calendar,
        held: Callable[[], Series],
        post: Callable[[Event], None],
        history_days: int = 0,
    ) -> None:
        """`held` gives the operator's prices, wherever they came from.

        `history_days` is how many days before today a price forecast needs.
        """
        self._history_days, self._history_tries = history_days, 0
        self._history_steady_s = -math.inf
        self._sources, self._calendar, self._post = sources, calendar, post
        self._operators_prices, self._held = held, Series.empty()
        self._from_fallback = Series.empty()
        """What a fallback gave in this run, and the first source has not given since."""
        self._tries = 0
        self._first_day_s: int | None = None
        self._complete: tuple[int, int] | None = None
        self._tried_steady_s = -math.inf
        self._not_before_s = {source.name: -math.inf for source in sources}
        self._recheck_steady_s: float | None = None
        self._look_back_steady_s = -math.inf
        self._first_answered = True

    def poll(self, now: Now) -> None:
        self._held = self._operators_prices()
        if self._recheck_steady_s is None:
            self._recheck_steady_s = now.steady_s + _FIRST_RECHECK_S
        if not self._is_complete(now):
            self._fetch_missing(now)
        else:
            self._tries = 0
            if now.steady_s >= self._recheck_steady_s:
                self._recheck(now)
        if self._history_days and now.steady_s >= self._history_steady_s:
            self._fetch_history(now)

    def _fetch_history(self, now: Now) -> None:
        """Until there is enough to forecast from. After that, gaps are asked for once a day."""
        today = self._calendar.date_at(now.wall_s)
        from_s = self._calendar.day_start_s(today - timedelta(self._history_days))
        until_s, answered = self._calendar.day_start_s(today), False
        for source in self._sources:
            if (gap_s := self._held.known_until_s(from_s) or from_s) < until_s:
                answered |= self._ask(source, gap_s, now, until_s)
        held = self._held.between(from_s, until_s)
        held_s = (held.ends_s - held.starts_s).sum()
        if held_s >= until_s - from_s or (answered and held_s >= FEWEST_DAYS * DAY_S):
            self._history_tries, wait_s = 0, float(DAY_S)
        else:
            self._history_tries += 1
            wait_s = _backoff_s(self._history_tries, _LONGEST_WAIT_S)
        self._history_steady_s = now.steady_s + wait_s

    def _fetch_missing(self, now: Now) -> None:
        has_now = self._reach_s(now) > now.wall_s
        longest_s = _LONGEST_WAIT_S if has_now else _LONGEST_WAIT_WITHOUT_PRICES_S
        if self._tries and now.steady_s - self._tried_steady_s < _backoff_s(self._tries, longest_s):
            return
        self._tries, self._tried_steady_s = self._tries + 1, now.steady_s
        self._recheck_steady_s = now.steady_s + _RECHECK_EVERY_S
        for source in self._sources:
            answered = self._ask(source, self._wanted_from_s(now), now)
            # Tomorrow is often a few minutes late everywhere, so the first source gets some time.
            patient = (
                answered
                and self._reach_s(now) > now.wall_s
                and self._tries < _TRIES_BEFORE_FALLBACK
            )
            if patient or self._is_complete(now):
                return

    def _recheck(self, now: Now) -> None:
        """Ask from yesterday on, and once a day for all that is held."""
        self._recheck_steady_s = now.steady_s + _RECHECK_EVERY_S
        # One old day that spoils the whole reply must not keep today's corrections out.
        look_back = self._first_answered and now.steady_s >= self._look_back_steady_s
        days_back = timedelta(PRICES_BACK_DAYS if look_back else 1)
        day_s = self._calendar.day_start_s(self._calendar.date_at(now.wall_s) - days_back)
        from_s = max(day_s, int(self._held.starts_s[0])) if len(self._held) else day_s
        first, *fallbacks = self._sources
        self._first_answered = self._ask(first, from_s, now)
        if look_back and self._first_answered:
            self._look_back_steady_s = now.steady_s + DAY_S
        for source in fallbacks:
            if len(self._from_fallback.between(from_s, math.inf)):
                self._ask(source, from_s, now)

    def _ask(self, source: PriceSource, from_s: int, now: Now, until_s: int | None = None) -> bool:
        """Whether the source is in working order, even if it has nothing new."""
        if now.steady_s < self._not_before_s[source.name]:
            return False
        self._not_before_s[source.name] = now.steady_s + _SPACING_S.get(source.name, 0.0)
        until_s = until_s or published_until_s(now.wall_s + DAY_S / 2 + HOUR_S)
        try:
            with _only_feed_errors():
                prices = source.fetch(utc(from_s), utc(until_s))
        except FeedError as error:
            if isinstance(error, NotPublishedError) and self._reach_s(now) > now.wall_s:
                log.info("%s.", error)
                return True
            log.warning("No prices from %s: %s", source.name, error)
            self._not_before_s[source.name] += min(error.retry_after_s or 0.0, HOUR_S)
            self._post(FeedFailed(feed=source.name, about="prices", cause=str(error)))
            return False
        self._pass_on(source.name, self._admitted(source, prices.series), prices.licence, now)
        return True

    def _admitted(self, source: PriceSource, reply: Series) -> Series:
        """The part of a reply that may stand, given whose the held prices are."""
        # A price that has been imported over, or is no longer held, is not the fallback's.
        own = agreeing(self._from_fallback, self._held)
        if source is self._sources[0]:
            self._from_fallback = outside(own, reply)
            return reply
        admitted = outside(reply, outside(self._held, own))
        self._from_fallback = own.updated_with(admitted)
        return admitted

    def _pass_on(self, feed: str, prices: Series, licence: str, now: Now) -> None:
        if not (change := price_change(self._held, prices)):
            self._post(PricesUnchanged(feed=feed))
            return
        before_s = self._reach_s(now)
        self._held = self._held.updated_with(change.prices)
        self._post(PricesArrived(feed=feed, eur_per_mwh=change.prices))
        if change.corrections:
            log.warning("%s corrects %s.", feed, change.corrections)
        if self._reach_s(now) != before_s:
            log.info("Prices from %s until %s. %s", feed, iso(self._reach_s(now)), licence)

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
