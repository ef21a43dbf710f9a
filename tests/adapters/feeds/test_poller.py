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
from service.operation.events import FeedFailed, PricesArrived, PricesUnchanged
from tests.support.rig import ZONE, at, level_price
from tests.support.rig_world import FakePriceSource, FakeWeather


class Polling:
    def __init__(self, start, held=None):
        self.clock, self.events = ManualClock(at(start)), []
        self.first, self.fallback = (
            FakePriceSource(name, self.clock, level_price) for name in ("entsoe", "energy_charts")
        )
        self.held = Series.empty() if held is None else held
        self.restart()

    def restart(self):
        sources = [self.first, self.fallback]
        self.poller = PricePoller(sources, Calendar(zone=ZONE), lambda: self.held, self._take)

    def _take(self, event):
        self.events.append(event)
        if isinstance(event, PricesArrived):
            self.held = self.held.updated_with(event.eur_per_mwh)

    def price(self, when):
        return self.held.at(at(when))

    def run(self, minutes):
        for _ in range(minutes * 12):
            self.poller.poll(self.clock())
            self.clock.advance(5)

    def feeds(self, kind):
        return [event.feed for event in self.events if isinstance(event, kind)]


def waits_s(source):
    return [later - earlier for earlier, later in pairwise(source.asked_s)]


def price_with(when, eur_per_mwh):
    """80, but for one quarter-hour."""
    when_s = at(when)
    return lambda time_s: eur_per_mwh if time_s == when_s else 80.0


def test_the_first_source_is_asked_again_every_half_hour_and_the_same_prices_are_no_news():
    polling = Polling("2027-01-12 09:00")
    polling.run(minutes=100)
    assert (waits_s(polling.first), len(polling.fallback.asked_s)) == ([1800] * 3, 0)
    assert [type(event) for event in polling.events] == [PricesArrived] + [PricesUnchanged] * 3


def test_a_corrected_price_is_passed_on_alone_and_the_log_says_what_changed(caplog):
    polling = Polling("2027-01-12 14:50")
    polling.run(minutes=10)
    polling.first.price = price_with("2027-01-13 18:00", 412.5)
    polling.run(minutes=60)
    [_, correction] = [each for each in polling.events if isinstance(each, PricesArrived)]
    assert correction.eur_per_mwh.values.tolist() == [412.5]
    assert [each.message for each in caplog.records if each.levelname == "WARNING"] == [
        "entsoe corrects 1 price from 2027-01-13T17:00:00Z to 2027-01-13T17:15:00Z; the largest "
        "change is at 2027-01-13T17:00:00Z, from 80.00 to 412.50 EUR/MWh."
    ]


@pytest.mark.parametrize("restart", [False, True])
def test_the_first_source_replaces_what_the_fallback_had_wrong(restart):
    polling = Polling("2027-01-12 14:00")
    polling.first.error, polling.fallback.price = FeedError("down"), lambda _: 8.0
    polling.run(minutes=1)
    assert set(polling.held.values) == {8}
    polling.first.error = None
    if restart:
        polling.restart()
    polling.run(minutes=2 if restart else 30)
    assert set(polling.held.values) == {80}


@pytest.mark.parametrize("restart", [False, True])
def test_the_fallback_adds_tomorrow_and_leaves_the_first_sources_today_alone(restart):
    polling = Polling("2027-01-12 12:50")
    polling.run(minutes=1)
    polling.first.error, polling.fallback.price = FeedError("down"), lambda _: 8.0
    if restart:
        polling.restart()
    polling.run(minutes=60)
    assert (polling.price("2027-01-12 23:45"), polling.price("2027-01-13 00:00")) == (80, 8)


def test_the_fallback_corrects_its_own_prices_but_not_one_that_was_imported_over_them():
    polling = Polling("2027-01-12 14:00")
    polling.first.error, polling.fallback.price = FeedError("down"), lambda _: 8.0
    polling.run(minutes=1)
    polling.held = polling.held.updated_with(Series.regular(at("2027-01-13 18:00"), 3600, [95]))
    polling.fallback.price = level_price
    polling.run(minutes=70)
    assert (polling.price("2027-01-13 17:45"), polling.price("2027-01-13 18:00")) == (80, 95)


def test_a_daemon_that_keeps_restarting_does_not_ask_for_what_it_holds():
    polling = Polling("2027-01-12 09:00")
    for _ in range(10):
        polling.restart()
        polling.run(minutes=1)
    assert len(polling.first.asked_s) == 1


def test_asking_again_keeps_to_the_wait_that_a_source_demands():
    polling = Polling("2027-01-12 09:00")
    polling.run(minutes=1)
    polling.first.error = FeedError("HTTP 429", 3600)
    polling.run(minutes=100)
    assert waits_s(polling.first) == [1800, 3600]


def test_old_days_are_asked_for_at_the_start_and_then_once_a_day():
    held = Series.regular(at("2027-01-01 00:00"), 3600, [80.0] * 24 * 12)
    polling = Polling("2027-01-12 09:00", held)
    polling.first.price = price_with("2027-01-02 18:15", 300)
    polling.run(minutes=2)
    assert [polling.price(f"2027-01-02 18:{minute}") for minute in ("00", "15")] == [80, 300]
    polling.first.price = price_with("2027-01-02 18:15", 310)
    polling.run(minutes=60)
    assert polling.price("2027-01-02 18:15") == 300
    polling.clock.advance(23 * 3600)
    polling.run(minutes=31)
    assert polling.price("2027-01-02 18:15") == 310


def test_an_old_day_that_spoils_the_reply_does_not_keep_todays_correction_out():
    held = Series.regular(at("2027-01-01 00:00"), 3600, [80.0] * 24 * 12)
    polling = Polling("2027-01-12 09:00", held)

    def price(time_s):
        if time_s < at("2027-01-02 00:00"):
            raise FeedError("lacks position 3")
        return 300.0 if time_s == at("2027-01-12 18:00") else 80.0

    polling.first.price = price
    polling.run(minutes=32)
    assert polling.price("2027-01-12 18:00") == 300


def test_the_same_prices_at_another_resolution_or_rounding_are_no_news():
    held = Series.regular(at("2027-01-12 00:00"), 3600, [80.004] * 24)
    polling = Polling("2027-01-12 09:00", held)
    polling.run(minutes=2)
    assert polling.events == [PricesUnchanged(feed="entsoe")]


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
