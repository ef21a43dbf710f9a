"""One of the battery's signals lies, or is only rough, and the others are honest."""

import json
import math
import random

import pytest

from tests.support.ledger_audit import audit
from tests.support.rig import at, cheap_until, level_price, powers_kw

RANGE = {"min_soc_percent": 10, "max_soc_percent": 90}
REGISTERS = ("charged_kwh", "discharged_kwh")
NO_REGISTERS = dict.fromkeys(REGISTERS)


def selling(make_rig, **keywords):
    """From 85 % it sells for an hour and a half, unless it is misled."""
    falling = lambda time_s: max(400 - (time_s - at("2027-01-12 10:00")) / 60, 50)  # noqa: E731
    return make_rig(soc_percent=85, price=falling, battery=RANGE, **keywords)


def stuck(rig, *names, also=None):
    """From now on, these fields keep the values that they have."""
    fields = rig.battery.telemetry(rig.site_clock())
    kept = {name: fields[name] for name in names} | (also or {})
    rig.telemetry = lambda fields: fields | kept


def alerts_over(rig, minutes):
    seen = set()
    for _ in range(minutes):
        rig.run(minutes=1)
        seen |= rig.alerts.keys()
    return seen


def scaled(factor, *names):
    return lambda fields: fields | {name: fields[name] * factor for name in names}


REGISTER_LIES = {
    "stuck": lambda fields: fields | {"discharged_kwh": 0},
    "in Wh": scaled(1000, *REGISTERS),
    "in MWh": scaled(0.001, *REGISTERS),
    "swapped": lambda f: (
        f | {"charged_kwh": f["discharged_kwh"], "discharged_kwh": f["charged_kwh"]}
    ),
}


@pytest.mark.parametrize("lie", REGISTER_LIES)
def test_registers_that_lie_give_way_to_the_power(make_rig, lie):
    rig = selling(make_rig)
    rig.telemetry = REGISTER_LIES[lie]
    assert alerts_over(rig, 30) == {"registers_mismatch"}
    [slot] = rig.rows("slots")
    assert (slot["charged_kwh"], slot["discharged_kwh"]) == pytest.approx((0, 1875), abs=0.01)
    assert slot["doubt"] == "registers"
    assert rig.snapshot.cycles_today == pytest.approx(1875 / 0.97 / 12_000)


@pytest.mark.long
@pytest.mark.parametrize("lie", REGISTER_LIES)
def test_a_day_on_lying_registers_earns_and_cycles_as_an_honest_one(make_rig, lie):
    honest, misled = make_rig("2027-01-12 00:00"), make_rig("2027-01-12 00:00")
    misled.telemetry = REGISTER_LIES[lie]
    for rig in (honest, misled):
        rig.run(hours=24)
    profit_eur = honest.statement("owner")["market_profit_eur"]
    assert misled.statement("owner")["market_profit_eur"] == pytest.approx(profit_eur, rel=0.001)
    battery = misled.battery
    assert (battery.charged_kwh * 0.9 + battery.discharged_kwh / 0.97) / 15_000 <= 1.3 + 1e-6


def test_the_first_minute_after_a_long_rest_is_not_counted_from_lying_registers(make_rig):
    rig = make_rig()
    rig.telemetry = REGISTER_LIES["in MWh"]
    rig.override("pause")
    rig.run(minutes=20)
    rig.override("power", power_kw=3000, for_s=3600)
    rig.run(minutes=10)
    assert rig.rows("slots")[0]["charged_kwh"] == pytest.approx(500, abs=0.01)


def test_a_stuck_register_that_catches_up_is_not_counted_twice_and_is_believed_again(make_rig):
    rig = selling(make_rig)
    rig.run(minutes=5)
    stuck(rig, "discharged_kwh")
    rig.run(minutes=10)
    rig.restart()
    assert "registers_mismatch" in rig.alerts
    rig.telemetry = lambda fields: fields
    rig.run(minutes=45)
    assert rig.alerts == {}
    assert audit(rig).net_kwh == pytest.approx(-rig.battery.discharged_kwh, abs=0.01)
    assert [slot["doubt"] for slot in rig.rows("slots")] == ["registers", ""]


