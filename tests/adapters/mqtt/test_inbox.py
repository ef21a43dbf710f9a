import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.mqtt.connection import Message
from adapters.mqtt.inbox import MAX_BURST, MAX_PAYLOAD_BYTES, Inbox
from adapters.mqtt.mapped import bare_setpoint
from adapters.mqtt.outgoing import override_state_payload
from adapters.settings.connections import SetpointTarget
from adapters.settings.model import Settings
from service.domain.site import Battery
from service.operation.control.overrides import Overrides
from service.operation.events import (
    BatteryReading,
    MessageRejected,
    MeterReading,
    Now,
    OverrideCommand,
)
from service.operation.saved import SavedControl

NOON = "2027-01-12T12:00:00Z"
NOON_S = 1_799_755_200
POLDER = {"capacity_kwh": 1, "tariff": {"kind": "flat", "buy_eur_per_kwh": 0.4}}
GOOD = {"time": NOON, "soc_percent": 50, "power_kw": 0}
MAPPED = {
    "telemetry": {
        "soc_percent": {"topic": "pack", "json_path": "packs[1].soc"},
        "power_kw": {"topic": "watts", "scale": 0.001, "sign": -1},
        "available": {"topic": "ready"},
        "soh_percent": {"topic": "health"},
    }
}


def inbox(**more):
    site = Settings.model_validate({"site": "s", "communities": {"p": POLDER}} | more)
    return Inbox(site, take_overrides=True)


def read(box, topic, payload, *, after_s=0, retained=False):
    body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    message = Message(topic=topic, payload=body, retained=retained)
    return box.read(message, Now(wall_s=NOON_S + after_s, steady_s=after_s))


def test_telemetry_is_read_with_its_offset_and_unknown_fields_are_ignored():
    sent = GOOD | {"time": "2027-01-12T13:00:00+01:00", "available": None, "cells": [1]}
    assert read(inbox(), "stackwatt/s/battery", sent) == [
        BatteryReading(time_s=NOON_S, soc_percent=50, power_kw=0)
    ]


