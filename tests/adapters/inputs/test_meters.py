import pytest

from adapters.files.hints import PowerUnit
from adapters.flags.files import ReadFlags
from adapters.inputs.meters import read_meter_history
from service.domain.errors import InputError
from tests.adapters.files.support import lines, write
from tests.support.years import CALENDAR


def read(file=None, demand=None, generation=None, **flags):
    paths = [
        content and write(content, f"{number}.csv")
        for number, content in enumerate((file, demand, generation))
    ]
    history = read_meter_history(*paths, ReadFlags(**flags), CALENDAR)
    return {name: series.values.tolist() for name, series in vars(history).items()}


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("demand_kw,generation_kw", ["5,1", "2,6"]),
        ("net_kw,pv_kw", ["4,1", "-4,6"]),
        ("net_kw,demand_kw", ["4,5", "-4,2"]),
    ],
)
def test_any_two_of_the_three_give_the_third(header, rows):
    right = {"net_kw": [4, -4], "demand_kw": [5, 2], "generation_kw": [1, 6]}
    assert read(lines(header, rows)) == right


@pytest.mark.parametrize(
    ("header", "rows"), [("net_kw", [4, -4]), ("Import kWh,Export kWh", ["10,6", "1,5"])]
)
def test_a_community_may_have_only_its_net_import(header, rows):
    assert read(lines(header, rows)) == {"net_kw": [4, -4], "demand_kw": [], "generation_kw": []}


def test_separate_files_keep_their_own_resolution():
    found = read(demand=lines("kW", [4, 3, 2, 1], minutes=30), generation=lines("kW", [1, 2]))
    assert found == {"net_kw": [3, 2, 0, -1], "demand_kw": [4, 3, 2, 1], "generation_kw": [1, 2]}


def test_a_long_gap_stays_a_hole_and_a_short_one_is_filled(capsys):
    found = read(demand=lines("kW", [1, 1, None, 3, *[None] * 5, 7, 7]))
    assert found["demand_kw"] == [1, 1, 2, 3, 7, 7]
    assert "unknown from 2023-06-01T04:00:00Z to 2023-06-01T09:00:00Z" in capsys.readouterr().err


def test_columns_that_say_nothing_need_flags():
    rows = lines("a,b", ["2,9", "1,9"], minutes=30)
    with pytest.raises(InputError, match="--net-column"):
        read(rows)
    assert read(rows, net_column="a", unit=PowerUnit.KWH)["net_kw"] == [4, 2]


def test_readings_that_cannot_be_put_together_are_refused():
    with pytest.raises(InputError, match="give a file"):
        read()
    with pytest.raises(InputError, match="give it once"):
        read(lines("demand_kw", [1, 2]), demand=lines("kW", [1, 2]))
    with pytest.raises(InputError, match="do not overlap"):
        read(demand=lines("kW", [1, 2]), generation=lines("kW", [1, 2], "2020-01-01T00:00Z"))
