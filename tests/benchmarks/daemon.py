"""The daemon with 1, 10 and 100 communities, each with wind, sun and weeks of forecast errors."""

import contextlib
import re
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from adapters.demo.example import example_history
from adapters.mqtt.outgoing import instant
from adapters.settings.load import load_settings
from adapters.store.database import open_database, transaction
from adapters.store.imports import import_history
from adapters.store.store import Store
from service.operation.plans.planner import Planner, PlanRequest, ShareRequest
from tests.benchmarks.row import Row, cpu_seconds
from tests.support.daemon import Process, Reporter, topic, write_settings
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import Bystander, Mosquitto, wait_until

COMMUNITY = """
[communities.c{number}]
capacity_kwh = {capacity_kwh}
annual_demand_mwh = 840
latitude = 52.93
longitude = 4.78
tariff = {{ kind = "dynamic" }}
wind = {{ rated_kw = 330 }}
solar = {{ peak_kw = 100 }}
"""


def rows():
    (one_s, one_mb, _), (ten_s, ten_mb, worst_s) = _measure(1), _measure(10)
    yield Row(
        work="The daemon's peak memory, with one community and with ten",
        measured=f"{one_mb:.0f} MB and {ten_mb:.0f} MB",
        target="under 250 MB",
        met=ten_mb < 250,
    )
    yield Row(
        work="Planning ten communities from cold, forecasts included",
        measured=f"{ten_s:.2f} s, {ten_s / 18:.3f} % of a slot, {ten_s / one_s:.1f} times one",
        target="under 1 %, at most 12 times",
        met=ten_s < 18 and ten_s <= 12 * one_s,
    )
    yield Row(
        work="From a command to its setpoint while those are planned, at worst",
        measured=f"{worst_s:.2f} s",
        target="under 1 s",
        met=worst_s < 1,
    )
    hundred_s, hundred_mb, hundred_worst_s = _measure(100, slot_minutes=15)
    yield Row(
        work="The daemon's peak memory with 100 communities, on quarter-hours",
        measured=f"{hundred_mb:.0f} MB",
        target="under 600 MB",
        met=hundred_mb < 600,
    )
    yield Row(
        work="Planning those from cold; and from a command to its setpoint, at worst",
        measured=f"{hundred_s:.1f} s; {hundred_worst_s:.2f} s",
    )


def _measure(count, slot_minutes=30):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(contextlib.chdir(folder))
        broker, feeds = stack.enter_context(Mosquitto(folder)), stack.enter_context(FeedServer())
        capacity_kwh = min(280, 5000 // count)
        shares = "".join(
            COMMUNITY.format(number=n, capacity_kwh=capacity_kwh) for n in range(count)
        )
        top = f"slot_minutes = {slot_minutes}"
        config, url = write_settings(folder, broker, feeds, top=top, more=shares)
        settings = load_settings(config, whole_site=True)
        site = settings.to_site()
        first = site.calendar.date_at(time.time()) - timedelta(days=40)
        history = example_history(site.calendar, first, 42, site.communities[0].profile)
        with contextlib.closing(open_database(settings.data_dir, create=True)) as connection:
            for each in site.communities:
                import_history(
                    connection, site, each.name, history.as_metered(), zone="NL", now_s=time.time()
                )
            _record_forecasts(connection, site, history)
        plan_s = min(_cold_plan_s(site, history) for _ in range(3))

        bystander = stack.enter_context(Bystander(broker.port))
        stack.enter_context(Reporter(bystander))
        daemon = stack.enter_context(Process("run", "--config", config, url=url))
        bystander.wait_for(
            topic("setpoint"),
            lambda each: "broker" not in each["reason"] and "telemetry" not in each["reason"],
        )
        wait_until(lambda: len(feeds.asked("open_meteo")) == count)
        worst_s = max(answer_s(bystander, power_kw) for power_kw in range(1, 41))
        wait_until(lambda: _strategies(daemon) == {"adaptive"})
        wait_until(lambda: daemon.metric("stackwatt_plan_horizon_seconds"))
        assert daemon.metric("stackwatt_solve_failures_total") == 0
        assert all(daemon.get(path)[0] == 200 for path in ("/", "/readyz", "/api/v1/timeline"))
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        return plan_s, int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 / 1e6, worst_s


def _record_forecasts(connection, site, history):
    """An import brings none, and without their errors a share's tables are a ninth the size."""
    forecast_kw = history.generation_forecast_kw - history.demand_forecast_kw
    slots = list(zip(forecast_kw.tolist(), history.slots.starts_s.tolist(), strict=True))
    with transaction(connection):
        connection.executemany(
            "UPDATE meter_slots SET forecast_surplus_kw = ? WHERE start_s = ? AND community = ?",
            ((*slot, each.name) for each in site.communities for slot in slots),
        )
    loaded = Store(connection, site, zone="NL", keep_readings_days=1).histories(time.time())
    assert all(len(each.forecast_surplus_kw) > 14 * 48 for each in loaded)


def _strategies(daemon):
    return {each["strategy"] for each in daemon.json("/api/v1/status")["communities"]}


def _cold_plan_s(site, history):
    """At 13:00, when the horizon is longest, with forecast errors on record."""
    start_s = int(history.slots.edges_s[-1]) - 35 * 3600
    forecast_kw = history.slots.series(history.generation_forecast_kw - history.demand_forecast_kw)
    known = {
        "history": history.as_metered(),
        "past_forecast_kw": forecast_kw,
        "weather": history.weather,
    }
    request = PlanRequest(
        start_s=start_s,
        whole=site.partition().whole,
        prices=history.slots.series(history.price_eur_per_mwh),
        shares={
            name: ShareRequest(storage=storage, stored_kwh=0.0, **known)
            for name, storage in site.partition().storages.items()
        },
    )
    made, seconds = cpu_seconds(lambda: Planner(site).plan(request))
    assert not made.failures
    return seconds


def answer_s(bystander, power_kw):
    """Each override also makes the daemon plan every share again."""
    sent_s = time.time()
    command = {"id": power_kw, "issued_at": instant(sent_s), "mode": "power", "power_kw": power_kw}
    bystander.publish(topic("override"), command | {"until": instant(sent_s + 60)})
    wait_until(lambda: bystander.payloads(topic("setpoint"))[-1]["power_kw"] == power_kw)
    return time.time() - sent_s
