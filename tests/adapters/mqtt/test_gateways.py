"""What gateways do: times and counters, a value for each phase, and values only on change."""

import json

import pytest
from pydantic import ValidationError

from adapters.mqtt.mapped import bare_setpoint
from adapters.settings.connections import SetpointTarget
from tests.adapters.mqtt.test_inbox import NOON, NOON_S, POLDER, inbox, read


def battery(**keys):
    sources = {"soc_percent": {"topic": "soc"} | keys, "power_kw": {"topic": "kw"} | keys}
    return inbox(controller={"telemetry": sources})


def meter(**net_kw):
    return inbox(communities={"p": POLDER | {"meter": {"net_kw": net_kw}}})


def test_the_template_takes_the_time_the_expiry_and_the_sequence():
    numbers = "{power}, {sequence}, {time_s}, {time_ms}, "
    numbers += "{valid_until_s}, {valid_until_ms}, {valid_for_s}"
    target = SetpointTarget(topic="t", template=f'[{numbers}, "{{valid_until}}", "{{theirs}}"]')
    assert json.loads(bare_setpoint(target, 5, issued_s=NOON_S + 0.75, sequence=7)) == [
        *(5, 7, NOON_S, NOON_S * 1000 + 750, NOON_S + 60, NOON_S * 1000 + 60_750, 60),
        *("2027-01-12T12:01:00.750Z", "{theirs}"),
    ]


def test_a_misspelt_placeholder_is_refused():
    with pytest.raises(ValidationError, match=r"did you mean \{sequence}"):
        SetpointTarget(topic="t", template="{power} {sequnce}")


@pytest.mark.parametrize("time", [NOON, "2027-01-12T13:00+01:00", NOON_S, str(NOON_S * 1000)])
@pytest.mark.parametrize("retained", [False, True])
def test_a_late_value_counts_at_its_own_time(time, retained):
    box = meter(topic="m", json_path="kw", time_path="at")
    [reading] = read(box, "m", {"kw": 4, "at": time}, after_s=900, retained=retained)
    assert (reading.net_kw, reading.time_s, reading.as_of_s) == (4, NOON_S, NOON_S)


def test_a_value_that_comes_twice_or_out_of_order_changes_nothing():
    box = battery(json_path="v", time_path="at")
    read(box, "soc", {"v": 50, "at": NOON_S - 20})
    assert read(box, "kw", {"v": 7, "at": NOON_S - 10})[0].as_of_s == NOON_S - 20
    assert read(box, "kw", {"v": 7, "at": NOON_S - 10}) == []
    assert read(box, "kw", {"v": 9, "at": NOON_S - 15}) == []
    assert read(box, "soc", {"v": 51, "at": NOON_S})[0].power_kw == 7


@pytest.mark.parametrize(
    ("time", "reason"),
    [(NOON_S + 60, "future"), (1e300, "future")]
    + [(each, "malformed") for each in ("2027-01-12T12:00", None, "nan", -1, True, [])],
)
def test_a_time_that_cannot_be_right_is_refused_and_blocks_nothing(time, reason):
    box = meter(topic="m", json_path="kw", time_path="at")
    assert read(box, "m", {"kw": 4, "at": time})[0].reason == reason
    assert read(box, "m", {"kw": 5, "at": NOON_S})[0].net_kw == 5


def test_phases_are_summed_only_while_each_is_fresh():
    box = meter(topic="l1", plus=[{"topic": "l2"}, {"topic": "l3"}], scale=0.001, sign=-1)
    assert read(box, "l1", b"1000") == read(box, "l2", b"2000", after_s=200) == []
    [reading] = read(box, "l3", b"4000", after_s=200)
    assert (reading.net_kw, reading.as_of_s) == (-7, NOON_S)
    assert read(box, "l3", b"4000", after_s=301) == []


def test_export_is_taken_from_import_and_half_a_sum_is_no_value():
    box = meter(topic="m", json_path="in", minus=[{"json_path": "out"}])
    assert read(box, "m", {"in": 2, "out": 30})[0].net_kw == -28
    assert read(box, "m", {"in": 2, "out": None})[0].reason == "malformed"


@pytest.mark.parametrize(
    ("source", "cause"), [({"plus": [{}]}, "of its own"), ({"time_path": "t"}, "needs json_path")]
)
def test_a_source_that_cannot_work_is_refused(source, cause):
    with pytest.raises(ValidationError, match=cause):
        meter(topic="m", **source)


@pytest.fixture
def on_change():
    box = battery(heartbeat_topic="alive")
    assert read(box, "soc", b"50", retained=True) == read(box, "kw", b"7", retained=True) == []
    return box


def test_a_live_heartbeat_keeps_unchanged_values_fresh(on_change):
    assert read(on_change, "alive", b"1", retained=True) == []
    for after_s in range(10, 1000, 60):
        [reading] = read(on_change, "alive", b"0", after_s=after_s)
        assert (reading.power_kw, reading.as_of_s) == (7, NOON_S + after_s)
    assert read(on_change, "kw", b"8", after_s=975)[0].soc_percent == 50
    assert read(on_change, "kw", b"9", after_s=1100) == []


@pytest.mark.parametrize(
    "upset",
    [
        lambda box: read(box, "alive", b"offline", after_s=2),
        lambda box: read(box, "kw", b"unavailable", after_s=2),
        lambda box: read(box, "kw", b"1" * 20_000, after_s=2),
        lambda box: box.missed(),
    ],
)
def test_a_value_whose_change_may_have_been_missed_is_not_vouched_for(on_change, upset):
    assert read(on_change, "alive", b"", after_s=1)
    upset(on_change)
    assert read(on_change, "alive", b"", after_s=3) == []
    read(on_change, "soc", b"50", after_s=4)
    assert read(on_change, "kw", b"0", after_s=4)[0].power_kw == 0


def test_a_heartbeat_that_was_away_does_not_vouch_for_what_came_before(on_change):
    assert read(on_change, "alive", b"", after_s=1)
    assert read(on_change, "alive", b"", after_s=200) == []