@pytest.mark.parametrize(
    ("payload", "reason", "detail"),
    [
        (b"", "malformed", "empty"),
        (b"\xff{", "malformed", "not JSON"),
        (b"[" * 10_000, "malformed", "not JSON"),
        (b" " * (MAX_PAYLOAD_BYTES + 1), "too_large", "past the limit"),
        ([GOOD], "malformed", "not a JSON object"),
        (GOOD | {"time": "2027-01-12T12:00:00"}, "malformed", "time: should have timezone"),
        (GOOD | {"soc_percent": 5100}, "impossible", "soc_percent"),
        (GOOD | {"soc_percent": True}, "malformed", "soc_percent"),
        (GOOD | {"power_kw": float("nan")}, "malformed", "power_kw"),
        (GOOD | {"max_discharge_kw": -5}, "impossible", "max_discharge_kw"),
        ({"time": NOON, "soc_percent": 5}, "malformed", "power_kw"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_telemetry_is_refused_with_its_cause(payload, reason, detail):
    [rejected] = read(inbox(), "stackwatt/s/battery", payload)
    assert rejected.reason == reason
    assert detail in rejected.detail


def test_a_meter_gives_demand_and_generation_or_only_net():
    box, topic = inbox(), "stackwatt/s/community/p/meter"
    assert read(box, topic, {"time": NOON, "demand_kw": 30, "generation_kw": 100})[0].net_kw == -70
    assert read(box, topic, {"time": NOON, "net_kw": 5})[0].demand_kw is None
    assert "or else net_kw" in read(box, topic, {"time": NOON, "demand_kw": 30})[0].detail


def test_a_flood_is_counted_in_full_and_starves_no_other_topic():
    box = inbox()
    arrivals = [each for _ in range(1000) for each in read(box, "stackwatt/s/battery", GOOD)]
    assert isinstance(
        read(box, "stackwatt/s/community/p/meter", {"time": NOON, "net_kw": 1})[0], MeterReading
    )
    arrivals += read(box, "stackwatt/s/battery", GOOD, after_s=1)
    refusals = [each.count for each in arrivals if isinstance(each, MessageRejected)]
    assert (len(refusals), sum(refusals)) == (2, 1000 - MAX_BURST)
    assert isinstance(arrivals[-1], BatteryReading)


def test_bare_values_make_a_reading_only_while_each_that_matters_is_fresh():
    box = inbox(controller=MAPPED)
    assert read(box, "pack", {"packs": [{}, {"soc": "41.5"}]}) == read(box, "ready", b"ON") == []
    [reading] = read(box, "watts", b" 2500\n", after_s=60)
    assert (reading.soc_percent, reading.power_kw, reading.available) == (41.5, -2.5, True)
    assert (reading.time_s, reading.as_of_s) == (NOON_S + 60, NOON_S)
    assert read(box, "watts", b"0", after_s=91) == []


@pytest.mark.parametrize(
    ("topic", "payload"),
    [("watts", b"unavailable"), ("watts", b"nan"), ("pack", b"{}"), ("pack", b"7")],
)
def test_a_bare_value_that_is_no_number_is_refused(topic, payload):
    [rejected] = read(inbox(controller=MAPPED), topic, payload)
    assert (rejected.source, rejected.reason) == ("battery", "malformed")


def test_a_retained_bare_value_is_never_used():
    assert read(inbox(controller=MAPPED), "watts", b"1", retained=True)[0].reason == "old"


@pytest.mark.parametrize(
    ("target", "power_kw", "sent"),
    [
        ({"scale": 1000, "sign": -1}, 1.1, "-1100"),
        ({"sign": -1}, 0.0, "0"),
        ({"sign": -1}, 0.4, "0"),
        ({}, 999.9, "999"),
        ({"scale": 0.001, "decimals": 2, "template": '{"mw": {power}}'}, -3759, '{"mw": -3.75}'),
    ],
)
def test_a_bare_setpoint_is_scaled_and_never_rounded_outward(target, power_kw, sent):
    assert bare_setpoint(SetpointTarget(topic="t", **target), power_kw) == sent


KEYS = [
    *GOOD,
    "available",
    "soh_percent",
    "setpoint_sequence",
    "charged_kwh",
    "net_kw",
    "id",
    "issued_at",
    "until",
    "mode",
    "packs",
]
TIMES = [NOON, "0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2027-02-30T00:00Z"]
leaves = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=8)
    | st.sampled_from([*TIMES, "pause", "power", 10**400, "\ud800"])
)
values = st.recursive(leaves, lambda inner: st.lists(inner, max_size=2), max_leaves=3)
documents = st.dictionaries(st.sampled_from(KEYS), values, max_size=3).map(
    lambda changes: json.dumps(
        GOOD | {"net_kw": 1, "id": "a", "issued_at": NOON, "mode": "pause"} | changes
    ).encode()
)


@settings(max_examples=400)
@given(documents | st.binary(max_size=40))
def test_any_payload_becomes_an_event_or_our_own_refusal(payload):
    for box in (inbox(), inbox(controller=MAPPED)):
        for topic in box.subscriptions:
            for arrival in read(box, topic, payload):
                assert isinstance(
                    arrival, BatteryReading | MeterReading | OverrideCommand | MessageRejected
                )
                repr(arrival).encode()
                if isinstance(arrival, OverrideCommand):
                    overrides = Overrides(SavedControl())
                    record = overrides.receive(arrival, Battery(capacity_kwh=9, power_kw=9), NOON_S)
                    assert json.loads(override_state_payload(overrides.in_force, record))[
                        "last_command"
                    ]
                    arrival.id.encode()


@pytest.mark.parametrize("far", TIMES[1:3])
@pytest.mark.parametrize("field", ["issued_at", "until"])
def test_a_time_at_the_edge_of_the_calendar_is_refused(field, far):
    command = {"id": "a", "issued_at": NOON, "mode": "pause", field: far}
    [rejected] = read(inbox(), "stackwatt/s/override", command)
    assert (rejected.command_id, field in rejected.detail) == ("a", True)


@pytest.mark.parametrize("nothing", [None, "unavailable", "Unknown"])
@pytest.mark.parametrize("name", ["available", "soh_percent", "max_charge_kw", "charged_kwh"])
def test_an_optional_field_with_no_value_is_left_out(name, nothing):
    [plain] = read(inbox(), "stackwatt/s/battery", GOOD | {name: nothing})
    assert plain == BatteryReading(time_s=NOON_S, soc_percent=50, power_kw=0)
    sources = {each: {"topic": "all", "json_path": each} for each in ("soc_percent", "power_kw")}
    box = inbox(controller={"telemetry": sources | {name: {"topic": "bare"}}})
    read(box, "bare", b"1")
    read(box, "bare", (nothing or "null").encode())
    assert read(box, "all", GOOD) == [replace(plain, oldest_value_s=NOON_S)]
    for each, topic in [(box, "all"), (inbox(), "stackwatt/s/battery")]:
        [refusal] = read(each, topic, GOOD | {"soc_percent": nothing})
        assert "soc_percent" in refusal.detail


def test_a_mapped_meter_needs_no_generation_for_panels_after_dark():
    sources = {name: {"topic": name} for name in ("demand_kw", "generation_kw", "imported_kwh")}
    sunny = POLDER | {"latitude": 52, "longitude": 5, "solar": {"peak_kw": 9}, "meter": sources}
    box = inbox(communities={"p": sunny})

    def net_kw(after_s):
        read(box, "imported_kwh", b"unknown", after_s=after_s)
        read(box, "generation_kw", b"unavailable", after_s=after_s)
        return getattr(read(box, "demand_kw", b"7", after_s=after_s)[0], "net_kw", None)

    assert (net_kw(0), net_kw(8 * 3600)) == (None, 7)
