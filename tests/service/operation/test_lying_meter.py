"""A community's meter lies, or is only rough. It pays 0.40 EUR a kWh."""

import math

import pytest

from tests.support.rig import POLDER, WINDY, at, cheap_until
from tests.support.rig_world import usual_meter

START_S = at("2027-01-12 10:00")


def polder(make_rig, start="2027-01-12 10:00", **settings):
    return make_rig(
        start,
        soc_percent=0,
        price=cheap_until("2027-01-12 12:00"),
        communities={"polder": POLDER | settings},
    )


def honest(time_s):
    """60 kW, give or take: 30 kWh in each half-hour."""
    net_kw = 60 + 0.123 * (-1) ** (time_s // 60)
    return {"net_kw": net_kw, "imported_kwh": 900 + (time_s - START_S) / 60, "exported_kwh": 70}


def slots(rig):
    return rig.rows("entries", "kind = 'slot' AND account = 'polder'")


@pytest.mark.parametrize("false_kwh", [0, 1500, None])
@pytest.mark.parametrize("minutes", [1, 3])
def test_a_register_that_blips_changes_no_bill(make_rig, false_kwh, minutes):
    rig = polder(make_rig)
    blip = {"imported_kwh": false_kwh}
    rig.meter = lambda _, t: honest(t) | (blip if 0 <= t - START_S - 600 < 60 * minutes else {})
    rig.run(minutes=30)
    assert slots(rig)[0]["bill_eur"] == pytest.approx(12, abs=0.005)
    assert rig.alerts == {}


LIES = {
    "registers stand still": lambda m: m | {"imported_kwh": 900},
    "registers in Wh": lambda m: m | {"imported_kwh": m["imported_kwh"] * 1000},
    "registers in MWh": lambda m: m | {"imported_kwh": m["imported_kwh"] / 1000},
    "registers swapped": lambda m: m | {"imported_kwh": 70, "exported_kwh": m["imported_kwh"]},
    "power of the wrong sign": lambda m: m | {"net_kw": -m["net_kw"]},
    "power ten times over": lambda m: m | {"net_kw": 10 * m["net_kw"]},
}


@pytest.mark.parametrize("lie", LIES)
def test_the_signal_that_breaks_with_the_past_gives_way_and_its_slot_is_marked(make_rig, lie):
    rig = polder(make_rig)
    rig.meter = lambda _, t: LIES[lie](honest(t)) if 180 < t - START_S < 1500 else honest(t)
    rig.run(minutes=24)
    assert rig.alerts.keys() == {"meter_mismatch"}
    rig.run(minutes=36)
    assert [slot["bill_without_battery_eur"] for slot in slots(rig)] == pytest.approx(
        [12, 12], abs=0.02
    )
    assert [slot["doubt"] for slot in slots(rig)] == [lie.split()[0], ""]
    assert rig.alerts == {}


def test_registers_that_never_move_are_passed_over(make_rig):
    rig = polder(make_rig)
    rig.meter = lambda *_: {"net_kw": 60, "imported_kwh": 900, "exported_kwh": 0}
    rig.run(minutes=30)
    assert (slots(rig)[0]["bill_eur"], *rig.alerts) == (pytest.approx(12), "meter_mismatch")


def test_a_meter_whose_values_freeze_leaves_its_slots_unmetered_until_they_move(make_rig):
    rig = polder(make_rig, **WINDY)
    rig.meter = lambda _, t: usual_meter(t if t > START_S + 5400 else min(t, START_S + 1860))
    rig.run(minutes=45)
    assert rig.alerts.keys() == {"meter_frozen"}
    assert rig.share("polder").surplus_kw is None
    rig.restart()
    rig.run(minutes=105)
    metered = [slot["net_import_kwh"] is not None for slot in slots(rig)]
    assert (metered, rig.alerts) == ([True, False, False, True, True], {})


@pytest.mark.parametrize(
    "night",
    [
        lambda _: {"net_kw": 4},
        lambda t: {
            "net_kw": 4.217,
            "imported_kwh": math.floor(4.217 * t / 3600),
            "exported_kwh": 0,
        },
        lambda t: {"net_kw": 4.2, "imported_kwh": 1.05 * (t // 900), "exported_kwh": 0},
    ],
    ids=["whole kW", "whole kWh", "once a quarter-hour"],
)
@pytest.mark.parametrize("hours", [1, pytest.param(9, marks=pytest.mark.long)])
def test_a_quiet_night_raises_no_alert(make_rig, night, hours):
    rig = polder(make_rig, annual_demand_mwh=35)
    rig.meter = lambda _, t: night(t) | ({"net_kw": 4 + t % 7 / 9} if t < START_S + 900 else {})
    for _ in range(60 * hours):
        rig.run(minutes=1)
        assert rig.alerts == {}
    assert slots(rig)[-1]["net_import_kwh"] == pytest.approx(2.1, abs=0.15)
    assert not any(slot["doubt"] for slot in slots(rig))


@pytest.mark.parametrize(
    ("settings", "reading", "refused"),
    [
        (WINDY, {"demand_kw": 95, "generation_kw": -40}, True),
        (WINDY, {"demand_kw": 95, "generation_kw": -4}, False),
        (WINDY, {"demand_kw": -95, "generation_kw": 40}, True),
        ({"annual_demand_mwh": 35}, {"net_kw": 4200}, True),
        ({"annual_demand_mwh": 35}, {"net_kw": 150}, False),
        ({"annual_demand_mwh": 35}, {"net_kw": -900}, False),
    ],
)
def test_a_wrong_sign_or_watts_are_refused_but_standby_use_and_peaks_are_not(
    make_rig, settings, reading, refused
):
    rig = polder(make_rig, **settings)
    rig.meter = lambda *_: reading
    rig.run()
    assert (rig.share("polder").surplus_kw is None, "meter_stale" in rig.alerts) == (refused,) * 2


def test_megawatts_are_told_from_the_yearly_demand(make_rig):
    rig = polder(make_rig)
    rig.meter = lambda _, t: {name: kw / 1000 for name, kw in usual_meter(t).items()}
    rig.run(minutes=30)
    assert ("is it in MW?" in rig.alerts["meter_mismatch"], slots(rig)[0]["doubt"]) == (
        True,
        "scale",
    )


@pytest.mark.parametrize("behind", [True, False])
@pytest.mark.parametrize("setting", [True, False])
def test_a_battery_behind_the_meter_is_taken_off_or_pointed_out(make_rig, behind, setting):
    rig = polder(make_rig, meter_includes_battery=setting)
    rig.meter = lambda _, t: {"net_kw": honest(t)["net_kw"] + behind * rig.battery.power_kw}
    rig.override("pause")
    rig.run(minutes=4)
    rig.override("power", power_kw=3000, for_s=1200)
    rig.run(minutes=26)
    [slot] = slots(rig)
    if behind == setting:
        assert (slot["bill_eur"], rig.alerts) == (pytest.approx(12, abs=0.01), {})
    else:
        assert f"= {str(behind).lower()}" in rig.alerts["meter_includes_battery"]
        assert slot["doubt"] == "battery"


SUNNY = {"latitude": 52.0, "longitude": 5.0, "solar": {"peak_kw": 100}}


@pytest.mark.parametrize(
    ("start", "plant", "surplus_kw"),
    [("02:00", SUNNY, -60), ("12:00", SUNNY, None), ("02:00", SUNNY | WINDY, None)],
)
def test_no_generation_counts_as_0_for_panels_alone_after_dark(make_rig, start, plant, surplus_kw):
    rig = polder(make_rig, f"2027-01-12 {start}", **plant)
    rig.meter = lambda *_: {"demand_kw": 60, "generation_kw": None}
    rig.run()
    assert rig.share("polder").surplus_kw == surplus_kw


@pytest.mark.parametrize("lie", ["power of the wrong sign", "registers swapped"])
def test_a_lie_that_begins_in_a_slots_last_minute_leaves_it_right_or_marked(make_rig, lie):
    def exporting(time_s):
        fields = honest(time_s)
        return {
            "net_kw": -fields["net_kw"],
            "imported_kwh": 70,
            "exported_kwh": fields["imported_kwh"],
        }

    def lying(time_s):
        fields = exporting(time_s)
        if lie == "power of the wrong sign":
            return fields | {"net_kw": -fields["net_kw"]}
        return fields | {"imported_kwh": fields["exported_kwh"], "exported_kwh": 70}

    rig = polder(make_rig)
    rig.tick_s = 10
    rig.meter = lambda _, t: lying(t) if t - START_S >= 1760 else exporting(t)
    rig.run(minutes=45)
    first = slots(rig)[0]
    assert first["doubt"] or first["net_import_kwh"] == pytest.approx(-30, rel=0.02)


def test_the_slot_in_which_a_stuck_register_catches_up_is_marked(make_rig):
    rig = polder(make_rig)
    stuck = LIES["registers stand still"]
    rig.meter = lambda _, t: stuck(honest(t)) if 0 <= t - START_S <= 1800 else honest(t)
    rig.run(minutes=91)
    assert [bool(slot["doubt"]) for slot in slots(rig)] == [True, True, False]


@pytest.mark.parametrize(("silent_minutes", "doubt"), [(0, "frozen"), (40, "")])
def test_a_thaw_marks_its_slot_unless_the_last_frozen_reading_came_in_an_earlier_one(
    make_rig, silent_minutes, doubt
):
    def meter(_, time_s):
        minute = (time_s - START_S) / 60
        if 93 - silent_minutes <= minute < 93:
            return None
        return honest(START_S + 1800 if 30 <= minute < 93 else time_s)

    rig = polder(make_rig)
    rig.meter = meter
    rig.run(minutes=50)
    assert "meter_frozen" in " ".join(rig.alerts)
    rig.run(minutes=80)
    [thawed] = rig.rows("meter_slots", f"start_s = {START_S + 5400}")
    assert thawed["doubt"] == doubt
