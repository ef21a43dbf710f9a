"""What a command gets, with patience, from the sources together."""

from dataclasses import dataclass, field

import pytest

from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.prices import fetch_prices, price_sources
from service.domain.errors import InputError
from tests.adapters.feeds.support import at, settings_for
from tests.support.feed_server import FeedServer


@dataclass
class Command:
    feeds: FeedServer
    notes: list = field(default_factory=list)
    waits_s: list = field(default_factory=list)

    def fetch(self, first="2024-03-01", last="2024-03-03", **sections):
        sources = price_sources(settings_for(self.feeds, **sections))
        return fetch_prices(
            sources, at(first), at(last), on_note=self.notes.append, sleep=self.waits_s.append
        )


@pytest.fixture
def command(feeds):
    return Command(feeds)


def test_when_entsoe_has_everything_nothing_else_is_asked_or_said(command, feeds):
    prices = command.fetch()
    assert (len(prices.series), prices.source) == (48, "entsoe")
    assert feeds.asked("energy_charts") == command.notes == command.waits_s == []


def test_one_hiccup_is_tried_again(command, feeds):
    feeds.fail("cut_off", "entsoe", times=1)
    assert command.fetch().source == "entsoe"
    assert command.waits_s == [2]


@pytest.mark.parametrize(("fault", "tries"), [("down", 2), ("wrong_token", 1)])
def test_a_failing_entsoe_gives_way_to_the_fallback_and_says_why(command, feeds, fault, tries):
    feeds.fail(fault, "entsoe")
    prices = command.fetch()
    assert (len(prices.series), prices.source) == (48, "energy_charts")
    assert len(feeds.asked("entsoe")) == tries
    assert command.notes[-2].startswith("ENTSO-E")
    assert command.notes[-1].startswith("asking energy_charts for 2024-03-01")


def test_the_fallback_fills_what_entsoe_lacks_and_replaces_nothing(command, feeds):
    lost_s = {at(day).timestamp() for day in ("2024-03-02", "2024-03-04")}
    feeds.price_at = lambda unix_s: None if unix_s in lost_s else 1.0
    with FeedServer(price_at=lambda unix_s: 2.0) as other:
        prices = command.fetch(last="2024-03-06", energy_charts={"url": other.url})
    assert prices.series.values.tolist() == [1] * 23 + ([2] * 24 + [1] * 24) * 2 + [1]
    assert prices.source == "entsoe and energy_charts"
    assert "ENTSO-E" in prices.licence
    assert "Generated" in prices.licence


def test_what_no_source_has_is_named_and_the_rest_is_given(command, feeds):
    feeds.published_until_s = at("2024-03-01T23:00").timestamp()
    prices = command.fetch()
    assert (len(prices.series), prices.source) == (23, "entsoe")
    assert (
        command.notes[-1] == "prices are missing for 2024-03-01T23:00:00Z to 2024-03-03T00:00:00Z"
    )


def test_nothing_at_all_is_an_error_with_every_sources_cause(command, feeds):
    feeds.published_until_s = 0
    with pytest.raises(NotPublishedError):
        command.fetch()
    feeds.fail("wrong_token", "entsoe")
    with pytest.raises(FeedError, match=r"refused the token.*Energy-Charts has not pub") as caught:
        command.fetch()
    assert caught.type is FeedError


def test_years_are_asked_for_one_at_a_time_and_two_a_minute(command, feeds):
    series = command.fetch("2021-01-01", "2024-01-01", entsoe={"token": ""}).series
    assert len(series) == 3 * 8760
    assert len(feeds.requests) == 3
    assert command.waits_s == [60]


def test_retry_after_is_waited_out(command, feeds):
    feeds.retry_after = "7"
    feeds.fail("rate_limited", times=2)
    assert len(command.fetch(entsoe={"token": ""}).series) == 48
    assert command.waits_s == [7, 7]


@pytest.mark.parametrize(("retry_after", "waits_s"), [("7", [7, 7, 7]), ("600", [])])
def test_a_rate_limit_that_is_long_or_endless_gives_way_to_the_fallback(
    command, feeds, retry_after, waits_s
):
    feeds.retry_after = retry_after
    feeds.fail("rate_limited", "entsoe")
    assert command.fetch().source == "energy_charts"
    assert command.waits_s == waits_s


@pytest.mark.parametrize("last", ["2024-03-01", "2023-01-01", "9999-01-01"])
def test_an_empty_or_absurd_span_is_refused_before_any_request(command, feeds, last):
    with pytest.raises(InputError, match="the end must be after the start"):
        command.fetch(last=last)
    assert not feeds.requests
