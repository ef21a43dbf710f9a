from datetime import date
from pathlib import Path

import pytest

from adapters.cli.prices import days_to_fetch
from tests.adapters.files.support import lines, unix, write
from tests.support.cli import stackwatt
from tests.support.environment import shared
from tests.support.feed_server import TOKEN, FeedServer

HEADER = "price_eur_per_mwh"


def rows_of(text):
    header, *rows = text.splitlines()
    assert header == f"time,{HEADER}"
    return [(row.split(",")[0], float(row.split(",")[1])) for row in rows]


@pytest.fixture
def feeds(monkeypatch):
    with FeedServer() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


def test_every_recorded_document_prints_as_its_right_reading():
    answers = sorted(shared("replies/entsoe").glob("*.expected.csv"))
    assert len(answers) == 10
    for answer in answers:
        result = stackwatt(
            "prices", str(answer).replace(".expected.csv", ".xml"), "--format", "csv"
        )
        assert rows_of(result.out) == rows_of(answer.read_text()), answer.name


def test_what_is_printed_reads_back_the_same_where_the_resolution_changes():
    printed = shared("replies/entsoe/be-2024-10-06-mixed-resolution.expected.csv")
    document = shared("replies/entsoe/be-2024-10-06-mixed-resolution.xml")
    table, original = (
        stackwatt("prices", each, "--format", "json") for each in (printed, document)
    )
    assert table.json == original.json


def test_a_saved_document_may_be_in_any_encoding():
    text = shared("replies/entsoe/nl-2024-09-02-pt60m.xml").read_text()
    result = stackwatt("prices", write(text.encode("utf-16")), "--format", "json")
    assert len(result.json["prices"]) == 24


@pytest.mark.parametrize(
    ("name", "cause"),
    [("nl-2024-09-02-pt60m.xml", "zone"), ("ack-no-matching-data-2024.xml", "No matching data")],
)
def test_a_document_for_another_zone_or_with_no_prices_is_bad_input(name, cause):
    result = stackwatt("prices", shared(f"replies/entsoe/{name}"), "--zone", "BE")
    assert (result.code, result.out) == (2, "")
    assert name in result.err
    assert cause in result.err


def test_a_saved_energy_charts_reply_shows_its_licence():
    path = shared("replies/energy-charts/de-lu-2024-12-10-hourly.json")
    result = stackwatt("prices", path, "--format", "json")
    assert result.json["prices"][0]["time"] == "2024-12-09T23:00:00Z"
    assert "CC BY 4.0" in result.err


def test_one_day_of_a_file_is_shown_in_local_time():
    path = shared("series/prices_nl_2023.csv")
    result = stackwatt("prices", path, "--start", "2023-10-29", "--end", "2023-10-29")
    _, *rows = (row.split() for row in result.out.splitlines())
    assert len(rows) == 25
    assert rows[2:4] == [
        ["2023-10-29", "02:00+02:00", "-1.93"],
        ["2023-10-29", "02:00+01:00", "-1.59"],
    ]


def test_a_short_gap_is_filled_aloud_and_a_long_one_refused():
    result = stackwatt("prices", write(lines(HEADER, [1, 2, None, 4, 5])), "--format", "csv")
    assert [price for _, price in rows_of(result.out)] == [1, 2, 3, 4, 5]
    assert "filled in 2023-06-01T02:00:00Z to 2023-06-01T03:00:00Z" in result.err
    result = stackwatt("prices", write(lines(HEADER, [1, 2, *[None] * 4, 4, 5])))
    assert result.code == 2
    assert "2023-06-01T02:00:00Z to 2023-06-01T06:00:00Z" in result.err


def test_one_day_is_fetched_with_no_settings_file(feeds):
    days = ("--start", "2024-10-27", "--end", "2024-10-27")
    result = stackwatt("prices", "--zone", "nl", *days, "--format", "csv")
    rows = rows_of(result.out)
    assert (len(rows), rows[0][0]) == (25, "2024-10-26T22:00:00Z")
    assert all(price == feeds.price_at(unix(time)) for time, price in rows)
    assert "Licence:" in result.err
    assert TOKEN not in result.err


def test_the_zone_may_come_from_the_settings_and_the_fallback_names_its_licence(feeds):
    Path("stackwatt.toml").write_text('[market]\nzone = "BE"\n')
    feeds.fail("wrong_token", "entsoe")
    result = stackwatt("prices", "--start", "2025-11-01", "--end", "2025-11-01", "--format", "json")
    assert len(result.json["prices"]) == 96
    assert feeds.asked("energy_charts")[0].query["bzn"] == "BE"
    assert "Generated test data" in result.err


def test_a_feed_that_has_nothing_is_a_failure_not_bad_input(feeds):
    feeds.published_until_s = 0
    result = stackwatt("prices", "--zone", "NL")
    assert (result.code, result.out) == (1, "")
    assert "not published" in result.err


@pytest.mark.parametrize(
    ("first", "last", "days"),
    [
        (None, None, (10, 11)),
        (5, None, (5, 11)),
        (None, 5, (5, 5)),
        (None, 10, (10, 10)),
        (20, None, (20, 20)),
    ],
)
def test_the_days_default_to_today_and_tomorrow(first, last, days):
    def day(number):
        return number and date(2024, 5, number)

    assert days_to_fetch(day(first), day(last), day(10)) == tuple(map(day, days))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--zone"),
        (["--zone", "XX"], "not a bidding zone"),
        (["--start", "31-01-2024"], "--start should be a day"),
        (["--end", "9999-12-31"], "--end should be a day"),
        (["--start", "2024-02-02", "--end", "2024-02-01"], "before --start"),
        (["--timezone", "Europe/Amsterdan"], "did you mean Europe/Amsterdam"),
        (["file.csv", "--start", "2024-01-01"], "covers 2023-06-01"),
    ],
)
def test_bad_flags_are_named(feeds, arguments, cause):
    write(lines(HEADER, [1, 2]))
    result = stackwatt("prices", *arguments)
    assert (result.code, feeds.requests) == (2, [])
    assert cause in result.err
