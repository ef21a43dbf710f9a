from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.domain.history import MeterHistory
from service.domain.plant import CommunityProfile, SolarArray, Weather, WindTurbine
from service.domain.series import Series
from service.forecast.community import GivenForecaster, LearningForecaster
from service.forecast.solar import solar_kw, usual_solar_kw
from tests.service.forecast.support import AMSTERDAM, DE_KOOY, days, steady

PAST = days("2026-11-16", "2026-12-21")
AHEAD = days("2026-12-21", "2026-12-23")
HOMES = CommunityProfile(annual_demand_mwh=840, holiday_country="NL")
TURBINE = CommunityProfile(wind=WindTurbine(), location=DE_KOOY)


def forecast(profile, slots=AHEAD, weather=None, **history):
    return LearningForecaster(profile, AMSTERDAM).surplus_kw(
        slots, MeterHistory(**history), weather
    )


def test_with_no_history_a_year_adds_up_to_the_stated_demand_and_peaks_on_a_winter_evening():
    year = days("2027-01-01", "2028-01-01")
    demand_kw = -forecast(HOMES, year)
    assert demand_kw @ year.hours / 1000 == pytest.approx(840, rel=0.002)
    assert year.date_of(demand_kw.argmax()).month == 1
    assert 17 <= year.minute_of_day[demand_kw.argmax()] / 60 <= 20


@pytest.mark.parametrize("meter", ["demand_kw", "net_kw"])
@pytest.mark.parametrize("annual_mwh", [0, 840, 8400])
def test_a_week_of_readings_overrules_the_standard_shape_and_the_stated_demand(meter, annual_mwh):
    profile = replace(HOMES, annual_demand_mwh=annual_mwh)
    demand_kw = -forecast(profile, **{meter: steady(PAST[-7 * 48 :], 200)})
    assert demand_kw == pytest.approx(200, rel=0.05)


def test_a_workplace_is_expected_to_be_shut_at_weekends_and_on_public_holidays():
    history = PAST.series(np.where(PAST.weekday < 5, 100.0, 20.0))

    def mean_kw(day, country):
        ahead = days("2026-12-21", "2026-12-28")
        demand_kw = -forecast(replace(HOMES, holiday_country=country), ahead, demand_kw=history)
        return demand_kw[ahead.days()[day - 21]].mean()

    assert mean_kw(24, "NL") > 85
    assert mean_kw(27, "NL") < 35
    assert mean_kw(25, "NL") < 35
    assert mean_kw(25, "ZZ") > 85  # A country that is not known just has no holidays.


def test_a_habit_stays_at_its_local_hour_when_the_clocks_change():
    past, ahead = days("2026-09-20", "2026-10-25"), days("2026-10-25", "2026-10-27")
    history = past.series(np.where(past.minute_of_day == 18 * 60, 300.0, 50.0))
    demand_kw = -forecast(HOMES, ahead, demand_kw=history)
    assert len(demand_kw) == 50 + 48
    assert ahead.minute_of_day[demand_kw > 200].tolist() == [18 * 60, 18 * 60]


def test_a_rise_in_the_last_two_days_is_carried_forward():
    past, thursday = days("2026-11-12", "2026-12-17"), days("2026-12-17", "2026-12-18")
    history = past.series(np.where(np.arange(len(past)) >= len(past) - 96, 150.0, 100.0))
    assert 130 < -forecast(HOMES, thursday, demand_kw=history)[:24].mean() < 155


@pytest.mark.parametrize("meter", ["demand_kw", "generation_kw", "net_kw"])
def test_nothing_from_the_first_slot_on_changes_the_forecast(meter):
    start_s, hours = int(PAST.edges_s[0]), len(PAST) // 2 + 48
    ahead = AMSTERDAM.slots(int(AHEAD.edges_s[0]) + 47 * 60, int(AHEAD.edges_s[-1]))
    values = np.random.default_rng(0).uniform(0, 100, hours)
    weather = Weather(wind_m_per_s=Series.regular(start_s, 3600, values / 10))

    def with_a_spike_from(hour):
        readings = Series.regular(start_s, 3600, np.where(np.arange(hours) >= hour, 900, values))
        return forecast(TURBINE, ahead, weather, **{meter: readings})

    # The hour in which the forecast starts has not ended, so it is not history.
    assert np.array_equal(with_a_spike_from(hours - 48), with_a_spike_from(hours))
    assert not np.array_equal(with_a_spike_from(hours - 49), with_a_spike_from(hours))


@pytest.mark.parametrize("net_only", [False, True])
def test_without_weather_the_latest_wind_fades_to_the_usual(net_only):
    made_kw = np.where(np.arange(len(PAST)) >= len(PAST) - 6, 320.0, 80.0)
    parts = {"demand_kw": steady(PAST, 0), "generation_kw": PAST.series(made_kw)}
    surplus_kw = forecast(TURBINE, **({"net_kw": PAST.series(-made_kw)} if net_only else parts))
    assert surplus_kw[0] > 240
    assert 80 < surplus_kw[-1] < 130


def test_a_hole_in_the_weather_is_filled_from_history_and_the_rest_is_left_alone():
    history = {"demand_kw": steady(PAST, 0), "generation_kw": steady(PAST, 80)}
    wind = np.where(np.arange(len(AHEAD)) == 10, np.nan, 15.0)
    surplus_kw = forecast(TURBINE, weather=Weather(wind_m_per_s=AHEAD.series(wind)), **history)
    assert surplus_kw[10] == pytest.approx(80, abs=1)
    assert np.delete(surplus_kw, 10) == pytest.approx(330, abs=1)


