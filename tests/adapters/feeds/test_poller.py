from itertools import pairwise

import pytest

from adapters.feeds.errors import FeedError
from adapters.feeds.poller import PricePoller, WeatherPoller
from adapters.runtime.clock import ManualClock
from service.domain.plant import CommunityProfile, WindTurbine
from service.domain.series import Series
from service.domain.site import Community
from service.domain.slots import Calendar
from service.domain.tariff import FlatTariff
from service.operation.events import FeedFailed, PricesArrived
from tests.support.rig import ZONE, at, level_price
from tests.support.rig_world import FakePriceSource, FakeWeather


class Polling:
    def __init__(self, start, held=None):
        self.clock, self.events = ManualClock(at(start)), []
        self.first, self.fallback = (
            FakePriceSource(name, self.clock, level_price) for name in ("entsoe", "energy_charts")
        )
        self.poller = PricePoller(
            [self.first, self.fallback],
            Calendar(zone=ZONE),
            Series.empty() if held is None else held,
            self.events.append,
        )

    def run(self, minutes):
        for _ in range(minutes * 12):
            self.poller.poll(self.clock())
            self.clock.advance(5)

    def feeds(self, kind):
        return [event.feed for event in self.events if isinstance(event, kind)]


def waits_s(source):
    return [later - earlier for earlier, later in pairwise(source.asked_s)]


def test_nothing_is_asked_while_all_that_is_published_is_held():
    polling = Polling("2027-01-12 09:00")
    polling.run(minutes=230)
    assert (len(polling.first.asked_s), len(polling.fallback.asked_s)) == (1, 0)


def test_tomorrow_is_retried_with_back_off_and_then_taken_from_the_fallback():
    polling = Polling("2027-01-12 14:00")
    polling.first.late_s = polling.fallback.late_s = 7200
    polling.run(minutes=35)
    assert waits_s(polling.first) == [10, 20, 40, 80, 160, 320, 600, 600]
    assert polling.fallback.asked_s[0] == polling.first.asked_s[3]
    assert not polling.feeds(FeedFailed)

    polling.fallback.late_s = 0
    polling.run(minutes=20)
    assert polling.events[-1].feed == "energy_charts"
    assert polling.events[-1].eur_per_mwh.ends_s[-1] == at("2027-01-14 00:00")


@pytest.mark.parametrize("error", [FeedError("HTTP 503"), KeyError("token=secret")])
def test_a_source_that_fails_in_any_way_hands_over_to_the_fallback_at_once(error):
    polling = Polling("2027-01-12 09:00")
    polling.first.error = error
    polling.run(minutes=1)
    assert (polling.feeds(FeedFailed), polling.feeds(PricesArrived)) == (
        ["entsoe"],
        ["energy_charts"],
    )
    assert "secret" not in polling.events[0].cause


def test_a_source_that_asks_us_to_stay_away_is_left_alone_for_that_long():
    polling = Polling("2027-01-12 09:00")
    polling.first.error, polling.fallback.error = FeedError("HTTP 429", 600), FeedError("down")
    polling.run(minutes=30)
    assert min(waits_s(polling.first)) >= 600
    assert 30 <= min(waits_s(polling.fallback)) <= max(waits_s(polling.fallback)) <= 120


def test_the_days_that_an_outage_left_out_are_fetched_too():
    held = Series.regular(at("2027-01-08 00:00"), 3600, [80.0] * 24)
    polling = Polling("2027-01-12 09:00", held)
    polling.run(minutes=1)
    assert polling.events[0].eur_per_mwh.starts_s[0] <= at("2027-01-09 00:00")


@pytest.mark.parametrize("error", [FeedError("timed out"), KeyError()])
def test_weather_is_retried_with_back_off_and_then_refreshed_every_three_hours(error):
    clock, tariff = ManualClock(at("2027-01-12 09:00")), FlatTariff(buy_eur_per_kwh=0.4)
    weather = FakeWeather(clock)
    communities = [
        Community(name=name, capacity_kwh=1, tariff=tariff, profile=CommunityProfile(wind=wind))
        for name, wind in [("polder", WindTurbine()), ("village", None)]
    ]
    poller = WeatherPoller(communities, weather, lambda _: None)
    for second in range(0, 4 * 3600, 5):
        weather.error = error if second < 60 else None
        poller.poll(clock())
        clock.advance(5)
    assert waits_s(weather) == [10, 20, 40, 3 * 3600]
