import math
import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, Rig

_SPELLS = st.fixed_dictionaries(
    {
        "minutes": st.integers(1, 40),
        "net_kw": st.tuples(st.floats(-400, 400), st.floats(-400, 400)),
        "derated_kw": st.sampled_from([200, 200, 30, 0]),
        "drift_kwh": st.sampled_from([0, 0, 15, -15, 120, -120]),
        "soh_percent": st.sampled_from([None, 100, 80]),
        "trouble": st.sampled_from([None, "silent", "deaf", "unavailable", "restart", "crash"]),
    }
)


def _live_through(rig, spell, *, registers):
    battery, trouble = rig.battery, spell["trouble"]
    hidden = {} if registers else {"charged_kwh": None, "discharged_kwh": None}
    rig.telemetry = lambda fields: fields | hidden | {"soh_percent": spell["soh_percent"]}
    rig.meter = lambda name, _: {"net_kw": spell["net_kw"][name == "village"]}
    battery.max_charge_kw = battery.max_discharge_kw = spell["derated_kw"]
    battery.available = trouble != "unavailable"
    battery.stored_kwh = min(max(battery.stored_kwh + spell["drift_kwh"], 0), 400)
    lost = {"silent": "battery", "deaf": "setpoint"}.get(trouble)
    rig.delay_s = {lost: math.inf}
    if trouble == "restart":
        rig.restart()
    if trouble == "crash":
        rig.crash()
    rig.run(minutes=spell["minutes"])
    if trouble == "crash":
        rig.start()


_RUNS = given(
    rented_kwh=st.sampled_from([(100, 40), (300, 100)]),
    soc_percent=st.floats(0, 100),
    registers=st.booleans(),
    pooled=st.booleans(),
    spells=st.lists(_SPELLS, min_size=3, max_size=8),
)


# Shrinking would run the operator hundreds of times.
@settings(max_examples=12, phases=[Phase.generate])
@_RUNS
def test_the_ledger_adds_up_and_every_share_keeps_its_bounds(**run):
    _adds_up(**run)


@pytest.mark.long
@settings(max_examples=100, phases=[Phase.generate])
@_RUNS
def test_the_same_in_many_more_runs(**run):
    _adds_up(**run)


def _adds_up(rented_kwh, soc_percent, registers, pooled, spells):
    """The second pair of shares rents the whole battery, and more than that once it fades."""
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(
            Path(folder),
            "2027-01-12 22:30",
            soc_percent=soc_percent,
            battery={"capacity_kwh": 400, "power_kw": 200, "max_cycles_per_day": 5},
            market={"pooled": pooled},
            communities={
                name: POLDER | {"capacity_kwh": kwh}
                for name, kwh in zip(["polder", "village"], rented_kwh, strict=True)
            },
        )
        rig.run()
        for spell in spells:
            _live_through(rig, spell, registers=registers)
        calm = {"minutes": 2 + (-rig.clock.wall_s - 120) % 1800 // 60, "trouble": None}
        _live_through(rig, spells[-1] | calm | {"drift_kwh": 0}, registers=registers)
        end_s, stored_kwh = rig.clock.wall_s, rig.battery.stored_kwh * rig.snapshot.health
        flowed_kwh = rig.battery.charged_kwh - rig.battery.discharged_kwh
        rig.run(minutes=5)  # A slot waits while its last readings might have frozen.
        rig.stop()

        books = audit(rig)
        assert books.until_s == end_s
        last = rig.rows("slots")[-1]
        assert last["stored_kwh"] == pytest.approx(stored_kwh, abs=0.01)
        if registers:
            assert books.net_kwh == pytest.approx(flowed_kwh, abs=0.01)
