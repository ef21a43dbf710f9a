"""OpenEMS, and registers that are spelled out."""

import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.modbus.checkup import describe_device
from adapters.modbus.errors import DeviceError, UnsuitableError
from adapters.modbus.words import decode, encode
from adapters.settings.load import load_settings
from adapters.settings.modbus import Register
from service.domain.errors import InputError
from service.domain.site import Battery
from tests.adapters.modbus.support import settings_for
from tests.support.modbus import Device, pack, unpack

OPENEMS = {"profile": "openems", "has_own_timeout": True}
MAP = {
    "soc_percent": {"table": "input", "address": 1, "scale": 0.1, "missing": 65535},
    "power_kw": {"table": "input", "address": 2, "type": "int32", "word_order": "low-first"}
    | {"scale": 0.001, "sign": -1, "missing": 0x8000_0000},
    "available": {"address": 5, "values": [2, 3]},
    "charged_kwh": {"address": 6, "type": "float32"},
    "setpoint": {"address": 10, "type": "int16", "scale": 10, "sign": -1, "function": 6},
    "timeout": {"address": 11, "type": "uint32", "scale": 1000},
    "heartbeat": {"address": 13},
    "on_start": [{"address": 14, "value": 802}],
}


def openems(*names, filled=False):
    """Only the words that a real one defines, unless it is `filled` as newer releases are."""
    device, address = Device(dict.fromkeys(range(3000), 0xFFFF) if filled else ()), 200
    device.put(0, [0x6201, 199])
    device.starts = {}
    for name in names:
        blocks = [(0xB3DC, 80, [0])]
        if name.startswith("ess"):
            limits = [*pack(">f", -90_000), *pack(">f", 80_000)]
            blocks += [(0x42EE, 100, [63, 1, *pack(">f", -2500)]), (0xA3ED, 100, [*limits, 0, 0])]
        else:
            blocks += [(0x462B, 220, [50])]
        device.starts[name] = address
        device.put(address, [*pack(">32s", name.encode()), 20 + sum(b[1] for b in blocks)])
        address += 20
        for code, length, values in blocks:
            device.put(address, [code, length, *values])
            address += length
    return device


@pytest.mark.parametrize("filled", [False, True])
@pytest.mark.parametrize(("names", "address"), [(["_sum", "ess0"], 726), (["ess0"], 406)])
def test_openems_is_walked_wherever_its_battery_lies(bench, names, address, filled):
    device = openems(*names, filled=filled)
    running = bench(device, **OPENEMS)
    running.drive(12.3456)
    assert unpack(">f", device.words(address, 2)) == -12345
    assert {at for at, _ in device.writes} == {address}
    reading = running.readings[-1]
    assert (reading["soc_percent"], reading["power_kw"], reading["available"]) == (63, 2.5, True)
    assert (reading["max_charge_kw"], reading["max_discharge_kw"]) == (90, 80)


def test_openems_is_walked_again_after_a_restart_has_moved_its_registers(bench):
    device = openems("ess0")
    running = bench(device, **OPENEMS)
    running.drive(5)
    device.holding, device.writes = openems("_sum", "ess0").holding, []
    device.fault = lambda *_: "drop"
    running.run(2)
    device.fault = lambda *_: None
    running.run(6)
    assert {at for at, _ in device.writes} == {726}


def test_openems_keeps_getting_zero_so_that_its_own_control_stays_out(bench):
    device = openems("ess0")
    bench(device, **OPENEMS).run(31)
    assert device.writes == [(406, [0, 0])] * 7


@pytest.mark.parametrize(("offset", "words"), [(102, [0xFFFF]), (104, pack(">f", math.nan))])
def test_openems_unknown_values_are_not_published(bench, offset, words):
    device = openems("ess0")
    device.put(200 + offset, words)
    running = bench(device, **OPENEMS)
    running.drive(5)
    assert not running.readings
    assert device.words(406, 2) == [0, 0]


@pytest.mark.parametrize(
    ("names", "settings", "cause"),
    [
        (["_sum"], OPENEMS, "cannot be commanded in watts.*components _sum"),
        (["ess0", "ess1"], OPENEMS, "modbus.component to one of ess0, ess1"),
        (["ess0"], OPENEMS | {"component": "ess7"}, "named ess7"),
        (["ess0"], {"profile": "openems"}, "has_own_timeout = true"),
        (["ess0"], {}, "is no SunSpec device"),
    ],
)
def test_openems_is_refused_with_the_cause(bench, names, settings, cause):
    device = openems(*names)
    with pytest.raises(UnsuitableError, match=cause):
        bench(device, **settings).run(1)
    assert not device.writes


