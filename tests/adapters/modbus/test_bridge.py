"""The bridge keeps the contract, and every failure ends at 0 kW with its cause."""

import pytest

from adapters.bridge.orders import read_order
from adapters.modbus.errors import DeviceError, UnsuitableError
from adapters.mqtt.incoming import PayloadError, battery_reading
from adapters.mqtt.outgoing import instant


def test_a_setpoint_moves_the_battery_and_the_daemon_can_read_what_it_did(sunspec):
    device, bench = sunspec()
    bench.drive(1200)
    assert device.get("WSet") == -1_200_000
    bench.run(36)
    reading = battery_reading(bench.readings[-1])
    assert (reading.power_kw, reading.soc_percent, reading.soh_percent) == (1200, 50, 98)
    assert (reading.available, reading.setpoint_sequence) == (True, 101)
    assert (reading.max_charge_kw, reading.discharged_kwh) == (3750, 0)
    assert reading.charged_kwh == pytest.approx(1200 * 37 / 3600, abs=0.001)


def test_a_lower_or_repeated_sequence_is_ignored(sunspec):
    device, bench = sunspec()
    bench.drive(500)
    bench.order(900, sequence=100)
    bench.order(900, sequence=101)
    bench.run(2)
    assert device.power_kw == 500


@pytest.mark.parametrize(
    ("until_s", "for_s", "life_s"), [(60, 60, 60), (20, 60, 20), (900, 20, 20), (900, 900, 60)]
)
def test_it_writes_zero_itself_by_whichever_end_comes_first(sunspec, until_s, for_s, life_s):
    device, bench = sunspec()
    device.timer_starts_on = None
    bench.order(500, valid_until=instant(bench.clock.wall_s + until_s), valid_for_s=for_s)
    bench.run(life_s - 5)
    assert device.power_kw == 500
    bench.run(5)
    assert device.power_kw == 0


def test_a_clock_that_steps_back_does_not_lengthen_a_setpoint(sunspec):
    device, bench = sunspec()
    bench.drive(500)
    bench.clock.wall_s -= 3600
    bench.run(57)
    assert device.power_kw == 0


@pytest.mark.parametrize("starts_on", ["WSetRvrtTms", "WSet", "WSetEna"])
@pytest.mark.parametrize("dies_after_s", [3, 42, 55])
def test_whenever_the_bridge_dies_the_device_idles_within_the_setpoints_life(
    sunspec, starts_on, dies_after_s
):
    device, bench = sunspec({704: {"WSetRvrt": 777}}, idle_after_s=50, read_every_s=10)
    device.timer_starts_on = starts_on
    bench.order(-500)
    bench.run(dies_after_s)
    assert device.power_kw == -500
    bench.clock.advance(60 - dies_after_s)
    assert (device.power_kw, device.get("WSetEna")) == (0, 1)


def test_losing_the_broker_and_stopping_each_write_zero_at_once(sunspec):
    device, bench = sunspec()
    bench.drive(500)
    bench.bridge.drop_order()
    bench.run(1)
    assert device.power_kw == 0
    bench.drive(500)
    bench.client.close()
    bench.bridge.stop()
    assert device.power_kw == 0


def test_a_stop_that_cannot_write_zero_says_so(sunspec):
    device, bench = sunspec()
    bench.drive(500)
    device.fault = lambda *_: "drop"
    with pytest.raises(DeviceError, match="0 kW could not be written"):
        bench.bridge.stop()


def test_a_timer_left_by_another_does_not_end_in_its_power(sunspec):
    device, bench = sunspec({704: {"WSetRvrt": 3_000_000, "WSetEnaRvrt": 1, "WSetRvrtTms": 9}})
    device.timer_starts_on = "WSetEna"
    bench.run(1)
    bench.bridge.stop()
    bench.clock.advance(60)
    assert device.power_kw == 0