def test_without_weather_a_sunny_afternoon_does_not_shine_on_into_the_night():
    profile = CommunityProfile(solar=SolarArray(), location=DE_KOOY)
    past, ahead = PAST[:-20], AMSTERDAM.slots(int(PAST.edges_s[-21]), int(AHEAD.edges_s[-1]))
    made_kw = usual_solar_kw(profile.solar, DE_KOOY, past)
    made_kw[-12:] *= 3
    history = {"demand_kw": steady(past, 0), "generation_kw": past.series(made_kw)}
    surplus_kw = forecast(profile, ahead, **history)
    assert surplus_kw[0] > 1.5 * usual_solar_kw(profile.solar, DE_KOOY, ahead)[0]
    assert surplus_kw[ahead.minute_of_day >= 20 * 60] == pytest.approx(0, abs=1e-6)


def test_a_turbine_that_has_stood_still_for_weeks_is_not_counted_on():
    both = days("2026-11-16", "2026-12-23")
    wind = both.series(7 + 4 * np.sin(np.arange(len(both)) / 37))
    history = {"demand_kw": steady(PAST, 0), "generation_kw": steady(PAST, 0)}
    assert forecast(TURBINE, weather=Weather(wind_m_per_s=wind), **history).max() < 5


def test_a_forecast_storm_stops_the_turbine_whatever_was_learnt():
    both = days("2026-11-16", "2026-12-23")
    wind = both.series(np.where(np.arange(len(both)) < len(PAST), 7.0, 24.0))
    history = {"demand_kw": steady(PAST, 0), "generation_kw": steady(PAST, 250)}
    assert forecast(TURBINE, weather=Weather(wind_m_per_s=wind), **history).max() < 5


def test_panels_behind_a_net_meter_are_learnt_though_nobody_stated_them():
    midday = (PAST.minute_of_day >= 11 * 60) & (PAST.minute_of_day < 14 * 60)
    surplus_kw = forecast(HOMES, net_kw=PAST.series(np.where(midday, -200.0, 50.0)))
    assert surplus_kw[24] == pytest.approx(200, rel=0.15)
    assert surplus_kw[4] == pytest.approx(-50, rel=0.15)


def _patchy(low, high):
    patterns = st.lists(st.floats(low, high) | st.just(np.nan), min_size=1, max_size=5)
    spans = st.sampled_from([PAST[:0], PAST[-1:], PAST[:48], days("2026-11-01", "2027-01-01")])
    return st.builds(lambda pattern, s: s.series(np.resize(pattern, len(s))), patterns, spans)


@settings(max_examples=60)
@given(
    profile=st.builds(
        CommunityProfile,
        annual_demand_mwh=st.sampled_from([0, 840]),
        location=st.sampled_from([None, DE_KOOY]),
        wind=st.sampled_from([None, WindTurbine(), WindTurbine(power_curve=((1, 0), (2, 0)))]),
        solar=st.sampled_from([None, SolarArray()]),
    ),
    history=st.builds(
        MeterHistory,
        net_kw=_patchy(-1e5, 1e5),
        demand_kw=_patchy(0, 1e5),
        generation_kw=_patchy(0, 1e5),
    ),
    weather=st.none()
    | st.builds(Weather, wind_m_per_s=_patchy(0, 60), irradiance_w_per_m2=_patchy(0, 1200)),
    slot_minutes=st.sampled_from([15, 30, 60]),
    late_s=st.integers(0, 3599),
)
def test_any_history_and_weather_give_a_believable_number_for_every_slot(
    profile, history, weather, slot_minutes, late_s
):
    calendar = replace(AMSTERDAM, slot_minutes=slot_minutes)
    slots = calendar.slots(int(AHEAD.edges_s[0]) + late_s, int(AHEAD.edges_s[-1]))
    surplus_kw = LearningForecaster(profile, calendar).surplus_kw(slots, history, weather)
    assert surplus_kw.shape == (len(slots),)
    assert (np.abs(surplus_kw) < 1e6).all()


def test_a_given_forecast_is_averaged_onto_the_slots_and_zero_where_it_is_silent():
    given_kw = Series.regular(int(AHEAD.edges_s[0]), 900, [10, 20, -5, -5])
    surplus_kw = GivenForecaster(given_kw).surplus_kw(AHEAD[:3], MeterHistory(), None)
    assert surplus_kw.tolist() == [15, -5, 0]


@pytest.mark.parametrize("has_weather", [True, False])
def test_panels_that_are_switched_off_at_weekends_teach_nothing_but_broken_ones_do(has_weather):
    past, monday = days("2027-05-03", "2027-06-07"), days("2027-06-07", "2027-06-08")
    profile = CommunityProfile(solar=SolarArray(), location=DE_KOOY)
    both = days("2027-05-03", "2027-06-08")
    sun = np.maximum(0, 700 * np.sin(np.pi * (both.minute_of_day / 60 - 6) / 15))
    weather = Weather(irradiance_w_per_m2=both.series(sun))
    made_kw = solar_kw(profile.solar, DE_KOOY, weather, past)

    def monday_kwh(off):
        history = {"demand_kw": steady(past, 0), "generation_kw": past.series(made_kw * ~off)}
        return forecast(profile, monday, weather if has_weather else None, **history).sum() / 2

    at_noon = (past.minute_of_day >= 11 * 60) & (past.minute_of_day < 16 * 60)
    usual_kwh = monday_kwh(past.weekday > 6)
    assert monday_kwh(at_noon & (past.weekday >= 5)) == pytest.approx(usual_kwh, rel=0.02)
    assert monday_kwh(np.arange(len(past)) >= len(past) - 14 * 48) < 0.5 * usual_kwh
