"""The daemon with one community and with ten, each with wind, sun and weeks of history."""

import contextlib
import re
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from adapters.demo.example import example_history
from adapters.mqtt.outgoing import instant
from adapters.settings.load import load_settings
from adapters.store.database import open_database
from adapters.store.imports import import_history
from service.operation.plans.planner import Planner, PlanRequest, ShareRequest
from tests.benchmarks.row import Row, cpu_seconds
from tests.support.daemon import Process, Reporter, topic, write_settings
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import Bystander, Mosquitto, wait_until

COMMUNITY = """
[communities.c{number}]
capacity_kwh = 280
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


def _measure(count):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(contextlib.chdir(folder))
        broker, feeds = stack.enter_context(Mosquitto(folder)), stack.enter_context(FeedServer())
        shares = "".join(COMMUNITY.format(number=number) for number in range(count))
        config, url = write_settings(folder, broker, feeds, more=shares)
        settings = load_settings(config, whole_site=True)
        site = settings.to_site()
        first = site.calendar.date_at(time.time()) - timedelta(days=40)
        history = example_history(site.calendar, first, 42, site.communities[0].profile)
        with contextlib.closing(open_database(settings.data_dir, create=True)) as connection:
            for each in site.communities:
                import_history(
                    connection, site, each.name, history.as_metered(), zone="NL", now_s=time.time()
                )
        plan_s = min(_cold_plan_s(site, history) for _ in range(3))

        bystander = stack.enter_context(Bystander(broker.port))
        stack.enter_context(Reporter(bystander))
        daemon = stack.enter_context(Process("run", "--config", config, url=url))
        bystander.wait_for(
            topic("setpoint"),
            lambda each: "broker" not in each["reason"] and "telemetry" not in each["reason"],
        )
        worst_s = max(answer_s(bystander, power_kw) for power_kw in range(1, 41))
        assert len(feeds.asked("open_meteo")) == count
        assert daemon.metric("stackwatt_solve_failures_total") == 0
        assert all(daemon.get(path)[0] == 200 for path in ("/", "/readyz", "/api/v1/timeline"))
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        return plan_s, int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 / 1e6, worst_s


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
