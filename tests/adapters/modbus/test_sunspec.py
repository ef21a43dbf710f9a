"""SunSpec, against programs and devices that are not ours."""

import csv
import re
import subprocess
from types import SimpleNamespace

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from adapters.demo.battery import SimulatedBattery
from adapters.demo.sunspec import SimulatedSunSpec
from adapters.modbus.errors import UnsuitableError
from adapters.modbus.server import serving
from adapters.runtime.clock import ManualClock
from service.domain.errors import InputError
from service.domain.site import Battery
from tests.adapters.modbus.support import START_S, Bench, settings_for
from tests.support.environment import free_port, program, shared
from tests.support.modbus import Device, SunSpec


def as_pysunspec2_reads(port):
    client = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=port)
    client.scan()
    client.close()
    return lambda model_id, name: client.models[model_id][0].points[name].cvalue


def as_mbpoll_reads(port, address):
    """A signed number of 32 bits, high word first."""
    options = f"-1 -0 -B -t 4:int -r {address} -p {port} 127.0.0.1".split()
    printed = subprocess.check_output([program("mbpoll"), *options], text=True)
    return int(re.search(rf"\[{address}\]:\s+(-?\d+)", printed)[1])


@pytest.mark.parametrize(
    ("base", "order", "exponent", "power_kw", "watts"),
    [
        (40000, (1, 701, 702, 704, 713), 0, 1234.567, -1_234_567),
        (0, (1, 713, 103, 704, 701), 2, -1234.599, 1_234_500),
        (50000, (1, 704, 124, 702, 713, 701), 3, 1234.999, -1_234_000),
        (40000, (1, 701, 704, 713), -1, -4.35, 4350),
    ],
)
def test_other_programs_read_what_was_written_rounded_toward_zero(
    sunspec, base, order, exponent, power_kw, watts
):
    device, bench = sunspec({704: {"WSet_SF": exponent}}, {"base": base, "order": order})
    bench.drive(power_kw)
    read = as_pysunspec2_reads(device.port)
    assert read(704, "WSet") == watts
    names = ("WSetMod", "WSetEna", "WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms")
    assert [read(704, name) for name in names] == [1, 1, 0, 1, 20]
    assert as_mbpoll_reads(device.port, device.address("WSet")) == round(watts / 10**exponent)
    assert bench.readings[-1]["power_kw"] == -read(701, "W") / 1000


def test_a_limit_of_zero_counts_but_a_rating_of_zero_does_not(sunspec):
    _, bench = sunspec({702: {"WChaRteMax": 0, "WDisChaRteMaxRtg": 0, "WDisChaRteMax": 900}})
    bench.run(1)
    assert (bench.readings[0]["max_charge_kw"], bench.readings[0]["max_discharge_kw"]) == (0, 900)


def test_a_device_that_is_silent_at_the_first_base_and_has_no_end_marker_is_found(sunspec):
    device, bench = sunspec(None, {"base": 50000}, reply_within_s=0.3)
    device.fault = lambda _, address: "mute" if address == 40000 else None
    del device.holding[max(device.holding)]
    bench.drive(5)
    assert device.power_kw == 5


def test_a_busy_device_is_not_taken_for_one_without_a_battery(sunspec):
    device, bench = sunspec()
    device.fault = lambda _, address: 6 if address == device.address("ID", 713) else None
    bench.run(1)
    device.fault = lambda *_: None
    bench.run(2)
    assert bench.readings


@pytest.mark.parametrize(
    ("order", "changes", "cause"),
    [
        ((1, 103, 124, 713), None, "commanded in watts: it has no model 704.*Acme Box.*103, 124"),
        ((1, 701, 704, 713), {704: {"WSet": None}}, "commanded in watts.*no value for WSet\\."),
        ((1, 701, 704, 713), {713: {"SoC": None}}, "is no battery.*no value for SoC"),
        ((1, 701, 704, 713, 704), None, "model 704 more than once"),
    ],
)
def test_a_device_that_cannot_be_driven_is_refused_with_what_was_found(
    sunspec, order, changes, cause
):
    device, bench = sunspec(changes, {"order": order})
    with pytest.raises(UnsuitableError, match=cause):
        bench.run(1)
    assert not device.writes


@pytest.mark.parametrize(("file", "maker"), [("fimer", "FIMER"), ("sma_sunny_boy_3.6", "SMA")])
def test_a_real_solar_inverter_is_scanned_and_refused(bench, file, maker):
    with shared(f"devices/{file}.csv").open() as rows:
        words = {int(at): int(word, 16) for at, word in list(csv.reader(rows))[1:] if word}
    device = Device(words)
    with pytest.raises(UnsuitableError, match=f"is no battery.*Found: {maker}") as refusal:
        bench(device).run(1)
    models, address = [], 40002
    while words[address] != 0xFFFF:
        models.append(str(words[address]))
        address += 2 + words[address + 1]
    assert str(refusal.value).endswith("models " + ", ".join(models))
    assert not device.writes


def test_a_real_batterys_points_are_read_from_where_it_has_them(bench):
    device = Device(SunSpec(order=(1,)).holding)
    with shared("devices/franklinwh_agate_points.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] != "1"]
    device.holding |= dict.fromkeys(range(40070, 41200), 0xFFFF)
    sizes = {"TotWhInj": 4, "TotWhAbs": 4, "WSet": 2, "WSetRvrt": 2, "WSetRvrtTms": 2}
    for row in filter(lambda row: row["raw"], rows):
        size, address = sizes.get(row["point"], 1), int(row["address"])
        bits = int(row["raw"]) % (1 << 16 * size)
        device.put(address, [bits >> 16 * i & 0xFFFF for i in reversed(range(size))])
        if row["point"] == "L":
            device.put(address - 1, [int(row["model"])])
    # The models in between were not recorded.
    device.put(40277, [703, 17])
    device.put(40363, [64000, 668])
    running = bench(device)
    running.run(1)
    del running.readings[0]["time"]
    assert running.readings[0] == {
        "soc_percent": 55,
        "power_kw": 0.002,
        "available": True,
        "soh_percent": 95.6,
        "max_charge_kw": 5,
        "max_discharge_kw": 5,
        "charged_kwh": 1463.431,
        "discharged_kwh": 4614.656,
        "setpoint_sequence": None,
    }


def test_the_simulated_battery_is_a_sunspec_device_whose_timer_works():
    clock, rating = ManualClock(START_S), Battery(capacity_kwh=7500, power_kw=3750)
    registers = SimulatedSunSpec(SimulatedBattery(rating, clock(), soc_percent=40), rating, clock)
    place = SimpleNamespace(port=free_port())
    with serving(settings_for(place), registers):
        with (
            pytest.raises(InputError, match="cannot listen"),
            serving(settings_for(place), registers),
        ):
            pass
        bench = Bench(place, clock)
        bench.order(1800)
        bench.run(2)
        read = as_pysunspec2_reads(place.port)
        assert (read(701, "W"), read(713, "WHRtg")) == (-1_800_000, 7_500_000)
        assert (read(1, "Mn"), read(713, "SoC")) == ("Stackwatt", 40)
        clock.advance(100)
        read = as_pysunspec2_reads(place.port)
        assert (read(701, "W"), read(701, "TotWhAbs")) == (0, 10_000)
        bench.client.close()