@pytest.mark.parametrize("registers", [{}, NO_REGISTERS])
@pytest.mark.parametrize("factor", [-1, 0.001, 0])
def test_a_power_that_lies_gives_way_to_the_others(make_rig, factor, registers):
    rig = selling(make_rig)
    rig.telemetry = lambda fields: scaled(factor, "power_kw")(fields) | registers
    rig.run(minutes=30)
    assert "power_mismatch" in rig.alerts
    assert audit(rig).net_kwh == pytest.approx(-1875, abs=0.01)
    assert rig.snapshot.reading.power_kw == pytest.approx(-3750)


def test_a_false_first_charge_is_dropped_at_the_second_reading_and_wears_nothing(make_rig):
    rig = selling(make_rig, tick_s=10)
    rig.telemetry = lambda fields: fields | {"soc_percent": 0}
    rig.run()
    rig.telemetry = lambda fields: fields
    assert powers_kw(rig.run(seconds=20))[-1] == -3750
    assert rig.snapshot.cycles < 0.002


@pytest.mark.parametrize("false_percent", [0, 100])
@pytest.mark.parametrize("after_silence", [False, True])
def test_one_false_charge_moves_nothing(make_rig, false_percent, after_silence):
    rig = selling(make_rig, tick_s=10)
    rig.run(minutes=2)
    if after_silence:
        rig.telemetry = lambda _: None
        rig.run(minutes=4)
    rig.telemetry = lambda fields: fields | {"soc_percent": false_percent}
    sent = rig.run(seconds=10)
    rig.telemetry = lambda fields: fields
    assert set(powers_kw(sent + rig.run(minutes=1))) <= {-3750, 0 if after_silence else -3750}
    assert rig.snapshot.cycles == pytest.approx((85 - rig.soc_percent) / 200, abs=1e-5)
    assert rig.alerts == {}


@pytest.mark.parametrize("readings", [1, 20])
def test_a_recalibration_is_believed_and_planned_for_with_no_alert(make_rig, readings):
    rig = selling(make_rig, tick_s=10)
    rig.run(minutes=2)
    for _ in range(readings):
        rig.battery.stored_kwh -= 450 / readings
        rig.step()
        assert rig.alerts == {}
    rig.step()
    assert rig.snapshot.reading.soc_percent == pytest.approx(rig.soc_percent, abs=1e-3)
    assert rig.solver.requests[-1].start_s > at("2027-01-12 10:02")
    assert alerts_over(rig, 10) == set()


@pytest.mark.parametrize("registers", [{}, NO_REGISTERS])
@pytest.mark.parametrize(("soc_percent", "power_kw"), [(65, 3750), (35, -3750)])
def test_frozen_readings_mean_safe_before_the_limit_also_over_a_restart(
    make_rig, soc_percent, power_kw, registers
):
    rig = make_rig(soc_percent=soc_percent, battery=RANGE)
    rig.telemetry = lambda fields: fields | registers
    rig.override("power", power_kw=power_kw, for_s=7200)
    rig.run(minutes=2)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS, also=registers)
    rig.run(minutes=8)
    assert (rig.setpoint["mode"], "telemetry_frozen" in rig.alerts) == ("safe", True)
    rig.restart()
    rig.run(minutes=30)
    assert abs(rig.soc_percent - soc_percent) < 8
    assert rig.rows("slots")[0]["doubt"]
    rig.telemetry = lambda fields: fields | registers
    rig.run(minutes=12)
    assert (rig.setpoint["power_kw"], rig.alerts) == (power_kw, {})
    assert rig.snapshot.reading.soc_percent == pytest.approx(rig.soc_percent, abs=1e-3)


