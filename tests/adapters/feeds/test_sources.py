"""Each source against a loopback server."""

import logging
import traceback
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import numpy as np
import pytest

from adapters.demo.example import EXAMPLE_PROFILE
from adapters.feeds.errors import FeedError, NotPublishedError, ReplyTooLargeError
from adapters.feeds.http import Limits
from adapters.feeds.open_meteo import fetch_forecast
from adapters.feeds.prices import price_sources
from adapters.settings.model import Settings
from service.domain.errors import InputError
from tests.adapters.feeds.support import at, settings_for
from tests.support.environment import free_port, shared
from tests.support.feed_server import FAULTS, FEEDS, TOKEN

DAY = at("2027-01-12"), at("2027-01-13")
each_source = pytest.mark.parametrize("name", ["entsoe", "energy_charts"])
each_feed = pytest.mark.parametrize("name", FEEDS)


def source(feeds, name, zone=None, **sections):
    found = price_sources(settings_for(feeds, **sections), zone)
    return next(each for each in found if each.name == name)


def ask(feeds, name, *, url=None, **limits):
    section = {name: {"url": url}} if url else {}
    if name != "open_meteo":
        return replace(source(feeds, name, **section), limits=Limits(**limits)).fetch(*DAY)
    settings = settings_for(feeds, open_meteo={"api_key": TOKEN} | section.get(name, {}))
    return fetch_forecast(settings.open_meteo, EXAMPLE_PROFILE, limits=Limits(**limits))


def test_entsoe_comes_first_if_there_is_a_token_and_is_left_out_if_not(feeds, tmp_path):
    def names(**entsoe):
        return [each.name for each in price_sources(settings_for(feeds, entsoe=entsoe))]

    (tmp_path / "token").write_text(f"{TOKEN}\n")
    assert names() == names(token="", token_file=tmp_path / "token") == ["entsoe", "energy_charts"]
    assert names(token="") == ["energy_charts"]


def test_without_a_zone_the_error_says_where_to_give_one(feeds):
    with pytest.raises(InputError, match=r"--zone, or market\.zone"):
        price_sources(Settings.model_validate(feeds.settings))


@each_source
def test_hours_and_quarter_hours_arrive_as_they_are_and_the_end_is_left_out(feeds, name):
    prices = source(feeds, name).fetch(at("2025-09-30T20:40"), at("2025-09-30T23:00"))
    series = prices.series
    assert series.starts_s[0] == at("2025-09-30T20:00").timestamp()
    assert (series.ends_s - series.starts_s).tolist() == [3600, 3600, 900, 900, 900, 900]
    assert series.values.tolist() == [feeds.price_at(start_s) for start_s in series.starts_s]
    assert prices.source == name


@each_source
def test_tomorrow_unpublished_is_less_than_asked_or_its_own_error_never_zero(feeds, name):
    feeds.published_until_s = at("2027-01-12T23:00").timestamp()
    series = source(feeds, name).fetch(DAY[0], at("2027-01-14")).series
    assert series.ends_s[-1] == feeds.published_until_s
    with pytest.raises(NotPublishedError, match="has not published prices for 2027-01-12T23:00"):
        source(feeds, name).fetch(at("2027-01-12T23:00"), at("2027-01-13T23:00"))


def test_entsoe_is_not_asked_for_more_days_than_one_reply_holds(feeds):
    series = source(feeds, "entsoe").fetch(at("2024-01-01"), at("2024-06-01")).series
    assert np.array_equal(
        series.starts_s, at("2024-01-01").timestamp() + 3600 * np.arange(152 * 24)
    )


def test_only_zones_with_two_auctions_ask_for_the_first(feeds):
    for zone in ("DE-LU", "NL"):
        source(feeds, "entsoe", zone).fetch(*DAY)
    key = "classificationSequence_AttributeInstanceComponent.position"
    assert [request.query.get(key) for request in feeds.requests] == ["1", None]


def test_a_recorded_document_comes_through_and_one_for_other_days_does_not(feeds):
    feeds.replies["entsoe"] = 200, shared("replies/entsoe/nl-2026-09-14-pt15m.xml").read_bytes()
    assert len(source(feeds, "entsoe").fetch(at("2026-09-13"), at("2026-09-16")).series) == 96
    with pytest.raises(NotPublishedError):
        source(feeds, "entsoe").fetch(*DAY)


def test_a_refusal_with_http_400_keeps_entsoes_reason(feeds):
    feeds.replies["entsoe"] = 400, shared("replies/entsoe/ack-invalid-parameters.xml").read_bytes()
    with pytest.raises(FeedError, match="refused the request: The combination"):
        ask(feeds, "entsoe")