def test_a_power_left_by_another_never_comes_to_life(sunspec, caplog):
    device, bench = sunspec({704: {"WSet": 3_000_000}})
    device.fault = lambda function, at: "ignore" if at == device.address("WSet") else None
    bench.drive(500)
    assert (device.power_kw, device.get("WSetEna")) == (0, 0)
    assert not bench.readings[-1]["available"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("drop", "dropped the connection"),
        ("mute", "no readable answer to the read of holding register"),
        (6, "exception 6 (busy)"),
        (b"\x03\x02\x00\x01", "with something else"),
        (b"\x03\xff\x00", "no readable answer"),
    ],
)
def test_a_failed_read_publishes_nothing_idles_and_mends_itself(sunspec, caplog, fault, cause):
    device, bench = sunspec(reply_within_s=0.3)
    bench.drive(500)
    device.fault = lambda _, at: fault if at == device.address("St", 701) else None
    heard = len(bench.readings)
    bench.run(4)
    assert (device.power_kw, len(bench.readings)) == (0, heard)
    assert cause in caplog.text
    device.fault = lambda *_: None
    bench.run(6)
    assert device.power_kw == 500


def test_a_cut_link_is_left_to_the_devices_timer(sunspec):
    device, bench = sunspec()
    bench.drive(500)
    device.fault = lambda *_: "drop"
    bench.run(20)
    assert device.power_kw == 0


@pytest.mark.parametrize("point", ["WSet", "WSetRvrtTms"])
@pytest.mark.parametrize(("fault", "cause"), [("ignore", "and ignored"), (3, "illegal value")])
def test_a_write_that_does_not_take_ends_at_zero(sunspec, caplog, point, fault, cause):
    device, bench = sunspec()
    bench.drive(500)
    device.fault = lambda code, at: fault if (code, at) == (16, device.address(point)) else None
    bench.order(900, valid_for_s=15)
    bench.run(22)
    assert device.power_kw == 0
    assert not bench.readings[-1]["available"]
    assert f"704.{point}" in caplog.text
    assert cause in caplog.text


@pytest.mark.parametrize("point", ["WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms"])
def test_no_power_is_commanded_unless_the_timer_is_armed(sunspec, point):
    device, bench = sunspec({704: {"WSetRvrt": 5}})
    device.fault = lambda _, at: "ignore" if at == device.address(point) else None
    bench.drive(500)
    assert {tuple(words) for at, words in device.writes if at == device.address("WSet")} == {(0, 0)}


def test_a_device_too_slow_to_be_armed_in_time_gets_no_power(sunspec, caplog):
    device, bench = sunspec()
    bench.run(1)
    device.fault = lambda *_: bench.clock.advance(1)
    bench.order(500, valid_for_s=20)
    bench.run(1)
    assert device.power_kw == 0
    assert "would outlast the setpoint" in caplog.text


def test_a_device_with_no_timer_is_refused_unless_the_settings_vouch_for_it(sunspec):
    device, bench = sunspec({704: {"WSetRvrtTms": None}})
    with pytest.raises(UnsuitableError, match=r"WSetRvrtTms.*modbus.has_own_timeout = true"):
        bench.run(1)
    assert not device.writes
    device, bench = sunspec({704: {"WSetRvrtTms": None}}, has_own_timeout=True)
    bench.drive(500)
    assert device.power_kw == 500


@pytest.mark.parametrize(
    ("model", "point", "raw", "cause"),
    [
        (713, "SoC", 0xFFFF, "no value for 713.SoC"),
        (713, "Pct_SF", -32768, "no value for 713.SoC"),
        (713, "SoC", 5000, "the charge reads 500 %"),
        (701, "W", -32768, "no value for 701.W"),
    ],
)
def test_a_missing_value_is_not_published_and_idles(sunspec, caplog, model, point, raw, cause):
    device, bench = sunspec()
    bench.drive(500)
    device.set(point, raw, model)
    heard = len(bench.readings)
    bench.run(4)
    assert (device.power_kw, len(bench.readings)) == (0, heard)
    assert cause in caplog.text