def test_readings_that_froze_at_rest_cannot_lead_past_the_ceiling(make_rig):
    rig = make_rig(soc_percent=80, battery=RANGE, price=level_price)
    rig.override("pause")
    stuck(rig, "soc_percent", "power_kw", "setpoint_sequence", *REGISTERS)
    rig.override("power", power_kw=3750, for_s=7200)
    for _ in range(50):
        rig.run(minutes=1)
        assert rig.soc_percent <= 90
    assert "telemetry_frozen" in rig.alerts


def test_a_battery_that_was_deaf_from_empty_to_full_is_tried_until_it_answers(make_rig):
    rig = make_rig(
        soc_percent=0, battery={"max_soc_percent": 20}, price=cheap_until("2027-01-12 12:00")
    )
    rig.delay_s["setpoint"] = math.inf
    rig.override("power", power_kw=3750, for_s=7200)
    rig.run(minutes=35)
    assert "telemetry_frozen" in rig.alerts
    rig.delay_s.clear()
    rig.run(minutes=25)
    assert (rig.alerts, rig.soc_percent > 3) == ({}, True)
    assert not any(slot["doubt"] for slot in rig.rows("slots"))


@pytest.mark.parametrize("false_percent", [None, 20])
def test_a_stuck_charge_is_counted_on_and_tried_only_away_from_the_nearer_limit(
    make_rig, false_percent
):
    rig = make_rig(soc_percent=84, battery=RANGE)
    rig.override("power", power_kw=3750, for_s=7200)
    rig.run(minutes=1)
    stuck(rig, "soc_percent", also=false_percent and {"soc_percent": false_percent})
    rig.run(minutes=8)
    rig.restart()
    assert set(powers_kw(rig.run(minutes=15))) == {0}
    assert "charge_mismatch" in rig.alerts
    assert rig.snapshot.reading.soc_percent == pytest.approx(rig.soc_percent, abs=1e-3)
    assert rig.soc_percent <= 90
    assert rig.snapshot.cycles == pytest.approx((rig.soc_percent - 84) / 200, abs=1e-4)

    rig.telemetry = lambda fields: fields | {"soc_percent": fields["soc_percent"] - 10}
    rig.override("power", power_kw=-3750, for_s=7200)
    rig.run(minutes=8)
    assert rig.alerts == {}


def _whole(*names):
    return lambda rig: lambda fields: fields | {name: math.floor(fields[name]) for name in names}


def _once_a_quarter_hour(rig):
    shown = {}

    def telemetry(fields):
        if not shown or rig.site_clock.wall_s % 900 == 120:
            shown.update({name: fields[name] for name in REGISTERS})
        return fields | shown

    return telemetry


def _noisy(rig):
    noise = random.Random(1).uniform
    return lambda fields: (
        fields
        | {
            "soc_percent": fields["soc_percent"] + noise(-0.5, 0.5),
            "power_kw": fields["power_kw"] * noise(0.98, 1.02) + noise(0, 20),
        }
    )


ROUGH = {
    "whole per cent": _whole("soc_percent"),
    "whole per cent, and no registers": lambda rig: (
        lambda f: _whole("soc_percent")(rig)(f) | NO_REGISTERS
    ),
    "whole kWh": _whole(*REGISTERS),
    "registers once a quarter-hour": _once_a_quarter_hour,
    "noise and standby use": _noisy,
}


@pytest.mark.parametrize("flaw", ROUGH)
def test_rough_readings_of_a_lagging_battery_raise_no_alert_and_are_booked_right(make_rig, flaw):
    rig = make_rig(tick_s=30, battery=RANGE)
    rig.telemetry, rig.delay_s["setpoint"] = ROUGH[flaw](rig), 15
    for power_kw, minutes in [(3000, 13), (-50, 12), (-3750, 15), (0, 20)]:
        rig.override("power", power_kw=power_kw, for_s=3600)
        assert alerts_over(rig, minutes) == set()
    true_kwh = rig.battery.charged_kwh - rig.battery.discharged_kwh
    assert audit(rig).net_kwh == pytest.approx(true_kwh, abs=30 if "no reg" in flaw else 2)
    assert not any(slot["doubt"] for slot in rig.rows("slots"))


