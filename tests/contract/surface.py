"""Every name that a user's program can lean on, a line each, read off the product itself."""

import json
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import requests
from prometheus_client.parser import text_string_to_metric_families

from adapters.metrics import exposition
from adapters.mqtt import home_assistant, incoming, outgoing, topics, trading
from adapters.report.statement import statement_fields
from adapters.settings.explain import keys_by_section
from adapters.web.ledger import LedgerReader
from adapters.web.server import WebServer
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.operation.ledger.statement import Month
from service.operation.plans.trades import PositionAnswer
from service.operation.records import Entry, OverrideRecord, QuarterRecord
from service.operation.status.alerts import Alert
from tests.support.cli import stackwatt
from tests.support.generated_ledger import write_ledger
from tests.support.samples import write_sample_files
from tests.support.snapshots import bidding_snapshot, snapshot

FILES = "--prices prices.csv --demand demand.csv --generation generation.csv"
RUNS = {
    "prices": "prices prices.csv",
    "read --as demand": "read demand.csv --as demand",
    "read --as prices": "read prices.csv --as prices",
    "read --as charge": "read charge.csv --as charge",
    "wear": "wear charge.csv",
    "plan": f"plan {FILES}",
    "backtest community": f"backtest community {FILES} --foresight forecast",
    "backtest market": "backtest market --prices prices.csv",
    "backtest site": f"backtest site {FILES} --foresight perfect --strategy greedy",
    "compare": f"compare {FILES} --workers 1 --strategy lp",
    "compare --study milp": f"compare {FILES} --workers 1 --study milp --tariff flat:0.4:0",
    "compare --study connection": "compare --prices prices.csv --workers 1 --study connection "
    "--try-import-kw 500",
    "size": f"size {FILES} --workers 1 --tariff flat:4:0",
    "size --pooled": f"size {FILES} --workers 1 --foresight perfect --capacity-kwh 20 --pooled",
    "size, several": f"size {FILES} --workers 1 --foresight perfect --tariff flat:0.4:0 --tariff "
    "flat:0.3:0 --co-size wind --generation-coefficient 1 --generator-kw 330",
    "demo": "demo --prices hours.csv --speed max --port 0",
    "import": "import meter.csv --config site.toml",
    "import --prices": "import --prices prices.csv --config site.toml",
}
NAMED_BY_THE_USER = {"polder", "market"}


def commands(*path):
    usage, _, rest = stackwatt(*path, "--help").out.partition("Options:")
    options, _, inner = rest.partition("Commands:")
    for argument in re.findall(r"^  (\w+)", usage.partition("Arguments:")[2], re.M):
        yield f"flag: {' '.join([*path, argument.upper()])}"
    for flag, choices in re.findall(
        r"^  (--[\w-]+)(?: [\[<]([\w/-]+(?:\|[\w/-]+)+))?", options, re.M
    ):
        yield from (f"flag: {' '.join([*path, flag, each])}".strip() for each in choices.split("|"))
    for name in re.findall(r"^  (\w+)", inner, re.M):
        yield from commands(*path, name)


def settings():
    yield from (f"setting: {'.'.join([*section, key])}" for section, key in keys_by_section())
    yield from (f"strategy: {name}" for name in COMMUNITY_STRATEGIES)


def outputs():
    write_sample_files()
    Path("hours.csv").write_text("".join(Path("prices.csv").read_text().splitlines(True)[:5]))
    assert stackwatt("init", "--config", "site.toml").code == 0
    for name, command in RUNS.items():
        yield from _keys(f"json: {name}", stackwatt(*command.split(), "--format", "json").json)
        yield from _columns(name, stackwatt(*command.split(), "--format", "csv").out)
        if name.startswith("backtest"):
            assert stackwatt(*command.split(), "--slots-out", "slots.csv").code == 0
            yield from _columns(f"{name} --slots-out", Path("slots.csv").read_text())
    for account in ("polder", "owner"):
        whose = "statement" if account == "owner" else "statement --community"
        yield from _keys(f"json: {whose}", statement_fields(_eventful_month(), account))


