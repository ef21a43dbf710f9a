import json

import pytest

from adapters.feeds.energy_charts import read_energy_charts
from adapters.feeds.errors import FeedError, NotPublishedError
from service.domain.series import iso
from tests.support.environment import shared

START_S = 1_800_000_000


def reply(minutes=(0, 60, 120), **fields):
    usual = {
        "unix_seconds": [START_S + 60 * minute for minute in minutes],
        "price": [1.0] * len(minutes),
        "unit": "EUR / MWh",
    }
    return json.dumps(usual | fields).encode()


def test_the_recorded_reply_reads_with_its_licence():
    data = shared("replies/energy-charts/de-lu-2024-12-10-hourly.json").read_bytes()
    prices = read_energy_charts(data)
    assert prices.series.values.tolist() == json.loads(data)["price"]
    assert iso(prices.series.starts_s[0]) == "2024-12-09T23:00:00Z"
    assert iso(prices.series.known_until_s(prices.series.starts_s[0])) == "2024-12-11T23:00:00Z"
    assert prices.licence.startswith("CC BY 4.0")


def test_a_null_is_a_gap_and_never_a_price_of_zero():
    series = read_energy_charts(reply(price=[5, None, 0])).series
    assert [series.at(START_S + 3600 * hour) for hour in range(3)] == [5, None, 0]


@pytest.mark.parametrize("data", [reply(price=[None] * 3), reply(())])
def test_a_reply_without_a_price_is_not_published_yet(data):
    with pytest.raises(NotPublishedError):
        read_energy_charts(data)


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ((0, 60, 120, 135, 150), [60, 60, 15, 15, 15]),
        ((0, 60, 75, 90), [60, 15, 15, 15]),
        ((0, 15, 30, 45, 60, 120, 180), [15, 15, 15, 15, 60, 60, 60]),
        ((0, 15, 75, 90), [15, 15, 15, 15]),
        ((0, 60, 600, 660), [60, 60, 60, 60]),
        ((0,), [15]),
    ],
)
def test_each_price_lasts_its_own_interval_and_does_not_stretch_over_a_gap(minutes, lengths):
    series = read_energy_charts(reply(minutes)).series
    assert ((series.ends_s - series.starts_s) // 60).tolist() == lengths


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (reply(unit="GBP / MWh"), "GBP / MWh, not EUR/MWh"),
        (reply(price=[1, 2]), "2 of `price` for 3 times"),
        (reply(price=[1, "2", 3]), "`price` holds '2'"),
        (reply(price=[1, True, 3]), "`price` holds True"),
        (reply(price=[1, float("nan"), 3]), "`price` holds nan"),
        (reply(price=[1, 1e7, 3]), "price that is not believable"),
        (reply(unix_seconds=[1e12, 2e12, 3e12]), "time that is not believable"),
        (reply(unix_seconds=None), "no list `unix_seconds`"),
        (reply((0, 60, 60)), "repeat or are out of order"),
        (reply((0, 7, 60)), "not on a quarter-hour"),
        (reply()[:-9], "cut off"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "not a JSON object"),
        (b"<html>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_reply_is_refused_whole_with_the_cause(data, cause):
    with pytest.raises(FeedError, match=cause):
        read_energy_charts(data)