def test_a_charge_taper_that_is_not_reported_raises_no_alert(make_rig):
    rig = make_rig(soc_percent=92)
    rig.telemetry = lambda f: _whole("soc_percent")(rig)(f) | {"max_charge_kw": None} | NO_REGISTERS
    rig.override("power", power_kw=3750, for_s=7200)
    for _ in range(50):
        rig.battery.max_charge_kw = max(0, 400 * (98.5 - rig.soc_percent))
        assert alerts_over(rig, 1) == set()
    assert rig.soc_percent > 98


@pytest.mark.long
def test_days_of_standby_use_raise_no_alert(make_rig):
    rig = make_rig(tick_s=80, battery=RANGE)
    began_s = rig.clock.wall_s
    rig.telemetry = lambda fields: (
        fields
        | {
            "power_kw": 15,
            "charged_kwh": 15 * (rig.clock.wall_s - began_s) // 3600,
        }
    )
    rig.override("pause")
    for _ in range(2 * 24):
        rig.run(hours=1)
        assert rig.alerts == {}


def test_a_late_setpoint_that_runs_the_battery_between_two_idle_readings_marks_nothing(make_rig):
    rig = make_rig(tick_s=20, price=level_price, soc_percent=0)
    rig.run(minutes=2)
    rig.delay_s["setpoint"] = math.inf
    rig.override("power", power_kw=1000, for_s=600)
    rig.run(seconds=40)
    late = rig.link.setpoints[-1]
    rig.override("pause")
    rig.battery.receive(json.dumps(late | {"valid_for_s": 15}), rig.site_clock())
    rig.run_until("2027-01-12 10:31")
    assert rig.battery.charged_kwh == pytest.approx(1000 * 15 / 3600)
    assert [slot["doubt"] for slot in rig.rows("slots")] == [""]


def test_a_charge_that_jumped_in_a_gap_holds_the_battery_but_not_the_booking(make_rig):
    rig = make_rig()
    rig.override("power", power_kw=3000, for_s=7200)
    rig.run(minutes=10)
    rig.stop()
    rig.battery.stored_kwh -= 1000
    rig.run_until("2027-01-12 10:30")
    rig.start()
    rig.step(0)
    assert audit(rig).net_kwh == pytest.approx(rig.battery.charged_kwh, abs=0.01)
    assert (rig.setpoint["mode"], rig.setpoint["power_kw"]) == ("safe", 0)
    rig.run(minutes=1)
    assert rig.setpoint["power_kw"] == 3000
    assert rig.snapshot.reading.soc_percent == pytest.approx(rig.soc_percent, abs=1e-3)


def test_a_false_charge_after_a_gap_takes_nothing_from_the_cycle_cap(make_rig):
    rig = make_rig(price=level_price)
    rig.override("pause")
    rig.run(minutes=2)
    rig.telemetry = lambda _: None
    rig.run(minutes=4)
    rig.telemetry = lambda fields: fields | {"soc_percent": 0}
    rig.run(minutes=3)
    assert rig.snapshot.cycles_today == 0


def test_halved_registers_do_not_win_because_the_power_paused_now_and_then(make_rig):
    rig = make_rig(soc_percent=10)
    rig.telemetry = lambda fields: (
        scaled(0.5, *REGISTERS)(fields) | ({} if rig.clock.wall_s % 180 else {"power_kw": 0})
    )
    rig.override("power", power_kw=3000, for_s=7200)
    rig.run(minutes=30)
    assert audit(rig).net_kwh == pytest.approx(1500, abs=0.01)


