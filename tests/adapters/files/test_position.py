from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from adapters.files.hints import Hints
from adapters.files.imbalance import read_imbalance_prices
from adapters.files.position import read_position
from service.domain.errors import InputError

HINTS = Hints(zone=ZoneInfo("Europe/Amsterdam"))


def table(header, *cells):
    rows = [f"2027-01-13 00:{15 * n:02},{each}" for n, each in enumerate(cells)]
    Path("t.csv").write_text("\n".join([f"start,{header}", *rows]))
    return Path("t.csv")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("power_kw", ["400", "-200"]),
        ("Position MW", ["0.4", "-0.2"]),
        ("energy_kwh", ["100", "-50"]),
        ("sell_kw,buy_kw", ["0,400", "200,0"]),
        ("power_kw,buy_kw,sell_kw", ["400,400,0", "-200,0,200"]),
    ],
)
def test_a_position_is_read_as_kw_bought(header, cells):
    assert read_position(table(header, *cells), HINTS).series.values.tolist() == [400, -200]


@pytest.mark.parametrize(
    ("header", "cells", "why"),
    [
        ("power", ["4", "2"], "not clear which"),
        ("discharge_kw", ["4", "2"], "may be positive for selling"),
        ("Export MW", ["4", "2"], "may be positive for selling"),
        ("sell_kw", ["4", "2"], "not clear which"),
        ("plan_1_buy_kw,plan_1_sell_kw,plan_2_buy_kw,plan_2_sell_kw", ["1,0,1,0"] * 2, "one plan"),
        ("power_kw,buy_kw,sell_kw", ["400,400,0", "200,0,200"], "line 3: 'power_kw' is not"),
        ("buy_kw,sell_kw", ["0,-5", "0,0"], "is outside 0"),
        ("power_kw", ["4", "", "2"], "write 0 for no trade"),
    ],
)
def test_a_position_whose_sign_or_size_is_in_doubt_is_refused(header, cells, why):
    with pytest.raises(InputError, match=why):
        read_position(table(header, *cells), HINTS)


def test_imbalance_prices_are_told_apart_by_name_and_one_price_is_both():
    both, _ = read_imbalance_prices(table("Short EUR/kWh,Long EUR/MWh", "0.2,5", "0.3,6"), HINTS)
    assert [each.values.tolist() for each in vars(both).values()] == [[5, 6], [200, 300]]
    one, _ = read_imbalance_prices(table("imbalance_eur_per_mwh", "5", "6"), HINTS)
    assert [each.values.tolist() for each in vars(one).values()] == [[5, 6], [5, 6]]
    for header, why in [("price_eur_per_mwh,x", "not clear which"), ("long,short", "no unit")]:
        with pytest.raises(InputError, match=why):
            read_imbalance_prices(table(header, "1,2", "1,2"), HINTS)
