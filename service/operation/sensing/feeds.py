"""The prices and weather that are held, and how their feeds are doing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from service.domain.plant import Weather
from service.domain.series import Series
from service.domain.slots import Calendar
from service.forecast.weather import merge_weather
from service.operation.events import (
    FeedFailed,
    FeedNews,
    PricesArrived,
    PricesUnchanged,
)

LONGEST_HORIZON_DAYS = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Feeds:
    prices: Series = field(default_factory=Series.empty)
    weather: Mapping[str, Weather] = field(default_factory=dict)
    price_problems: Mapping[str, str] = field(default_factory=dict)
    """By feed."""
    weather_problems: Mapping[str, str] = field(default_factory=dict)
    """By community."""
    failures: Mapping[str, int]
    success_s: Mapping[str, float]
    held_s: int
    """How long prices are kept."""

    def after(self, news: FeedNews, now_s: float) -> "Feeds":
        if isinstance(news, FeedFailed):
            failures = {**self.failures, news.feed: self.failures.get(news.feed, 0) + 1}
            if news.about == "weather":
                problems = {**self.weather_problems, news.community: news.cause}
                return replace(self, failures=failures, weather_problems=problems)
            problems = {**self.price_problems, news.feed: news.cause}
            return replace(self, failures=failures, price_problems=problems)
        feeds = replace(self, success_s={**self.success_s, news.feed: now_s}) if news.feed else self
        if isinstance(news, PricesArrived):
            recent = self.prices.between(now_s - self.held_s, float("inf"))
            return replace(feeds, prices=recent.updated_with(news.eur_per_mwh), price_problems={})
        if isinstance(news, PricesUnchanged):
            problems = {n: cause for n, cause in self.price_problems.items() if n != news.feed}
            return replace(feeds, price_problems=problems)
        name = news.community
        merged = merge_weather(self.weather.get(name, Weather()), news.weather)
        problems = {n: cause for n, cause in self.weather_problems.items() if n != name}
        return replace(feeds, weather={**self.weather, name: merged}, weather_problems=problems)


def priced_until_s(calendar: Calendar, prices: Series, now_s: float) -> int | None:
    """The end of the last whole slot with a price, or None if the present slot has none."""
    start_s = calendar.slot_start_s(now_s)
    known_s = calendar.slot_start_s(prices.known_until_s(start_s) or start_s)
    latest_s = calendar.day_end_s(now_s, days_ahead=LONGEST_HORIZON_DAYS)
    return min(known_s, latest_s) if known_s > start_s else None