def test_the_first_minute_on_a_stuck_register_is_counted(make_rig):
    rig = make_rig("2027-01-12 10:28")
    rig.override("pause")
    stuck(rig, *REGISTERS)
    rig.override("power", power_kw=3000, for_s=600)
    rig.run(minutes=2)
    assert audit(rig).net_kwh == pytest.approx(100, abs=0.01)


def test_readings_that_freeze_at_a_power_mark_their_slot_though_the_battery_is_stopped(make_rig):
    rig = make_rig(price=level_price)
    rig.override("power", power_kw=-3000, for_s=600)
    rig.run(minutes=3)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS)
    rig.run(seconds=50)
    rig.override("pause")
    rig.run_until("2027-01-12 10:30")
    assert rig.rows("slots")[0]["doubt"]


@pytest.mark.parametrize(("before_kw", "after_kw"), [(0, 3000), (300, 400)])
def test_a_slot_waits_to_be_marked_if_the_readings_freeze_just_before_it_ends(
    make_rig, before_kw, after_kw
):
    rig = make_rig("2027-01-12 10:25", price=level_price)
    rig.override("power", power_kw=before_kw, for_s=900)
    rig.run(seconds=240)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS)
    rig.run(seconds=10)
    rig.override("power", power_kw=after_kw, for_s=900)
    rig.run_until("2027-01-12 10:36")
    assert rig.rows("slots")[0]["doubt"]


def test_a_derating_does_not_set_honest_registers_aside_while_the_charge_is_stuck(make_rig):
    rig = make_rig("2027-01-12 10:26")
    rig.override("power", power_kw=300, for_s=600)
    rig.run(minutes=2)
    stuck(rig, "soc_percent")
    rig.battery.max_charge_kw = 30
    rig.run(minutes=2)
    assert audit(rig).net_kwh == pytest.approx(11, abs=0.01)


def test_frozen_readings_that_overstated_the_power_are_not_counted_again_as_they_thaw(make_rig):
    rig = make_rig("2027-01-12 10:10", price=level_price)
    rig.override("power", power_kw=65, for_s=7200)
    rig.run(minutes=2)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS)
    rig.run(minutes=5)
    rig.override("power", power_kw=40, for_s=7200)
    rig.run_until("2027-01-12 10:30")
    rig.override("pause")
    rig.telemetry = lambda fields: fields
    rig.run(minutes=30)
    assert rig.rows("slots")[1]["charged_kwh"] == pytest.approx(0, abs=0.01)


def test_registers_that_are_swapped_just_before_a_slot_ends_do_not_cancel_the_power(make_rig):
    rig = make_rig("2027-01-12 10:25")
    rig.battery.charged_kwh, rig.battery.discharged_kwh = 9000.5, 7000.5
    rig.override("power", power_kw=3000, for_s=600)
    rig.run(seconds=200)
    rig.telemetry = REGISTER_LIES["swapped"]
    for seconds in (57, 3, 20, 20):
        rig.step(seconds)
    assert audit(rig).net_kwh == pytest.approx(250, abs=0.01)


def test_what_a_frozen_power_claimed_is_not_taken_off_a_later_honest_slot(make_rig):
    rig = make_rig(price=level_price)
    rig.override("power", power_kw=-70, for_s=7200)
    rig.run(minutes=2)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS)
    rig.override("power", power_kw=140, for_s=7200)
    rig.run(minutes=8)
    rig.telemetry = lambda fields: fields
    rig.run(minutes=10)
    rig.override("pause")
    rig.run_until("2027-01-12 10:30")
    rig.override("power", power_kw=-3000, for_s=7200)
    rig.run(minutes=30)
    slot = rig.rows("slots")[1]
    assert (slot["discharged_kwh"], slot["doubt"]) == (pytest.approx(1500, abs=0.01), "")


