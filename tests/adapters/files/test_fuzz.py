"""Damaged files, from a seed: they are read to something sound, or refused in our own words."""

import io
import random
import zipfile
from collections import Counter
from datetime import UTC

import numpy as np
import pytest

from adapters.files.charge import read_charge
from adapters.files.curves import read_cycle_life, read_power_curve
from adapters.files.flows import Flow
from adapters.files.gaps import fill_short_gaps, gaps_in, spline
from adapters.files.hints import Hints
from adapters.files.homes import read_homes
from adapters.files.weather import WeatherHints, read_weather
from service.domain.errors import InputError
from tests.adapters.files import kinds
from tests.adapters.files.support import as_a_study, lines, power, prices, table_of, workbook, write
from tests.adapters.files.test_prices import NEW_HEADER

PIECES = [
    *(each.encode() for each in ",;\t\n\"' -+.:/0919TZe#%²٣€"),
    *(b"\0", b"\xff", b"\r", b"", b"nan", b"1e308", b"-1e-320", b"99999999999999999999", b"24:00"),
    *(
        b" - ",
        b"+25:00",
        b"PM",
        b"UTC+99",
        b"kWh",
        b"hour",
        b"end",
        b"2199",
        b"1971",
        b"Oct",
        b"\n\n",
    ),
]
HINTS = Hints(zone=UTC)
LOCAL = [f"29.10.2023;0{hour}:00;{hour},5;{9 - hour}" for hour in (0, 1, 2, 2, 3, 4)]
SPANS = [f"26/03/2023 0{hour}:00 - 26/03/2023 0{hour + 1}:00" for hour in (0, 1, 3, 4)]


def wind(path):
    return read_weather(table_of(path), WeatherHints(), wind=True, sun=True)[0].wind_m_per_s


SAMPLES = [
    (lambda path: power(path).series, lines("demand_kw", [1.5, 2, 0, 4, 5, 3])),
    (lambda path: power(path).series, ["Title", "Datum;Ende;h1 kWh;h2 kWh", *LOCAL, "Summe;;1;2"]),
    (lambda path: power(path).series, lines("register_kwh", [10, 12, 15, 15, 18])),
    (
        lambda path: power(path, flow=Flow.NET).series,
        ["timestamp,import_w,export_w", *(f"{1700000100 + 900 * n},{n},3" for n in range(4))],
    ),
    (
        lambda path: prices(path, "NL").series,
        [NEW_HEADER, *(f'"{span}","BZN|NL","Sequence 1","-1.5","",""' for span in SPANS)],
    ),
    (wind, ["# STN,YYYYMMDD,HH,FH,Q,T", *(f"235,20231024,{n},80,5,-1" for n in range(1, 6))]),
    (wind, lines("wind_10m_m_per_s,ghi_w_per_m2,temperature_c", ["5,100,3"] * 4)),
    (lambda path: read_charge(table_of(path), None).soc_ratio, lines("soc_percent", [9, 80, 3])),
    (lambda path: read_power_curve(path, HINTS), ["m/s,kW", "3,0", "5,30.5", "12,300"]),
    (lambda path: read_cycle_life(path, HINTS).table, ["depth;cycles", "20;30000", "100;3000"]),
]


def shaped(layout, role, zone=None):
    """Two days of hours, and with them a change of the clocks."""
    rows = list(layout(kinds.home(kinds.AUTUMN)[:49]))
    return lambda path: next(iter(as_a_study(path, role, zone).columns.values())), rows


def first_home(path):
    return next(iter(read_homes(path, Hints(zone=UTC, fill_days=1), None).net_kw.values()))


SHAPES = [
    *(shaped(layout, "demand") for layout in kinds.METERS + kinds.DEMANDS),
    *(shaped(layout, "prices", "FI") for layout in kinds.PRICES),
    (first_home, list(kinds.numbered_homes_in_rows(kinds.home()[:30]))),
    (first_home, lines("Smit import kW,Smit export kW,Vos kW", ["1,0,2", "0,3,", "2,0,1"] * 3)),
    (
        lambda path: power(path, flow=Flow.GENERATION, fill_days=1).series,
        lines("pv_kw", ([""] * 6 + [1, 5, 9, 9, 4, 1] + [""] * 12) * 3),
    ),
    (lambda path: power(path).series, lines("register_kwh", [1, 2, 4, *[None] * 5, 5, 7, 8])),
]


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 3, 8])):
        at, rows = chance.randrange(len(data) + 1), data.split(b"\n")
        match chance.randrange(8):
            case 0:
                data = data[:at]
            case 1:
                rows.insert(chance.randrange(len(rows)), chance.choice(rows))
                data = b"\n".join(rows)
            case 2:
                data = b"\n".join(row for row in rows if chance.random() < 0.7)
            case 3:
                data = data.replace(data[at : at + 2] or b",", chance.choice(PIECES))
            case _:
                data = data[:at] + chance.choice(PIECES) + data[at + chance.randrange(4) :]
    return data


def outcome(read, data, seed):
    try:
        result = read(write(data))
    except InputError as error:
        assert str(error).startswith("file.csv"), f"seed {seed}"  # noqa: PT017
        return "refused"
    except Exception as error:
        raise AssertionError(f"seed {seed}: {data!r}") from error
    if hasattr(result, "starts_s"):
        series, _ = fill_short_gaps(result, gaps_in(result), spline)
        assert (series.ends_s > series.starts_s).all(), f"seed {seed}"
        assert (series.starts_s[1:] >= series.ends_s[:-1]).all(), f"seed {seed}"
        result = series.values
    assert np.isfinite(result).all(), f"seed {seed}"
    return "read"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("samples", "count"),
    [
        (SAMPLES, 600),
        (SHAPES, 72),
        pytest.param(SAMPLES, 20_000, marks=pytest.mark.long),
        pytest.param(SHAPES, 5000, marks=pytest.mark.long),
    ],
    ids=["plain", "shapes", "plain, long", "shapes, long"],
)
def test_a_damaged_table_raises_only_input_errors(samples, count):
    seen = Counter()
    for seed in range(count):
        read, sample = samples[seed % len(samples)]
        data = damaged("\n".join(sample).encode(), random.Random(seed))
        seen[seed % len(samples), outcome(read, data, seed)] += 1
    assert {kind for _, kind in seen} == {"read", "refused"}
    assert len(seen) == 2 * len(samples) or count < 100


@pytest.mark.parametrize("count", [60, pytest.param(2000, marks=pytest.mark.long)])
def test_a_damaged_workbook_raises_only_input_errors(count):
    rows = [line.split(",") for line in lines("demand_kw", [1, 2, 3])]
    with zipfile.ZipFile(workbook(Data=rows)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    seen = set()
    for seed in range(count):
        chance, packed = random.Random(seed), io.BytesIO()
        target = chance.choice([*parts, "xl/worksheets/sheet1.xml", "the archive"])
        with zipfile.ZipFile(packed, "w") as archive:
            for name, data in parts.items():
                archive.writestr(
                    zipfile.ZipInfo(name), damaged(data, chance) if name == target else data
                )
        data = damaged(packed.getvalue(), chance) if target == "the archive" else packed.getvalue()
        seen.add(outcome(SAMPLES[0][0], data, seed))
    assert seen == {"read", "refused"}
