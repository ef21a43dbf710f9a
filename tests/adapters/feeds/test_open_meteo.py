import json
from dataclasses import replace

import numpy as np
import pytest

from adapters.demo.example import EXAMPLE_PROFILE
from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.feeds.open_meteo import (
    archive_url,
    fetch_archive,
    fetch_forecast,
    forecast_url,
    on_free_host,
)
from adapters.feeds.open_meteo_reply import read_weather
from adapters.settings.connections import OpenMeteoSettings
from service.domain.errors import InputError
from service.domain.plant import CommunityProfile, WindTurbine
from service.domain.series import DAY_S, iso
from service.forecast.community import HISTORY_DAYS
from tests.adapters.feeds.support import at, settings_for
from tests.support.environment import shared

START_S = 1_800_000_000
NOW = at("2027-01-12T14:17")
UNITS = {"wind_speed_10m": "m/s", "wind_speed_80m": "m/s", "shortwave_radiation": "W/m²"}


def read(units=None, **columns):
    hourly = {"time": [START_S + 3600 * hour for hour in range(4)]} | columns
    reply = {"utc_offset_seconds": 3600, "hourly_units": UNITS | (units or {}), "hourly": hourly}
    return read_weather(json.dumps(reply).encode(), hub_height_m=50)


def forecast(feeds, profile=EXAMPLE_PROFILE):
    return fetch_forecast(settings_for(feeds).open_meteo, profile, now=NOW)


def test_the_recorded_hourly_reply_is_read_in_utc_and_metres_a_second(feeds):
    data = shared("replies/open-meteo/de-2026-03-02-hourly.json").read_bytes()
    feeds.replies["open_meteo"] = 200, data
    weather, hourly = forecast(feeds), json.loads(data)["hourly"]
    assert weather.wind_height_m == 10
    assert iso(weather.wind_m_per_s.starts_s[0]) == "2026-03-01T23:00:00Z"
    assert weather.wind_m_per_s.values[0] == pytest.approx((4.3 + 4.6) / 2 / 3.6)
    # Labelled 12:00 local, it is the mean from 10:00 to 11:00 UTC.
    sunshine = weather.irradiance_w_per_m2.at(at("2026-03-02T10:30").timestamp())
    assert sunshine == hourly["shortwave_radiation"][12] > 0


def test_the_recorded_quarter_hourly_reply_is_read_from_its_instants():
    data = shared("replies/open-meteo/fr-2025-02-24-minutely-15.json").read_bytes()
    weather = read_weather(data, hub_height_m=50)
    noon = json.loads(data)["minutely_15"]["shortwave_radiation_instant"][48:50]
    assert weather.irradiance_w_per_m2.at(at("2025-02-24T11:05").timestamp()) == np.mean(noon) > 0
    assert len(weather.wind_m_per_s) == len(weather.temperature_c) == 287


def test_unix_times_are_utc_whatever_the_offset_and_a_null_is_a_gap_not_a_calm():
    weather = read(wind_speed_10m=[2, 4, None, 6], shortwave_radiation=[1, None, 3, 4])
    hours_s = START_S + 3600 * np.arange(3)
    assert list(map(weather.wind_m_per_s.at, hours_s)) == [3, None, None]
    assert list(map(weather.irradiance_w_per_m2.at, hours_s)) == [None, 3, 4]


def test_a_level_that_the_weather_model_lacks_gives_way_to_another():
    low = {"wind_speed_10m": [5] * 4}
    assert read(**low, wind_speed_80m=[7] * 4).wind_height_m == 80
    assert (
        read({"wind_speed_80m": "undefined"}, **low, wind_speed_80m=[None] * 4).wind_height_m == 10
    )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"units": {"wind_speed_10m": "Bft"}, "wind_speed_10m": [1] * 4}, "unknown unit: Bft"),
        ({"wind_speed_10m": [1, 2, 3]}, "3 of `wind_speed_10m` for 4 times"),
        ({"wind_speed_10m": [1, 2, -3, 4]}, "not believable"),
        ({"shortwave_radiation": [0, 9999, 0, 0]}, "not believable"),
        ({"time": ["noon"]}, "time that cannot be read"),
        ({"time": [START_S, START_S + 60]}, "not 60 minutes apart"),
    ],
)
def test_a_faulty_reply_is_refused_whole_with_the_cause(fields, cause):
    with pytest.raises(FeedError, match=cause):
        read(**fields)


