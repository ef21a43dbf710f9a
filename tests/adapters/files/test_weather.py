import pytest

from adapters.files.hints import WindUnit
from adapters.files.weather import WeatherHints, read_weather
from service.domain.errors import InputError
from tests.adapters.files.support import assert_same, lines, table_of, unix
from tests.support.environment import shared

KNMI = "as-downloaded/knmi_uurgeg_235_2023-10-24_to_30.txt"


def weather(content, *, sun=False, **hints):
    return read_weather(table_of(content), WeatherHints(**hints), wind=True, sun=sun)[0]


def test_knmi_reads_to_the_tidied_series():
    download = weather(shared(KNMI), sun=True)
    tidy = weather(shared("series/weather_de_kooy_2023_2024.csv"), sun=True)
    span = unix("2023-10-24T00:00Z"), unix("2023-10-31T00:00Z")
    for name in ("wind_m_per_s", "irradiance_w_per_m2", "temperature_c"):
        assert_same(getattr(download, name), getattr(tidy, name).between(*span))
    assert download.wind_height_m == tidy.wind_height_m == 10


def test_knmi_stations_are_not_mixed():
    rows = ["# STN,YYYYMMDD,H,FH", "235,20230101,1,50", "260,20230101,1,30"]
    with pytest.raises(InputError, match="235, 260"):
        weather(rows)


def test_an_open_meteo_download_keeps_its_offset_and_its_sun_is_of_the_hour_before():
    found = weather(
        [
            "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
            "52.9,4.8,1.0,0,GMT,GMT",
            "",
            "time,wind_speed_100m (km/h),wind_gusts_10m (km/h),shortwave_radiation (W/m²)",
            "2023-06-01T10:00,36.0,50.0,400.0",
            "2023-06-01T11:00,18.0,40.0,500.0",
        ],
        sun=True,
    )
    moment = unix("2023-06-01T10:30Z")
    assert found.wind_m_per_s.at(moment) == pytest.approx(10)
    assert (found.wind_height_m, found.irradiance_w_per_m2.at(moment)) == (100, 500)


def test_wind_needs_a_unit_and_one_column():
    with pytest.raises(InputError, match="does not give its unit"):
        weather(lines("wind", [10, 20]))
    found = weather(lines("wind", [10, 20]), wind_unit=WindUnit.KNOTS, wind_height_m=30)
    assert (found.wind_m_per_s.values[0], found.wind_height_m) == (pytest.approx(5.14444), 30)
    with pytest.raises(InputError, match="not clear which column"):
        weather(lines("wind_10m_m_per_s,wind_100m_m_per_s", ["1,2", "3,4"]))


def test_missing_sun_and_error_codes_are_refused():
    with pytest.raises(InputError, match="--irradiance-column"):
        weather(lines("wind_m_per_s", [1, 2]), sun=True)
    with pytest.raises(InputError, match="line 3: '999'"):
        weather(lines("wind_m_per_s", [1, 999]))
