"""Whatever a reply holds, it gives a sound series or one of our own errors, on one line."""

import json
import random
import re

import numpy as np
import pytest

from adapters.feeds.energy_charts import read_energy_charts
from adapters.feeds.entsoe_document import read_price_document
from adapters.feeds.errors import FeedError
from adapters.feeds.open_meteo_reply import read_weather
from tests.support.feed_server import price_document, time_series

START_S = 1_800_000_000
TIMES_S = [START_S + 3600 * hour for hour in range(4)]
ODD = [
    *("", "0", "-1", "1e999", "NaN", "null", "true", "[]", "{}", "[[1]]", '"x"', '"\\n"', "1.5"),
    *("9" * 30, "9" * 5000, "\u0663", "\u00b2", "\x00", "&#10;", "&x;", "<a/>", "utf-16", "idna"),
    *("0001-01-01T00:00+23:00", "9999-12-31T23:59Z", '"0001-01-01T00:00"', "2027-01-15T08:07Z"),
    *("PT15M", "A01", "1800000900", "2027-01-15T09:00Z", "2040-01-15T09:00Z", "shift_jis"),
]


def _weather(times):
    hourly = {"time": times, "wind_speed_10m": [1, 2, None, 4], "shortwave_radiation": [0, 1, 2, 3]}
    units = {"wind_speed_10m": "km/h", "shortwave_radiation": "W/m²"}
    reply = {"utc_offset_seconds": 3600, "hourly_units": units, "hourly": hourly}

    def read(data):
        weather = read_weather(data, hub_height_m=50)
        return [weather.wind_m_per_s, weather.irradiance_w_per_m2]

    return json.dumps(reply), read


READERS = {
    "entsoe": (
        price_document(
            time_series(START_S, 3600, [1, 1, 2]), time_series(START_S + 7200, 900, [3, 4, 4, 5])
        ).decode(),
        lambda data: [read_price_document(data, None)],
    ),
    "energy_charts": (
        json.dumps({"unix_seconds": TIMES_S, "price": [1, None, -2.5, 3], "unit": "EUR / MWh"}),
        lambda data: [read_energy_charts(data).series],
    ),
    "open_meteo": _weather(TIMES_S),
    "open_meteo_local": _weather([f"2027-01-15T0{hour}:00" for hour in range(4)]),
}


def mutated(text, chance):
    """Mostly a value swapped for an odd one, which gets past the syntax; else raw damage."""
    for _ in range(chance.randint(1, 2)):
        values = list(re.finditer(r'(?<=>)[^<]+|(?<=")UTF-8|"[^"]*"|\[[^]]*]|-?[\d.]+', text))
        values += re.finditer(r"(?<=[ \[])[\d.]+|UTF-8", text)
        start, end = chance.choice(values).span()
        text = text[:start] + chance.choice(ODD) + text[end:]
    data = text.encode()
    if chance.random() < 0.2:
        start = chance.randrange(len(data))
        data = data[:start] + chance.randbytes(2) + data[start + chance.choice([0, 2, 40, 9999]) :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cases", [1000, pytest.param(50_000, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", READERS)
def test_a_damaged_reply_gives_a_sound_series_or_a_clear_error(name, cases):
    text, read = READERS[name]
    chance, refusals = random.Random(name), []
    for _ in range(cases):
        data = mutated(text, chance)
        try:
            every = read(data)
        except FeedError as error:
            refusals.append(str(error))
            continue
        for series in every:
            assert np.isfinite(series.values).all(), data
            assert (series.ends_s > series.starts_s).all(), data
            assert (series.starts_s[1:] >= series.ends_s[:-1]).all(), data
    assert 0 < len(refusals) < cases
    assert [each for each in refusals if not each.isprintable() or len(each) > 400] == []
