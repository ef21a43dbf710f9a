from datetime import UTC

import pytest

from adapters.files.curves import read_cycle_life, read_power_curve
from adapters.files.hints import Hints
from service.domain.errors import InputError
from tests.adapters.files.support import write
from tests.support.environment import shared

HINTS = Hints(zone=UTC)


def test_the_turbines_table_is_read_whole():
    curve = read_power_curve(shared("series/enercon_e33_power_curve.csv"), HINTS)
    assert (len(curve), curve[0], curve[3], curve[-1]) == (25, (1, 0), (4, 13.7), (25, 335))


@pytest.mark.parametrize(
    "text",
    [
        "Wind (m/s);Leistung (kW)\n3,5;5\n12;320\n",
        "wind_power_mw,speed\n0.32,12\n0.005,3.5\n",
        "Our turbine\nv,P,Cp\nm/s,W,\n3.5,5000,0.3\n12,320000,0.4\n",
    ],
)
def test_a_power_curve_may_come_in_any_order_and_unit(text):
    assert read_power_curve(write(text), HINTS) == ((3.5, 5), (12, 320))


@pytest.mark.parametrize(
    "text",
    [
        "depth_percent,cycles\n100,3000\n50,9000\n",
        "Cycles;DoD\n9000;0,5\n3000;1\n",
        "DoD (%),Cycle life\n50%,9000\n100%,3000\n",
        "DoD,Cycle life\n50 %,9000\n100 %,3000\n",
        "50\t9000\n100\t3000\n",
    ],
)
def test_a_cycle_life_table_takes_per_cent_or_fractions(text):
    assert read_cycle_life(write(text), HINTS).table == ((0.5, 9000), (1, 3000))


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_power_curve, "speed,power\n3,5\n4,9\n", "head it power_kw"),
        (read_power_curve, "km/h,kW\n3,5\n4,9\n", "should be in m/s"),
        (read_power_curve, "m/s,kW\n3,5\n3,9\n", "line 3: '3' .* twice"),
        (read_power_curve, "m/s,kW\n3,5\n4,\n5,9\n", "line 3"),
        (read_power_curve, "m/s,kW\n2,\n3,\n4,5\n5,9\n", "line 2"),
        (read_power_curve, "m/s,kW\n3,5\n", "two speeds"),
        (read_cycle_life, "depth,cycles\n50,3000\n100,9000\n", "line 3: '9000'"),
        (read_cycle_life, "depth,cycles\n#REF!,9500\n50,9000\n100,3000\n", "line 2: '#REF!'"),
        (read_cycle_life, "depth,cycles\n20,9500\n50,9000\nfull,3000\n", "line 4: 'full'"),
        (read_cycle_life, "depth,cycles\n0,9000\n100,3000\n", "above 0"),
        (read_cycle_life, "depth_percent,cycles\n0.5,9000\n1,3000\n", "holds fractions"),
        (read_cycle_life, "depth,cycles\n50,9.000\n100,3.000\n", "line 2: '9.000'"),
    ],
)
def test_a_curve_that_makes_no_sense_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text), HINTS)
