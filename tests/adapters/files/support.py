"""Small files, and short ways to read them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from adapters.files.clock import read_clock
from adapters.files.flows import Flow
from adapters.files.hints import Hints
from adapters.files.power import read_power
from adapters.files.prices import read_prices
from adapters.files.table import read_table
from adapters.flags.files import FileFlags, Role, ShortFlags
from adapters.inputs.one_file import read_one
from adapters.settings.model import Settings
from adapters.zones import find_zone
from service.domain.slots import Calendar

AMSTERDAM = ZoneInfo("Europe/Amsterdam")
_SETTINGS = Settings()


def write(content, name="file.csv"):
    path = Path(name)
    text = "\n".join(content) + "\n" if isinstance(content, list) else content
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("file.xlsx")
    return Path("file.xlsx")


def times(start, count, minutes=60):
    first = datetime.fromisoformat(start).astimezone(UTC)
    return [first + timedelta(minutes=minutes * step) for step in range(count)]


def lines(header, values, start="2023-06-01T00:00Z", minutes=60):
    """A value of None leaves its row out."""
    rows = zip(times(start, len(values), minutes), values, strict=True)
    return [f"time,{header}", *(f"{t:%Y-%m-%dT%H:%M:%SZ},{v}" for t, v in rows if v is not None)]


def unix(text):
    return int(datetime.fromisoformat(text).timestamp())


def table_of(content, **hints):
    path = content if isinstance(content, Path) else write(content)
    return read_table(path, Hints(**{"zone": AMSTERDAM, **hints}))


def power(content, unit=None, flow=Flow.DEMAND, **hints):
    table = table_of(content, **hints)
    return read_power(table, read_clock(table), flow, unit)


def kw(content, *arguments, **hints):
    return power(content, *arguments, **hints).series.values.tolist()


def prices(content, bidding_zone=None, unit=None, **hints):
    path = content if isinstance(content, Path) else write(content)
    zone = find_zone(bidding_zone) if bidding_zone else None
    return read_prices(path, Hints(**{"zone": AMSTERDAM, **hints}), zone, unit)


def assert_same(one, other):
    np.testing.assert_array_equal(one.starts_s, other.starts_s)
    np.testing.assert_array_equal(one.ends_s, other.ends_s)
    np.testing.assert_allclose(one.values, other.values, rtol=1e-12)


def as_a_study(content, role="demand", bidding_zone=None, **flags):
    path = content if isinstance(content, Path) else write(list(content))
    calendar = Calendar(zone=AMSTERDAM, slot_minutes=15)
    flags = FileFlags(**flags)
    return read_one(path, Role(role), ShortFlags(), flags, bidding_zone, _SETTINGS, calendar)
