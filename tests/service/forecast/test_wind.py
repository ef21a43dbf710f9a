import numpy as np
import pytest

from service.domain.plant import Weather, WindTurbine
from service.domain.series import Series
from service.forecast.wind import wind_kw
from tests.service.forecast.support import days, de_kooy, recorded

DAY = days("2027-01-12", "2027-01-13")


def at_hub(turbine, speeds_m_per_s, *, step_s=1800, **options):
    wind = Series.regular(int(DAY.edges_s[0]), step_s, speeds_m_per_s)
    weather = Weather(wind_m_per_s=wind, wind_height_m=turbine.hub_height_m)
    return wind_kw(turbine, weather, DAY[: len(speeds_m_per_s) * step_s // 1800], **options)


def test_the_papers_turbine_on_de_kooys_wind_gives_the_reference_year():
    year = days("2023-01-01", "2024-01-01")
    power_kw = wind_kw(WindTurbine(cut_out_m_per_s=None), de_kooy(), year)
    assert power_kw == pytest.approx(recorded("reference-year/generation.csv").values, abs=0.0005)


def test_wind_at_hub_height_is_not_scaled_again():
    assert at_hub(WindTurbine(), [8.424]) == pytest.approx([165])


def test_a_storm_stops_the_turbine_unless_it_has_no_cut_out():
    assert at_hub(WindTurbine(), [25, 25.1]) == pytest.approx([330, 0], abs=0.01)
    assert at_hub(WindTurbine(cut_out_m_per_s=None), [40]) == pytest.approx([330])


def test_correcting_the_speed_does_not_move_the_storm_stop():
    assert at_hub(WindTurbine(), [26], speed_factor=0.8) == [0]


def test_a_power_curve_is_zero_below_its_first_speed_and_held_until_the_cut_out():
    turbine = WindTurbine(power_curve=((3, 10), (5, 50), (12, 300)))
    assert at_hub(turbine, [2, 4, 20, 26]) == pytest.approx([0, 30, 300, 0])


def test_power_is_averaged_over_a_slot_not_speed():
    turbine = WindTurbine(power_curve=((0, 0), (10, 0), (20, 300)))
    assert at_hub(turbine, [0, 20], step_s=900) == pytest.approx([150])


def test_unknown_wind_is_unknown_power_not_a_calm():
    assert np.isnan(at_hub(WindTurbine(), [8, np.nan, 8])).tolist() == [False, True, False]
    assert np.isnan(wind_kw(WindTurbine(), Weather(), DAY)).all()