@pytest.mark.parametrize("pooled", [False, True])
def test_capacity_that_fades_during_a_silence_leaves_the_market_within_its_share(make_rig, pooled):
    rig = make_rig(soc_percent=100, price=level_price, market={"pooled": pooled})
    rig.override("pause")
    rig.run(minutes=31)
    rig.telemetry = lambda _: None
    rig.run(minutes=35)
    rig.step_clocks(7200)  # The slots in between are then booked after the next reading.
    rig.telemetry = lambda fields: fields | {"soh_percent": 90}
    rig.run(minutes=35)
    assert audit(rig).slots > audit(rig).known_slots
    markets = rig.rows("entries", "kind = 'slot' AND account = 'market'")
    assert markets[-1]["capacity_kwh"] == pytest.approx(markets[0]["capacity_kwh"] - 750)


def test_readings_that_freeze_at_a_trickle_mark_the_slots_that_count_it(make_rig):
    rig = make_rig(price=level_price)
    rig.override("power", power_kw=2.457, for_s=900)
    rig.run(minutes=11)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS)
    rig.run(minutes=2)
    rig.override("pause")
    rig.run(minutes=55)
    assert rig.rows("slots")[1]["doubt"] == "frozen"


SMALL = RANGE | {"capacity_kwh": 130, "power_kw": 170}


@pytest.mark.parametrize("power_kw", [110, -110])
@pytest.mark.parametrize("before_s", [30, 60, 200])
def test_a_freeze_books_and_cycles_only_what_flowed_and_ends_with_the_thaw(
    make_rig, power_kw, before_s
):
    rig = make_rig(tick_s=10, soc_percent=50, price=level_price, battery=SMALL)
    rig.override("power", power_kw=power_kw, for_s=7200)
    rig.run(seconds=before_s)
    stuck(rig, "soc_percent", "power_kw", *REGISTERS)
    assert "power_mismatch" not in alerts_over(rig, 7)
    assert set(rig.alerts) == {"telemetry_frozen"}
    rig.telemetry = lambda fields: fields
    rig.run(seconds=20)
    assert (rig.alerts, rig.setpoint["power_kw"]) == ({}, power_kw)
    rig.override("pause")
    rig.run_until("2027-01-12 10:31")
    slot, battery = rig.rows("slots")[0], rig.battery
    true_kwh = pytest.approx((battery.charged_kwh, battery.discharged_kwh), abs=0.01)
    assert (slot["charged_kwh"], slot["discharged_kwh"]) == true_kwh


def test_a_flipped_power_with_no_registers_leaves_no_flow_the_other_way(make_rig):
    rig = make_rig(tick_s=10, soc_percent=20, price=level_price, battery=SMALL)
    rig.telemetry = lambda fields: scaled(-1, "power_kw")(fields) | NO_REGISTERS
    rig.override("power", power_kw=110, for_s=7200)
    rig.run(minutes=30)
    slot = rig.rows("slots")[0]
    assert (slot["charged_kwh"], slot["discharged_kwh"]) == pytest.approx((55, 0), abs=0.01)


def test_registers_that_move_only_with_some_readings_stand_in_with_a_steady_power(make_rig):
    rig, shown = make_rig(tick_s=10), {}

    def telemetry(fields):
        if not shown or rig.site_clock.wall_s % 30 == 0:
            shown.update({name: fields[name] for name in REGISTERS})
        return scaled(-1, "power_kw")(fields) | shown

    rig.telemetry = telemetry
    rig.override("power", power_kw=1000, for_s=7200)
    rig.run(minutes=10)
    for _ in range(6):
        rig.step()
        assert rig.snapshot.reading.power_kw == pytest.approx(1000, abs=1)


def test_a_charge_that_jumps_out_of_range_is_said_to_have_jumped(make_rig):
    rig = make_rig(tick_s=10, soc_percent=27, price=level_price, battery=RANGE)
    rig.override("pause")
    rig.run(minutes=1)
    stuck(rig, also={"soc_percent": 0})
    rig.run(seconds=30)
    assert "It jumped there" in rig.alerts["out_of_range"]
