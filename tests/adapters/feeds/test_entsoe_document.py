import csv

import pytest

from adapters.feeds.entsoe_document import read_price_document
from adapters.feeds.errors import FeedError, NotPublishedError
from adapters.zones import find_zone
from service.domain.series import iso
from tests.support.environment import shared
from tests.support.feed_server import price_document, time_series

NL = find_zone("NL")
START_S = 1_800_000_000
SERIES = time_series(START_S, 3600, [10.5, 20, 20, -30, -30])
GOOD = price_document(SERIES)


def test_every_recorded_document_reads_to_its_expected_values():
    answers = sorted(shared("replies/entsoe").glob("*.expected.csv"))
    assert len(answers) >= 10
    for answer in answers:
        data = answer.with_name(answer.name.replace("expected.csv", "xml")).read_bytes()
        series = read_price_document(data, find_zone(answer.name.partition("-20")[0]))
        rows = list(csv.reader(answer.read_text().splitlines()))[1:]
        read = list(zip(map(iso, series.starts_s), series.values, strict=True))
        assert read == [(time, float(price)) for time, price in rows], answer.name
        assert series.known_until_s(series.starts_s[0]) == series.ends_s[-1], answer.name


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("no-matching-data-2024", NotPublishedError, "has not published.*2024-10-26"),
        ("no-matching-data-2026", NotPublishedError, "has not published.*2024-09-01"),
        ("invalid-parameters", FeedError, "refused the request: The combination of"),
    ],
)
def test_each_recorded_acknowledgement_has_its_own_message(name, kind, words):
    with pytest.raises(FeedError, match=words) as caught:
        read_price_document(shared(f"replies/entsoe/ack-{name}.xml").read_bytes(), None)
    assert caught.type is kind


@pytest.mark.parametrize(
    ("reason", "words"),
    [
        ("Authentication failed.", "refused the token: check entsoe.token"),
        ("The amount of requested data exceeds allowed limit.", "too much at once"),
        ("Two\nlines", "refused the request: Two lines$"),
    ],
)
def test_other_acknowledgements_are_told_apart_by_their_text(reason, words):
    root = "Acknowledgement_MarketDocument"
    with pytest.raises(FeedError, match=words):
        read_price_document(f"<{root}><Reason><text>{reason}</text></Reason></{root}>".encode(), NL)


def test_left_out_points_repeat_up_to_the_end_of_the_period():
    assert GOOD.count(b"<Point>") == 3
    assert read_price_document(GOOD, NL).values.tolist() == [10.5, 20, 20, -30, -30]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"10YNL----------L", b"10YBE----------2", "another zone: BE, not NL"),
        (b"L</out_Domain", b"X</out_Domain", "another zone"),
        (b">EUR<", b">PLN<", "PLN/MWH, not EUR/MWh"),
        (b">MWH<", b">KWH<", "EUR/KWH, not EUR/MWh"),
        (b">A44<", b">A65<", "not day-ahead prices"),
        (b">A03<", b">A01<", "lacks position 3"),
        (b">A03<", b">A02<", "unknown curve type A02"),
        (b"PT60M", b"P1D", "unknown resolution 'P1D'"),
        (b"<position>1<", b"<position>3<", "lacks position 1"),
        (b"<position>2<", b"<position>1<", "repeated or impossible position '1'"),
        (b"<position>4<", b"<position>6<", "repeated or impossible position '6'"),
        (b"<position>4<", b"<position>0<", "repeated or impossible position '0'"),
        (b">10.5<", b">NaN<", "impossible price 'NaN'"),
        (b">10.5<", b">10,5<", "impossible price '10,5'"),
        (b">10.5<", b"><", "impossible price ''"),
        (b">10.5<", b">1e9<", "impossible price '1e9'"),
        (b"08:00Z</start>", b"08:00</start>", "unreadable time"),
        (b"13:00Z</end>", b"13:10Z</end>", "end that does not fit"),
        (b"13:00Z</end>", b"07:00Z</end>", "end that does not fit"),
        (b"</Publication_MarketDocument>", b"", "cut off"),
        (b"<Publication_M", b'<!DOCTYPE a [<!ENTITY b "c">]><Publication_M', "DTD or entities"),
        (GOOD, b"<!doctype html><p>Back soon", r"web page \(HTML\)"),
        (GOOD, b" \n", "is empty"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_faulty_document_is_refused_whole_with_the_cause(old, new, cause):
    assert old in GOOD
    with pytest.raises(FeedError, match=cause):
        read_price_document(GOOD.replace(old, new), NL)


def test_with_no_zone_given_any_one_will_do_but_not_two():
    belgian = time_series(START_S + 86_400, 3600, [1], zone=find_zone("BE").eic)
    assert len(read_price_document(price_document(belgian), None)) == 1
    with pytest.raises(FeedError, match="mixes zones: BE and NL"):
        read_price_document(price_document(SERIES, belgian), None)


def test_an_intraday_auction_is_not_taken_for_the_day_ahead():
    intraday = time_series(START_S, 900, [1, 2]).replace(".type>A01", ".type>A07")
    assert len(read_price_document(price_document(intraday, SERIES), NL)) == 5
    with pytest.raises(NotPublishedError):
        read_price_document(price_document(intraday), NL)


def test_a_repeated_series_counts_once_but_one_that_disagrees_is_refused():
    assert len(read_price_document(price_document(SERIES, SERIES), NL)) == 5
    with pytest.raises(FeedError, match="two different prices for 2027-01-15T09:00:00Z"):
        read_price_document(price_document(SERIES, time_series(START_S + 3600, 3600, [21])), NL)


def test_where_an_hour_has_quarters_too_the_quarters_stand():
    quarters = time_series(START_S, 900, [9, 10, 11, 12])
    series = read_price_document(price_document(quarters, SERIES), NL)
    assert series.values.tolist() == [9, 10, 11, 12, 20, 20, -30, -30]


def test_a_small_document_cannot_unfold_into_millions_of_prices():
    long = time_series(START_S, 900, [1]).replace("<end>2027", "<end>2047")
    with pytest.raises(FeedError, match="more than 1,000,000 prices"):
        read_price_document(price_document(*[long] * 500), NL)