@pytest.mark.parametrize(
    ("model", "point", "raw"),
    [(701, "St", 0), (701, "InvSt", 6), (701, "ConnSt", 0), (713, "Sta", 2)],
)
def test_a_device_that_is_off_or_faulty_is_unavailable(sunspec, model, point, raw):
    device, bench = sunspec({model: {point: raw}})
    bench.drive(500)
    assert (device.power_kw, bench.readings[-1]["available"]) == (0, False)


def test_a_setpoint_too_large_for_its_register_idles_instead_of_wrapping(sunspec, caplog):
    device, bench = sunspec({704: {"WSet_SF": -3}})
    bench.drive(2000)
    assert device.power_kw == 2000
    bench.drive(2200)
    assert (device.power_kw, bench.readings[-1]["available"]) == (0, False)
    assert "-2,200,000,000 does not fit the int32" in caplog.text
    bench.order(100)
    bench.run(30)
    assert device.power_kw == 100


def test_with_a_ramp_limit_the_daemon_hears_of_a_stop_before_power_returns(sunspec):
    device, bench = sunspec(ramped=True)
    bench.run(6)
    bench.drive(500)
    bench.client.close()
    heard = len(bench.readings)
    bench.run(5)
    assert device.power_kw == 0
    assert {each["available"] for each in bench.readings[heard:]} == {False}


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"[]",
        b'{"sequence": 1, "power_kw": 5}',
        b'{"sequence": 1, "power_kw": NaN, "valid_for_s": 60, "valid_until": "2027-01-01T00:00Z"}',
        b'{"sequence": 1, "power_kw": 5, "valid_for_s": 60, "valid_until": "2027-01-01T00:00"}',
    ],
)
def test_a_setpoint_that_is_not_whole_is_no_order(payload):
    with pytest.raises(PayloadError):
        read_order(payload, None)


def vouched(sunspec, timeout_s, **settings):
    """A device whose time-out was set by hand, and starts again with each write of a power."""
    device, bench = sunspec({704: {"WSetRvrtTms": None}}, has_own_timeout=True, **settings)

    def restart(function, at):
        if (function, at) == (16, device.address("WSet")):
            device.catch_up()
            device.reverts_s = device.clock() + timeout_s

    device.fault = restart
    return device, bench


@pytest.mark.parametrize("dies_after_s", [3, 29, 35, 59])
def test_a_vouched_time_out_ends_within_the_setpoints_life_too(sunspec, dies_after_s):
    device, bench = vouched(sunspec, 30, read_every_s=10)
    bench.order(-500)
    bench.run(min(dies_after_s, 45))
    assert device.power_kw == -500
    bench.run(max(0, dies_after_s - 45))
    bench.clock.advance(60 - dies_after_s)
    assert device.power_kw == 0


def test_a_short_vouched_time_out_is_held_off_while_setpoints_come(sunspec):
    device, bench = vouched(sunspec, 6, read_every_s=10)
    for _ in range(3):
        bench.order(500)
        bench.run(20)
    assert device.power_kw == 500
    assert device.charged_kwh == pytest.approx(500 * 59 / 3600)


def test_a_setpoint_too_short_for_a_vouched_time_out_ends_the_one_before(sunspec, caplog):
    device, bench = vouched(sunspec, 30)
    bench.drive(500)
    bench.order(100, valid_for_s=20)
    bench.run(1)
    assert device.power_kw == 0
    assert "running out" in caplog.text


def test_ignored_writes_of_zero_do_not_hold_off_the_time_out(sunspec):
    device, bench = sunspec(read_every_s=10)
    bench.drive(500)

    def ignore_but_restart(function, at):
        if (function, at) == (16, device.address("WSet")):
            device.catch_up()
            device.reverts_s = device.clock() + 20
            return "ignore"
        return None

    device.fault = ignore_but_restart
    bench.order(0)
    bench.run(25)
    assert device.power_kw == 0
    device.fault = lambda *_: None
    bench.order(100)
    bench.run(40)
    assert device.power_kw == 100
