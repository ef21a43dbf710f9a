"""A derating that lasts is planned for; a taper or a short dip is not."""

import pytest

from tests.support.rig import at


def most_planned_kw(rig):
    powers_kw = [slot["power_kw"] for slot in rig.retained("schedule")["slots"]]
    return max(powers_kw), -min(powers_kw)


def test_a_battery_that_is_always_derated_starts_in_time_to_be_full(make_rig):
    def price(time_s):
        hours = (time_s - at("2027-01-12 00:00")) // 3600
        return 20.0 - hours if hours < 6 else 200.0

    rig = make_rig("2027-01-12 00:00", soc_percent=0, price=price)
    rig.battery.max_charge_kw = 1400
    rig.run(minutes=2)
    assert most_planned_kw(rig) == (1400, 3750)
    rig.run_until("2027-01-12 06:00")
    assert rig.soc_percent == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("way", ["max_charge_kw", "max_discharge_kw"])
def test_a_new_derating_is_planned_for_after_an_hour_and_its_end_at_once(make_rig, way):
    def price(time_s):
        return {16: 10.0, 18: 300.0}.get((time_s - at("2027-01-12 00:00")) // 3600, 80.0)

    rig, which = make_rig(price=price), way == "max_discharge_kw"
    rig.override("pause")
    rig.run(minutes=2)
    setattr(rig.battery, way, 1000)
    rig.run(minutes=55)
    assert most_planned_kw(rig)[which] == 3750
    rig.run(minutes=10)
    assert most_planned_kw(rig)[which] == 1000
    setattr(rig.battery, way, 3750)
    rig.run(minutes=2)
    assert most_planned_kw(rig)[which] == 3750


@pytest.mark.parametrize(("soc_percent", "limit_kw", "minutes"), [(97, 200, 90), (50, 0, 30)])
def test_a_taper_near_full_and_a_battery_that_is_starting_up_change_no_plan(
    make_rig, soc_percent, limit_kw, minutes
):
    def price(time_s):
        return {14: 300.0, 16: 10.0, 18: 300.0}.get((time_s - at("2027-01-12 00:00")) // 3600, 80.0)

    rig = make_rig(soc_percent=soc_percent, price=price)
    rig.battery.max_charge_kw = limit_kw
    rig.override("pause")
    rig.run(minutes=minutes)
    assert most_planned_kw(rig)[0] == 3750
