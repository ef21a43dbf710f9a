"""Whatever the count has missed, an override stops at the true cycle cap, and not short of it."""

import pytest

from tests.service.operation.test_lying_battery import REGISTER_LIES, REGISTERS, stuck
from tests.support.ledger_audit import audit
from tests.support.rig import level_price

CAP_KWH = 600
ALL = ("soc_percent", "power_kw", *REGISTERS)


def capped(make_rig, start="2027-01-12 10:00"):
    rig = make_rig(start, price=level_price, battery={"max_cycles_per_day": CAP_KWH / 15_000})
    rig.battery.charged_kwh, rig.battery.discharged_kwh = 9000.5, 7000.5
    rig.override("pause")
    return rig


def throughput_kwh(rig):
    return rig.battery.charged_kwh * 0.9 + rig.battery.discharged_kwh / 0.97


def hold(rig, power_kw, **how_long):
    rig.override("power", power_kw=power_kw, for_s=7200)
    rig.run(**how_long)


def honest_again(rig):
    rig.telemetry = lambda fields: fields
    rig.run(minutes=2)


def swapped_at_a_trickle(rig):
    rig.telemetry = REGISTER_LIES["swapped"]
    hold(rig, -1.5, minutes=40)
    honest_again(rig)


def freeze_and_raise_the_power(rig):
    hold(rig, 25, minutes=5)
    stuck(rig, *ALL)
    rig.run(minutes=5)
    hold(rig, 100, minutes=10)


def frozen_as_the_power_rises(rig):
    freeze_and_raise_the_power(rig)
    honest_again(rig)


def frozen_until_a_gap(rig):
    freeze_and_raise_the_power(rig)
    hold(rig, -100, minutes=5)
    rig.telemetry = lambda _: None
    rig.run(minutes=4)
    honest_again(rig)


def stuck_while_it_turns_round_between_readings(rig):
    stuck(rig, *REGISTERS)
    hold(rig, 500, minutes=5)
    lie, rig.telemetry = rig.telemetry, lambda _: None
    hold(rig, 3000, seconds=30)
    hold(rig, -3000, seconds=30)
    rig.telemetry = lie
    hold(rig, 500, minutes=3)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    "mislead",
    [
        swapped_at_a_trickle,
        frozen_as_the_power_rises,
        frozen_until_a_gap,
        stuck_while_it_turns_round_between_readings,
    ],
)
def test_the_true_cap_is_kept_after_a_lie(make_rig, mislead, restart):
    rig = capped(make_rig)
    began_kwh = throughput_kwh(rig)
    mislead(rig)
    if restart:
        rig.restart()
    hold(rig, 3000, minutes=20)
    assert CAP_KWH - 1 <= throughput_kwh(rig) - began_kwh <= CAP_KWH + 0.001
    assert rig.snapshot.cycles_today * 15_000 == pytest.approx(CAP_KWH, abs=0.001)


def test_what_frozen_readings_hid_is_booked_when_the_register_catches_up(make_rig):
    rig = capped(make_rig)
    frozen_as_the_power_rises(rig)
    rig.run(minutes=8)
    assert audit(rig).net_kwh == pytest.approx((25 * 10 + 100 * 20) / 60, abs=0.01)
    assert rig.rows("slots")[0]["doubt"]


def test_what_flowed_after_midnight_counts_for_the_new_day_without_a_reading_at_midnight(make_rig):
    rig = capped(make_rig, "2027-01-12 23:59")
    rig.telemetry = lambda _: None
    rig.run(seconds=60)
    began_kwh = throughput_kwh(rig)
    rig.override("power", power_kw=3000, for_s=7200)
    rig.telemetry = lambda fields: fields
    rig.run(seconds=20)
    rig.run(minutes=20)
    assert throughput_kwh(rig) - began_kwh == pytest.approx(CAP_KWH, abs=0.001)