def mqtt():
    now = snapshot()
    answered = OverrideRecord(received_s=0, id="a", accepted=True, reason="accepted")
    traded = replace(bidding_snapshot().traded, answer=PositionAnswer(0, "a", True, "accepted"))
    for topic, payload in {
        topics.BID: outgoing.payload(trading.bid_fields(traded.bid)),
        topics.POSITION_STATE: outgoing.payload(trading.position_fields(traded, "bid")),
        topics.SETPOINT: outgoing.setpoint_payload(now.setpoint),
        topics.SCHEDULE: outgoing.payload(outgoing.schedule_fields(now.schedule)),
        topics.schedule_of("*"): outgoing.community_schedule_payload(now.schedule, "polder"),
        topics.OVERRIDE_STATE: outgoing.override_state_payload(None, answered),
        topics.STATE: home_assistant.state_payload(now),
    }.items():
        yield from _keys(f"mqtt out: {topics.Topics('*')(topic)}", json.loads(payload))
    yield from (f"mqtt out: {topics.STATUS} {word}" for word in (topics.ONLINE, topics.OFFLINE))
    for topic, model in {
        topics.BATTERY: incoming._Battery,
        topics.POSITION: trading._Position,
        topics.meter_of("*"): incoming._Meter,
        topics.OVERRIDE: incoming._Override,
    }.items():
        for key, field in model.model_fields.items():
            yield f"mqtt in: {topic} .{key}{' (needed)' if field.is_required() else ''}"


def http():
    for family in text_string_to_metric_families(
        exposition(bidding_snapshot(), turning=True).decode()
    ):
        for sample in family.samples:
            yield f"metric: {sample.name}{{{','.join(sorted(sample.labels))}}} {family.type}"
    yield from (f"alert: {alert.value}" for alert in Alert)
    write_ledger(Path("served"), snapshot().site, date(2027, 1, 1), 1)
    ledger = LedgerReader(Path("served"), zone="NL")
    web = WebServer("127.0.0.1", 0, snapshot=bidding_snapshot, turning=lambda: True, ledger=ledger)
    web.start()
    try:
        for path in ["/", "/metrics", "/healthz", "/readyz", "/api/v1/openapi.json"]:
            yield f"route: {path} {requests.get(web.url + path).status_code}"
        for path in requests.get(f"{web.url}/api/v1/openapi.json").json()["paths"]:
            if path.startswith("/api/"):
                yield from _keys(f"route: {path}", requests.get(web.url + path).json())
        path = "/api/v1/timeline?date=2027-01-01&share=polder"
        yield from _keys("route: /api/v1/timeline", requests.get(web.url + path).json())
        path = "/statement?month=2027-01&account=polder&format=csv"
        yield f"route: {path} {requests.get(web.url + path).status_code}"
    finally:
        web.stop()


def _eventful_month():
    slot = replace(snapshot().recent_slots[0], telemetry_s=1)
    rows = [
        Entry(
            kind=kind,
            account=account,
            time_s=slot.start_s - earlier_s,
            month=slot.month,
            booked_s=0,
        )
        for account in ("polder", "market", "owner")
        for kind, earlier_s in (("slot", 0), ("adjustment", 10**7), ("share_change", 0))
    ]
    unknown = dict.fromkeys(["charged_kwh", "discharged_kwh", "price_eur_per_mwh"])
    quarters = [QuarterRecord(start_s=slot.start_s, account="polder", telemetry_s=0, **unknown)]
    return Month(
        month=slot.month,
        site="north",
        timezone="UTC",
        closed=True,
        slots=[slot],
        quarters=quarters,
        entries=rows,
    )


def _keys(prefix, value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            by_name = path.endswith(".shares") and key in NAMED_BY_THE_USER
            yield from _keys(prefix, inner, f"{path}.{'*' if by_name else key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for inner in value:
            yield from _keys(prefix, inner, f"{path}[]")
    else:
        yield f"{prefix} {path}"


def _columns(name, text):
    yield from (f"csv: {name} {column}" for column in text.splitlines()[0].split(","))