@pytest.mark.parametrize(("hub_m", "level_m"), [(18, 10), (50, 80), (110, 120), (166, 180)])
def test_the_forecast_has_the_past_three_days_ahead_and_the_level_nearest_the_hub(
    feeds, hub_m, level_m
):
    weather = forecast(feeds, replace(EXAMPLE_PROFILE, wind=WindTurbine(hub_height_m=hub_m)))
    assert weather.wind_height_m == level_m
    for series in (weather.wind_m_per_s, weather.irradiance_w_per_m2):
        until_s = series.known_until_s(NOW.timestamp() - HISTORY_DAYS * DAY_S)
        assert until_s >= NOW.timestamp() + 3 * DAY_S


def test_a_reply_of_nulls_only_is_a_failure(feeds):
    feeds.wind_at = feeds.sunshine_at = lambda unix_s: None
    with pytest.raises(NotPublishedError, match="neither wind nor sunshine"):
        forecast(feeds)


def test_a_community_without_a_place_is_told_what_to_set(feeds):
    with pytest.raises(InputError, match="latitude and longitude"):
        forecast(feeds, CommunityProfile(wind=WindTurbine()))


def test_the_archive_covers_exactly_the_span_at_a_level_that_it_has(feeds):
    start, end = at("2023-02-28T23:00"), at("2023-03-03")
    weather = fetch_archive(settings_for(feeds).open_meteo, EXAMPLE_PROFILE, start, end)
    assert (feeds.requests[0].path, weather.wind_height_m) == ("/v1/archive", 100)
    for series in (weather.wind_m_per_s, weather.irradiance_w_per_m2, weather.temperature_c):
        assert series.starts_s[0] == start.timestamp()
        assert series.known_until_s(start.timestamp()) == end.timestamp()


def test_a_key_that_the_archive_refuses_is_told_which_plan_it_needs(feeds):
    feeds.replies["open_meteo"] = (403, b'{"error": true, "reason": "Not allowed."}')
    settings = settings_for(feeds, open_meteo={"api_key": "a-standard-key"}).open_meteo
    with pytest.raises(FeedError, match=r"403\): Not allowed\. Past weather needs their Prof"):
        fetch_archive(settings, EXAMPLE_PROFILE, at("2023-01-01"), at("2023-01-02"))
    with pytest.raises(FeedError, match=r"Not allowed\.$"):
        fetch_forecast(settings, EXAMPLE_PROFILE)


@pytest.mark.parametrize(
    ("given", "forecast_free", "archive_free"),
    [
        ({}, True, True),
        ({"api_key_file": "empty"}, True, True),
        ({"api_key_file": "key"}, False, False),
        ({"url": "https://api.open-meteo.com/v1/dwd-icon"}, True, True),
        ({"url": "http://own"}, False, False),
        ({"archive_url": "http://own"}, True, False),
    ],
)
def test_the_free_host_is_known_by_where_requests_go(tmp_path, given, forecast_free, archive_free):
    (tmp_path / "empty").write_text("\n")
    (tmp_path / "key").write_text("a-key\n")
    settings = OpenMeteoSettings(**given)
    assert on_free_host(settings) == forecast_free
    assert on_free_host(settings, archive=True) == archive_free


def test_the_archive_is_not_asked_about_the_future(feeds):
    settings = settings_for(feeds).open_meteo
    with pytest.raises(NotPublishedError, match="no past weather for 2090"):
        fetch_archive(settings, EXAMPLE_PROFILE, at("2090-01-01"), at("2091-01-01"))
    assert not feeds.requests


@pytest.mark.parametrize(
    ("given", "for_forecast", "for_archive"),
    [
        ({}, "https://api.open-meteo.com/v1/forecast", "https://archive-api.open-meteo.com"),
        (
            {"api_key": "key"},
            "https://customer-api.open-meteo.com/v1/forecast",
            "https://customer-archive-api.open-meteo.com",
        ),
        (
            {"url": "https://api.open-meteo.com/v1/dwd-icon"},
            "https://api.open-meteo.com/v1/dwd-icon",
            "https://archive-api.open-meteo.com",
        ),
        ({"url": "http://own:8080/"}, "http://own:8080/v1/forecast", "http://own:8080"),
        ({"url": "http://own/v1"}, "http://own/v1/forecast", "http://own"),
        ({"url": "http://own/om/v1/forecast"}, "http://own/om/v1/forecast", "http://own/om"),
        ({"url": "http://a", "archive_url": "http://b"}, "http://a/v1/forecast", "http://b"),
    ],
)
def test_the_urls_follow_from_the_settings(given, for_forecast, for_archive):
    settings = OpenMeteoSettings(**given)
    assert forecast_url(settings) == for_forecast
    assert archive_url(settings) == f"{for_archive}/v1/archive"
