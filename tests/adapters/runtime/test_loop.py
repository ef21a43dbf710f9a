import pytest

from service.domain.errors import StackwattError
from tests.support.ledger_audit import audit
from tests.support.rig import cheap_until, powers_kw


@pytest.fixture
def rig(make_rig):
    rig = make_rig(soc_percent=0, tick_s=4, price=cheap_until("2027-01-12 12:00"))
    rig.run(seconds=20)
    rig.connection.executescript("PRAGMA busy_timeout = 0")
    return rig


def test_stopping_sends_a_last_setpoint_of_zero(rig):
    assert rig.battery.power_kw == 3750
    rig.stop()
    assert (rig.setpoint["mode"], rig.battery.power_kw) == ("safe", 0)


def test_a_turn_that_breaks_off_still_ends_at_zero_and_saves_no_half_booked_slot(
    make_rig, monkeypatch
):
    rig = make_rig("2027-01-12 10:25", soc_percent=0, price=cheap_until("2027-01-12 12:00"))
    rig.run(minutes=4)
    with monkeypatch.context() as patch:
        patch.setattr("service.operation.ledger.ledger.billed", None)
        with pytest.raises(TypeError):
            rig.step()
    rig.stop()
    assert rig.setpoint["power_kw"] == 0
    rig.start()
    rig.run(minutes=30)
    books = audit(rig)
    assert books.slots == 2
    assert books.net_kwh == pytest.approx(rig.battery.charged_kwh, abs=0.01)


@pytest.mark.parametrize("clock_step_s", [0, -86_400])
def test_the_sequence_rises_over_a_crash_even_if_the_clock_fell(rig, clock_step_s):
    rig.run(seconds=36)
    last = rig.setpoint["sequence"]
    rig.crash()
    rig.step_clocks(clock_step_s)
    rig.start()
    assert rig.run()[0]["sequence"] > last


def test_the_sequence_rises_over_a_lost_database_even_after_many_quick_restarts(rig):
    for _ in range(10):
        rig.restart()
        rig.run(seconds=4)
    rig.stop()
    last = rig.setpoint["sequence"]
    for file in rig.folder.glob("stackwatt.db*"):
        file.unlink()
    rig.clock.advance(4)
    rig.start()
    assert rig.run()[0]["sequence"] > last


def test_counters_and_wear_outlive_a_restart(rig):
    rig.run(minutes=5)
    before = rig.snapshot
    rig.restart()
    assert rig.snapshot.counters.setpoints == before.counters.setpoints + 2
    assert rig.snapshot.cycles == before.cycles > 0
    assert rig.snapshot.life_used == before.life_used > 0


@pytest.mark.parametrize(
    ("break_it", "mend_it", "cause"),
    [
        ("PRAGMA query_only = 1", "PRAGMA query_only = 0", "readonly"),
        ("PRAGMA max_page_count = 1", "PRAGMA max_page_count = 1000000", "full"),
    ],
)
def test_while_the_disk_fails_it_idles_and_afterwards_no_slot_is_lost(
    make_rig, break_it, mend_it, cause
):
    rig = make_rig()
    rig.run(minutes=1)
    rig.connection.executescript(break_it)
    while "store_failing" not in rig.alerts:
        rig.step()
        assert rig.clock.steady_s < 4 * 3600
    assert cause in rig.alerts["store_failing"]
    assert {(each["mode"], each["power_kw"]) for each in rig.run(minutes=65)} == {("safe", 0)}

    rig.connection.executescript(mend_it)
    rig.run(seconds=120 + -(rig.clock.wall_s + 120) % 1800)
    assert (rig.setpoint["mode"], rig.alerts) == ("plan", {})
    books = audit(rig)
    assert books.known_slots == rig.clock.steady_s / 1800
    assert books.net_kwh == pytest.approx(
        rig.battery.charged_kwh - rig.battery.discharged_kwh, abs=0.01
    )


def test_a_short_lock_by_another_process_stops_nothing_but_a_long_one_does(rig):
    with rig.reader() as other:
        other.execute("BEGIN IMMEDIATE")
        assert set(powers_kw(rig.run(seconds=56))) == {3750}
        assert rig.run(seconds=20)[-1]["mode"] == "safe"
    assert rig.run(seconds=12)[-1]["mode"] == "plan"


def test_it_refuses_to_start_on_a_ledger_that_it_cannot_write(rig, monkeypatch):
    rig.stop()
    with rig.reader() as connection:
        connection.execute("PRAGMA query_only = 1")
        monkeypatch.setattr("tests.support.rig.open_database", lambda *_, **__: connection)
        with pytest.raises(StackwattError, match="cannot write the ledger"):
            rig.start()


def test_a_loop_that_has_stopped_turning_is_seen_to(rig):
    assert rig.loop.is_turning()
    rig.clock.advance(30)
    assert not rig.loop.is_turning()


def test_an_alert_is_logged_as_it_begins_and_as_it_ends(rig, caplog):
    caplog.set_level("INFO")
    rig.battery.available = False
    rig.run(minutes=2)
    rig.battery.available = True
    rig.run(seconds=4)
    assert [line for line in caplog.messages if "battery_unavailable" in line] == [
        "The battery reports that it is unavailable. (battery_unavailable)",
        "Over: battery_unavailable.",
    ]
