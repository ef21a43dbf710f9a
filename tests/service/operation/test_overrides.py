import pytest

from tests.support.rig import cheap_until, powers_kw


@pytest.fixture
def rig(make_rig):
    """Its plan is to charge as hard as the grid allows."""
    rig = make_rig(
        soc_percent=20,
        price=cheap_until("2027-01-12 12:00"),
        grid={"max_import_kw": 2000, "max_export_kw": 1000},
    )
    rig.run(minutes=1)
    return rig


def send(rig, command):
    rig.publish("override", command)
    rig.step(0)
    return rig.retained("override/state")


def test_a_pause_is_acknowledged_obeyed_and_recorded_until_it_is_lifted(rig):
    state = rig.override("pause", id="fire drill")
    assert (state["mode"], state["id"], state["until"]) == ("pause", "fire drill", None)
    assert state["last_command"]["accepted"]
    assert (rig.setpoint["mode"], rig.setpoint["power_kw"]) == ("override", 0)
    assert rig.override("auto")["mode"] == "auto"
    assert (rig.setpoint["mode"], rig.setpoint["power_kw"]) == ("plan", 2000)
    assert [(row["mode"], row["accepted"]) for row in rig.rows("overrides")] == [
        ("pause", 1),
        ("auto", 1),
    ]


def test_a_fixed_power_ends_by_itself_and_is_the_owners(rig):
    rig.override("power", power_kw=-600, for_s=300)
    assert powers_kw(rig.run(minutes=5)) == [-600] * 4 + [2000]
    assert rig.retained("override/state")["mode"] == "auto"
    rig.run_until("2027-01-12 10:30")
    [owner] = rig.rows("entries", "kind = 'slot' AND account = 'owner'")
    assert owner["discharged_kwh"] == pytest.approx(50)


@pytest.mark.parametrize(("asked_kw", "sent_kw"), [(3750, 2000), (-3750, -1000)])
def test_a_fixed_power_stays_inside_the_limits(rig, asked_kw, sent_kw):
    rig.override("power", power_kw=asked_kw, for_s=600)
    assert rig.setpoint["power_kw"] == sent_kw
    assert "the grid's" in rig.setpoint["reason"]
    rig.telemetry = lambda _: None
    assert rig.run(minutes=2)[-1]["power_kw"] == 0


@pytest.mark.parametrize("late_s", [0, 60])
def test_a_fixed_power_stops_at_the_days_cycle_cap(make_rig, late_s):
    rig = make_rig(tick_s=20, battery={"max_cycles_per_day": 0.05})
    rig.override("power", power_kw=3750, for_s=3600)
    rig.delay_s["battery"] = late_s
    rig.run(minutes=45)
    assert rig.battery.charged_kwh * 0.9 == pytest.approx(750, abs=0.5)
    assert rig.battery.charged_kwh * 0.9 <= 750.001
    assert "today's cycle cap" in rig.setpoint["reason"]


@pytest.mark.parametrize(
    ("mode", "fields", "why"),
    [
        ("power", {"power_kw": 5}, "must end"),
        ("power", {"power_kw": 5, "for_s": 86_500}, "within a day"),
        ("power", {"power_kw": 50_000, "for_s": 60}, "rating of 3,750 kW"),
        ("power", {"power_kw": -3751, "for_s": 60}, "rating of 3,750 kW"),
        ("power", {"for_s": 60}, "needs `power_kw`"),
        ("pause", {"for_s": -1}, "has passed"),
        ("pause", {"for_s": 400 * 86_400}, "within a year"),
        ("pause", {"age_s": 3600}, "3,600 s ago"),
        ("pause", {"age_s": -3600}, "in the future"),
        ("pause", {"until": "9999-12-31T23:59:59-12:00"}, "until"),
        ("pause", {"issued_at": "0001-01-01T00:00:00+14:00"}, "issued"),
        ("halt", {}, "mode"),
    ],
)
def test_a_refused_command_changes_nothing_and_is_answered_with_why(rig, mode, fields, why):
    state = rig.override(mode, id="mine", **fields)
    answer = state["last_command"]
    assert (state["mode"], answer["id"], answer["accepted"]) == ("auto", "mine", False)
    assert why in answer["reason"]
    assert rig.run(minutes=1)[-1]["mode"] == "plan"


def test_an_acknowledged_override_outlives_a_crash(rig):
    rig.override("pause")
    rig.crash()
    rig.link.retained.clear()
    rig.start()
    assert {(each["mode"], each["power_kw"]) for each in rig.run(minutes=2)} == {("override", 0)}
    assert rig.retained("override/state")["mode"] == "pause"


def test_a_retained_override_that_was_lifted_does_not_come_back_to_life(rig):
    pause = rig.command("pause")
    send(rig, pause)
    lifted = rig.override("auto")
    assert send(rig, pause) == lifted
    rig.restart()
    assert send(rig, pause) == lifted
    assert rig.setpoint["mode"] == "plan"
    assert len(rig.rows("overrides")) == 2


def test_a_command_that_is_older_than_the_last_is_ignored(rig):
    rig.override("pause")
    state = rig.override("auto", age_s=10)
    assert (state["mode"], state["last_command"]["accepted"]) == ("pause", False)


def test_the_reason_gives_an_overrides_end_in_the_sites_time(make_rig):
    rig = make_rig("2027-01-12 10:00")
    rig.override("pause", for_s=1800)
    rig.run(minutes=2)
    assert rig.setpoint["reason"].endswith("until 10:30 CET on 12 January.")