def mapped():
    holding = dict.fromkeys(range(10, 15), 0) | {5: 2, 6: 0x4148, 7: 0, 10: 999}
    return Device(holding, {1: 555, 2: 0x7960, 3: 0xFFFE})


def test_a_map_is_followed_to_the_letter_and_in_a_safe_order(bench):
    device = mapped()
    running = bench(device, profile="map", map=MAP)
    running.drive(12.39)
    assert device.writes == [
        (10, [0]),
        (14, [802]),
        (10, [0]),
        (13, [1]),
        (11, [0, 20_000]),
        (10, [65536 - 123]),
        (13, [2]),
    ]
    reading = running.readings[-1]
    assert (reading["soc_percent"], reading["power_kw"], reading["charged_kwh"]) == (
        55.5,
        100,
        12.5,
    )
    device.holding[5] = 4
    running.run(3)
    assert (running.readings[-1]["available"], device.holding[10]) == (False, 0)


def test_the_heartbeat_stops_while_the_setpoint_cannot_be_written(bench):
    device = mapped()
    running = bench(device, profile="map", map=MAP)
    running.drive(10)
    device.fault = lambda _, address: "ignore" if address == 10 else None
    beats = device.holding[13]
    running.order(20)
    running.run(30)
    assert device.holding[13] == beats


def test_the_value_that_means_missing_is_no_power(bench):
    device = mapped()
    device.inputs |= {2: 0, 3: 0x8000}
    running = bench(device, profile="map", map=MAP)
    running.drive(10)
    assert (running.readings, device.holding[10]) == ([], 0)


def test_check_reads_writes_nothing_and_sees_a_register_that_is_too_small():
    with mapped() as device:
        settings = settings_for(device, profile="map", map=MAP)
        text = describe_device(settings, Battery(capacity_kwh=7500, power_kw=3000))
        assert "55.5 % charged, +100.0 kW" in text
        with pytest.raises(DeviceError, match="-37,500 does not fit the int16 at register 10"):
            describe_device(settings, Battery(capacity_kwh=7500, power_kw=3750))
    assert not device.writes


@given(
    st.sampled_from(["int16", "int32", "int64", "float32"]),
    st.sampled_from(["high-first", "low-first"]),
    st.integers(-32_767_000, 32_767_000),
)
def test_a_number_never_grows_on_its_way_into_a_register(kind, order, thousandths):
    register, value = Register(address=0, type=kind, word_order=order), thousandths / 1000
    held = decode(register, encode(register, value))
    assert held * value >= 0
    assert 0 <= abs(value) - abs(held) < (0.004 if kind == "float32" else 1)


REGISTERS = "[modbus.map]\nsoc_percent.address = 1\npower_kw.address = 2\n"
SIGNED = 'profile = "map"\n' + REGISTERS + 'setpoint = { address = 3, type = "int32" }\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('profile = "map"', "go together"),
        ('component = "ess0"', 'goes with profile = "openems"'),
        ("has_own_timeout = true\nidle_after_s = 40", "at most 30"),
        ("idle_after_s = 8", "twice write_every_s"),
        ('profile = "openems"\nidle_after_s = 30', "cannot be written to this device"),
        (SIGNED.replace("int32", "uint16"), "modbus.map.setpoint.type: should be 'int16'"),
        (SIGNED + "heartbeat.address = 4", "setpoint and heartbeat both write register 4"),
        (SIGNED + "on_start = [{ address = 9, value = 70000 }]", r"on_start\[1\].*does not fit"),
        (SIGNED + "soh_percent = { address = 9, missing = -1 }", "missing = -1 does not fit"),
        ('[controller]\nsetpoint.topic = "x"', "speaks the standard topics"),
    ],
)
def test_settings_that_could_not_work_are_refused(text, cause):
    Path("stackwatt.toml").write_text(f'[modbus]\nhost = "127.0.0.1"\n{text}\n')
    with pytest.raises(InputError, match=cause):
        load_settings(None)
