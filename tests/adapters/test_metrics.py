import re
import subprocess
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from adapters.metrics import exposition
from service.operation.events import OverrideCommand
from service.operation.status.alerts import Alert
from tests.support.environment import ROOT, program
from tests.support.snapshots import bidding_snapshot, blank_snapshot, snapshot

AWKWARD = 'a "b" \\ {c}=<é>'
ABOUT_NOW = {
    "soc_ratio",
    "battery_power_watts",
    "setpoint_watts",
    "setpoint_gap_watts",
    "planned_power_watts",
    "mode",
    "cycles_today",
    "share_soc_ratio",
    "borrowed_joules",
    "share_setpoint_watts",
    "surplus_watts",
    "forecast_error_watts",
    "price_euros_per_mwh",
}


def scrape(of, *, turning=True):
    """By name without the prefix: the value, or the values by their labels other than `site`."""
    found = {}
    for family in text_string_to_metric_families(exposition(of, turning=turning).decode()):
        for sample in family.samples:
            assert sample.labels.pop("site") == of.site.name
            name, key = sample.name.removeprefix("stackwatt_"), " ".join(sample.labels.values())
            found[name] = found.get(name, {}) | {key: sample.value} if key else sample.value
    return found


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("soc_ratio", 0.625),
        ("battery_power_watts", 1_480_000),
        ("setpoint_watts", 1_500_000),
        ("setpoint_gap_watts", -20_000),
        ("mode", {"plan": 1, "override": 0, "safe": 0}),
        ("cycles_total", 41.5),
        ("life_used_ratio", 0.01),
        ("share_soc_ratio", {"market": 0.64, "polder": 0.25}),
        ("share_capacity_joules", {"market": 7070 * 3.6e6, "polder": 280 * 3.6e6}),
        ("savings_euros", {"polder": 2100.5}),
        ("rent_euros", {"polder": 1260}),
        ("market_profit_euros", 21_000.25),
        ("reconciliation_euros", -12.5),
        ("connection_cost_euros", 4000),
        ("owner_net_euros", 21_000.25 - 12.5 + 1260 - 4000),
        ("price_horizon_seconds", (33 * 60 + 43) * 60),
        ("plan_horizon_seconds", (33 * 60 + 43) * 60),
        ("forecast_error_watts", {"polder": 21_500}),
        ("fetch_failures_total", {"entsoe": 2, "energy_charts": 0, "open_meteo": 0}),
        ("ready", 1),
    ],
)
def test_values_are_in_base_units(name, value):
    assert scrape(snapshot())[name] == pytest.approx(value)


def test_what_is_unknown_is_absent_not_zero():
    assert scrape(snapshot()).keys() - scrape(blank_snapshot()).keys() == ABOUT_NOW | {
        "telemetry_timestamp_seconds",
        "meter_timestamp_seconds",
        "feed_success_timestamp_seconds",
        "ledger_start_timestamp_seconds",
        "solve_duration_seconds",
    }


def test_the_deviation_is_the_measured_power_less_the_communities_and_the_position():
    found = scrape(bidding_snapshot())
    assert (found["position_watts"], found["deviation_watts"]) == (1_500_000, -100_000)
    assert (found["bid_plans"], found["deviation_today_joules"]) == (2, 12 * 3.6e6)


def test_there_are_no_metrics_before_the_first_snapshot():
    assert exposition(None, turning=False) == b""


def test_a_stuck_loop_does_not_pass_old_values_off_as_current():
    found = scrape(snapshot(), turning=False)
    assert (found["loop_turning"], found["ready"], found["cycles_total"]) == (0, 0, 41.5)
    assert not ABOUT_NOW & found.keys()


def test_read_only_has_a_plan_but_no_setpoint():
    found = scrape(snapshot(read_only=True))
    assert (found["read_only"], found["planned_power_watts"]) == (1, 1_500_000)
    assert not {"setpoint_watts", "setpoint_gap_watts", "share_setpoint_watts"} & found.keys()


def test_every_alert_is_there_as_zero_or_one():
    found = scrape(snapshot(alerts={Alert.NO_PRICES: "No prices."}))
    assert found["alert"] == dict.fromkeys(Alert, 0) | {"no_prices": 1}


def test_a_pause_shows():
    pause = OverrideCommand(id="a", issued_s=0, mode="pause")
    assert scrape(snapshot(override=pause))["override"] == {"pause": 1, "power": 0}


def test_rejections_start_at_zero_for_every_source_and_reason():
    found = scrape(snapshot())["rejected_messages_total"]
    assert found.pop("old battery") == 3
    assert "malformed community/polder/meter" in found
    assert list(found.values()) == [0] * (3 * 6 - 1)


def test_a_fully_rented_battery_has_no_market_charge():
    market, polder = snapshot().shares
    shares = (replace(market, capacity_kwh=0.0, stored_kwh=0.0), polder)
    assert scrape(snapshot(shares=shares))["share_soc_ratio"] == {"polder": 0.25}


def test_a_plan_that_has_run_out_reaches_nowhere():
    found = scrape(snapshot(schedule=snapshot("2027-01-10T12:00+01:00").schedule))
    assert found["plan_horizon_seconds"] == 0
    assert "planned_power_watts" not in found


def test_names_stay_text_in_labels():
    assert scrape(snapshot(name=AWKWARD, community=AWKWARD))["rent_euros"] == {AWKWARD: 1260}


def test_promtool_passes_the_metrics():
    done = subprocess.run(
        [program("promtool"), "check", "metrics"],
        input=exposition(snapshot(name=AWKWARD), turning=True),
        capture_output=True,
    )
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")


def test_the_docs_list_exactly_these_metrics():
    listed = re.findall(
        r"^\| `stackwatt_(\w+)", (ROOT / "docs/reference/metrics.md").read_text(), re.M
    )
    assert sorted(listed) == sorted(scrape(bidding_snapshot()))