@pytest.mark.parametrize("ending", ["", "/", "/price", "/price/"])
def test_the_energy_charts_url_may_be_the_base_or_the_endpoint(feeds, ending):
    ask(feeds, "energy_charts", url=feeds.url + ending)
    assert feeds.requests[0].path == "/price"


@pytest.mark.parametrize("url", ["http://", "http://[::1"])
def test_a_url_without_a_host_is_refused_with_the_settings(feeds, url):
    with pytest.raises(ValueError, match=r"open_meteo\.url"):
        settings_for(feeds, open_meteo={"url": url})


@each_feed
def test_a_wrong_path_is_not_taken_for_unpublished_data(feeds, name):
    with pytest.raises(FeedError, match="url") as caught:
        ask(feeds, name, url=f"{feeds.url}/typo")
    assert caught.type is FeedError


@each_feed
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("down", r"is down \(HTTP 503\)"),
        ("hang_up", "cannot be reached at 127.0.0.1"),
        ("cut_off", "cut off"),
        ("broken_off", "cut off"),
        ("html", "web page"),
    ],
)
def test_a_passing_fault_is_named_and_worth_another_try(feeds, name, fault, cause):
    feeds.fail(fault)
    with pytest.raises(FeedError, match=cause) as caught:
        ask(feeds, name)
    assert caught.value.transient
    assert len(feeds.requests) == 1


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        ("entsoe", "wrong_token", "refused the token"),
        ("entsoe", "wrong_zone", "another zone: FR, not NL"),
        ("entsoe", "wrong_currency", "PLN"),
        ("entsoe", "redirect", "redirects"),
        ("energy_charts", "wrong_currency", "PLN"),
        ("open_meteo", "wrong_token", r"The API key \*\*\* is invalid"),
    ],
)
def test_a_lasting_fault_is_named_and_not_worth_another_try(feeds, name, fault, cause):
    feeds.fail(fault)
    with pytest.raises(FeedError, match=cause) as caught:
        ask(feeds, name)
    assert not caught.value.transient
    assert len(feeds.requests) == 1


@pytest.mark.parametrize(
    ("header", "wait_s"),
    [("17", 17), ("", 60), ("soon", 60), ("-5", 60), ("9" * 400, 3600), (timedelta(days=-1), 0)],
    ids=lambda value: str(value)[:8],
)
def test_a_rate_limit_says_how_long_to_stay_away(feeds, header, wait_s):
    is_date = isinstance(header, timedelta)
    feeds.retry_after = format_datetime(datetime.now(UTC) + header, True) if is_date else header
    feeds.fail("rate_limited")
    with pytest.raises(FeedError, match="too many requests") as caught:
        ask(feeds, "energy_charts")
    assert caught.value.retry_after_s == wait_s


@each_feed
@pytest.mark.parametrize("fault", ["huge", "bomb"])
def test_a_reply_past_the_size_limit_is_refused_unread(feeds, name, fault):
    feeds.fail(fault)
    with pytest.raises(ReplyTooLargeError, match="limit of 8,000,000 bytes"):
        ask(feeds, name)


@pytest.mark.parametrize(
    ("fault", "limit", "cause"),
    [
        ("slow", "deadline_s", "did not finish its reply within 0.1 s"),
        ("silent", "deadline_s", "did not finish its reply within 0.1 s"),
        ("silent", "silence_s", "did not answer in time"),
    ],
)
def test_a_reply_that_never_ends_is_given_up(feeds, fault, limit, cause):
    feeds.fail(fault)
    with pytest.raises(FeedError, match=cause):
        ask(feeds, "entsoe", **{limit: 0.1})


@pytest.mark.parametrize("name", ["entsoe", "open_meteo"])
def test_the_secret_shows_in_no_log_error_or_traceback(feeds, name, caplog):
    caplog.set_level(logging.DEBUG)
    seen = [repr(source(feeds, "entsoe"))]

    def attempt(**options):
        try:
            ask(feeds, name, max_bytes=100_000, **options)
        except FeedError as error:
            while error:  # Follows even what `from None` hides.
                seen.extend(traceback.format_exception(error))
                error = error.__cause__ or error.__context__

    attempt()
    assert TOKEN in feeds.requests[0].query.values()
    attempt(url=f"http://127.0.0.1:{free_port()}")
    attempt(url=feeds.url.replace("http", "https"))
    attempt(url="http://127.0.0.1:port/")
    echo = f"<Acknowledgement_MarketDocument><Reason><text>Bad {TOKEN}</text></Reason></Ack"
    feeds.replies["entsoe"] = 400, f"{echo}nowledgement_MarketDocument>".encode()
    attempt()
    for fault in FAULTS:
        feeds.fail(fault)
        attempt(**{"deadline_s": 0.05} if fault in ("slow", "silent") else {})
    assert "=***" in caplog.text
    assert TOKEN not in caplog.text + "".join(seen)
