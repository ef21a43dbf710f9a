from dataclasses import replace

import pytest

from adapters.web.advice import ADVICE
from adapters.web.status import status
from adapters.web.timeline import timeline
from service.domain.series import Series
from service.operation.status.alerts import Alert
from tests.support.snapshots import REASON, blank_snapshot, snapshot


def today(of):
    return {slot.label: slot for slot in timeline(of).days[0].slots}


def test_the_status_tells_what_and_why_in_the_sites_time(site):
    site.snapshot = snapshot(alerts={Alert.PRICES_LATE: "Late."})
    found = site.get("/api/v1/status").json()
    assert found["time"] == "2027-01-12T14:17:00+01:00"
    assert found["setpoint"] == {
        "issued_at": "2027-01-12T14:16:57+01:00",
        "power_kw": 1500,
        "mode": "plan",
        "reason": REASON,
    }
    advice = ADVICE[Alert.PRICES_LATE]
    assert found["alerts"] == [{"alert": "prices_late", "message": "Late.", "advice": advice}]
    assert found["market"]["profit_eur"] == 21_000.25
    [polder] = found["communities"]
    assert (polder["name"], polder["savings_eur"], polder["rent_eur"]) == ("polder", 2100.5, 1260)


def test_every_alert_says_what_to_do():
    assert set(ADVICE) == set(Alert)


def test_what_is_unknown_is_null(site):
    site.snapshot = blank_snapshot()
    found = site.get("/api/v1/status").json()
    assert found["battery"]["soc_percent"] is found["price_eur_per_mwh"] is None
    days = site.get("/api/v1/timeline").json()["days"]
    slots = [slot for day in days for slot in day["slots"]]
    known = {key for slot in slots for key, value in slot.items() if value is not None}
    assert known == {"start", "end", "label"}


def test_openapi_describes_each_reply(site):
    described = site.get("/api/v1/openapi.json").json()
    assert set(described["paths"]) == {"/api/v1/status", "/api/v1/timeline", "/api/v1/money"}
    for path, methods in described["paths"].items():
        schema = methods["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        model = described["components"]["schemas"][schema["$ref"].split("/")[-1]]
        assert set(model["required"]) == set(site.get(path).json())


def test_a_percent_of_life_in_a_tenth_of_a_year_is_ten_years():
    assert status(snapshot(), turning=True, demo=False).wear.implied_life_years == pytest.approx(10)


@pytest.mark.parametrize(
    "change", [{"life_used": 0.0}, {"ledger_began_s": snapshot().taken_s - 3600}]
)
def test_no_life_is_foretold_from_too_little(change):
    assert status(snapshot(**change), turning=True, demo=False).wear.implied_life_years is None


@pytest.mark.parametrize(
    ("at", "count", "around_the_change"),
    [
        ("2027-03-28T12:00+02:00", 46, ["01:30", "03:00", "03:30", "04:00", "04:30", "05:00"]),
        (
            "2027-10-31T12:00+01:00",
            50,
            ["01:30", "02:00+02:00", "02:30+02:00", "02:00+01:00", "02:30+01:00", "03:00"],
        ),
    ],
)
def test_each_slot_of_a_clock_change_has_its_own_label_and_price(at, count, around_the_change):
    slots = today(snapshot(at))
    assert len(slots) == count
    assert list(slots)[3:9] == around_the_change
    assert len({slots[label].price_eur_per_mwh for label in around_the_change}) == 6


def test_the_past_has_plan_and_measurement_and_the_future_only_the_plan():
    slots = today(snapshot())
    assert (slots["13:30"].planned_power_kw, slots["13:30"].measured_power_kw) == (1500, 1470)
    assert (slots["14:00"].planned_power_kw, slots["14:00"].measured_power_kw) == (1500, None)
    assert slots["14:00"].planned_soc_percent == snapshot().schedule.slots[0].soc_percent


def test_a_slot_is_measured_over_the_time_that_had_telemetry():
    *_, silent, partial = snapshot().recent_slots
    records = (
        replace(silent, telemetry_s=0, charged_kwh=None, discharged_kwh=None),
        replace(partial, telemetry_s=900, charged_kwh=100, discharged_kwh=25),
    )
    slots = today(snapshot(recent_slots=records))
    assert (slots["13:00"].measured_power_kw, slots["13:30"].measured_power_kw) == (None, 300)


def test_quarter_hour_prices_are_averaged_onto_the_slots():
    start_s = snapshot().setpoint.slot_start_s
    slots = today(snapshot(prices=Series.regular(start_s, 900, [10, -30, 5])))
    assert (slots["14:00"].price_eur_per_mwh, slots["14:30"].price_eur_per_mwh) == (-10, None)
