import numpy as np
import pytest

from service.domain.errors import InputError
from tests.adapters.files import kinds
from tests.adapters.files.kinds import AUTUMN, PLAIN, SPRING, home
from tests.adapters.files.support import as_a_study, workbook

WHEN = pytest.mark.parametrize(
    ("start", "minutes"),
    [
        (SPRING, 60),
        (AUTUMN, 15),
        pytest.param(PLAIN, 30, marks=pytest.mark.long),
        pytest.param(SPRING, 15, marks=pytest.mark.long),
        pytest.param(AUTUMN, 60, marks=pytest.mark.long),
    ],
)


def assert_holds(series, rows, field, per_hour=True):
    assert series.starts_s.tolist() == [row.start.timestamp() for row in rows]
    assert series.ends_s[-1] == rows[-1].end.timestamp()
    hours = (series.ends_s - series.starts_s) / 3600 if per_hour else 1
    np.testing.assert_allclose(series.values * hours, [getattr(r, field) for r in rows], atol=1e-9)


@WHEN
@pytest.mark.parametrize("layout", kinds.METERS)
def test_a_meters_two_directions_are_read_in_any_layout(layout, start, minutes):
    rows = home(start, minutes)
    columns = as_a_study(layout(rows)).columns
    assert_holds(columns["import_kw"], rows, "taken")
    assert_holds(columns["export_kw"], rows, "given")


@WHEN
@pytest.mark.parametrize("layout", kinds.DEMANDS)
def test_demand_is_read_in_any_layout(layout, start, minutes):
    rows = home(start, minutes)
    assert_holds(as_a_study(layout(rows)).columns["demand_kw"], rows, "used")


@WHEN
@pytest.mark.parametrize("layout", kinds.PRICES)
def test_the_zones_prices_are_read_in_any_layout(layout, start, minutes):
    rows = home(start, minutes)
    series = as_a_study(layout(rows), "prices", "FI").columns["price_eur_per_mwh"]
    assert_holds(series, rows, "used", per_hour=False)


@pytest.mark.parametrize("layout", kinds.PRICES)
def test_the_wrong_area_is_refused_wherever_it_is_stated(layout):
    with pytest.raises(InputError, match=r"the prices are for .*FI.*, not for NL"):
        as_a_study(layout(home()), "prices", "NL")


@pytest.mark.parametrize("layout", kinds.PRICES[:3])
def test_several_areas_need_a_zone(layout):
    with pytest.raises(InputError, match="choose with --zone"):
        as_a_study(layout(home()), "prices")


@pytest.mark.parametrize("layout", kinds.METERS)
def test_a_meters_columns_are_never_summed(layout):
    with pytest.raises(InputError, match=r"all would add .*: leave out --demand-column"):
        as_a_study(layout(home()), demand_column="all")


def test_the_row_that_has_a_days_date_may_lack_its_value():
    rows = home()
    rows[0].used = ""
    series = as_a_study(kinds.the_date_in_each_days_first_row(rows)).columns["demand_kw"]
    assert_holds(series, rows[1:], "used")


@pytest.mark.parametrize("across", [True, False])
def test_a_workbooks_own_dates_and_times_may_head_its_columns(across):
    rows = home()
    grid = [["kWh", *(row.start.time() for row in rows[:24])]]
    grid += [[day, *(row.used for row in own)] for day, own in kinds.days(rows)]
    path = workbook(Data=grid if across else list(zip(*grid, strict=True)))
    assert_holds(as_a_study(path).columns["demand_kw"], rows, "used")
