"""The page of a daemon with ten communities and a generated year in its ledger."""

import contextlib
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

from adapters.settings.load import load_settings
from adapters.store.database import using_database
from adapters.store.store import Store
from service.operation.saved import Saved
from tests.benchmarks.daemon import COMMUNITY, answer_s
from tests.benchmarks.row import Row
from tests.support.browser import chromium
from tests.support.daemon import Process, Reporter, write_settings
from tests.support.feed_server import FeedServer
from tests.support.generated_ledger import write_ledger
from tests.support.mosquitto import Bystander, Mosquitto

_COMMANDS = 20
_READERS = 4


def rows():
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(contextlib.chdir(folder))
        broker, feeds = stack.enter_context(Mosquitto(folder)), stack.enter_context(FeedServer())
        shares = "".join(COMMUNITY.format(number=number, capacity_kwh=280) for number in range(10))
        config, url = write_settings(folder, broker, feeds, more=shares)
        day = _write_year(load_settings(config, whole_site=True)) + timedelta(days=180)
        bystander = stack.enter_context(Bystander(broker.port))
        stack.enter_context(Reporter(bystander))
        daemon = stack.enter_context(Process("run", "--config", config, url=url))
        daemon.wait_until_ready()
        month = f"month={day:%Y-%m}"
        replies = [f"/api/v1/timeline?date={day}&share=c3", f"/api/v1/money?{month}"]
        statement = f"/statement?{month}&account=c3"

        slowest_s = max(_get_s(daemon, path) for path in replies)
        yield _under_a_second("A past day or month from the API, the slower", slowest_s)
        drawn_s, next_s = _browser_s(url, [month, f"date={day}&share=c3", f"{month}&share=c3"])
        yield _under_a_second("A first visit to a month's page, until it is drawn", drawn_s)
        yield _under_a_second("Going to another day or month, until it is drawn", next_s)
        yield Row(work="A statement from the page", measured=f"{_get_s(daemon, statement):.2f} s")
        quiet_s = max(answer_s(bystander, kw) for kw in range(1, _COMMANDS + 1))
        with _read_without_pause(daemon, [*replies * (_READERS // 2), statement]):
            busy_s = max(answer_s(bystander, -kw) for kw in range(1, _COMMANDS + 1))
        yield Row(
            work="From a command to its setpoint while five clients read that year, at worst",
            measured=f"{busy_s:.2f} s, against {quiet_s:.2f} s with none",
            target="under 1 s",
            met=busy_s < 1,
        )


def _write_year(settings):
    site = settings.to_site()
    first = site.calendar.date_at(time.time()) - timedelta(days=365)
    write_ledger(settings.data_dir, site, first, 365)
    with using_database(settings.data_dir, create=False) as connection:
        Store(connection, site, zone="NL", keep_readings_days=1).save(Saved(), [], time.time())
    return first


def _under_a_second(work, seconds):
    return Row(work=work, measured=f"{seconds:.2f} s", target="under 1 s", met=seconds < 1)


def _get_s(daemon, path):
    start_s = time.perf_counter()
    code, body = daemon.get(path)
    assert code == 200, body
    return time.perf_counter() - start_s


def _browser_s(url, places):
    """Timed in the browser, from an empty cache."""
    watch = """new MutationObserver(() => {
        const painted = () => setTimeout(() => (document.body.dataset.ms ??= performance.now()));
        if (document.querySelector("#panels path.bars")) requestAnimationFrame(painted);
    }).observe(document, { childList: true, subtree: true })"""
    go = """place => new Promise((done) => {
        const start = performance.now();
        const painted = () => setTimeout(() => done(performance.now() - start));
        const changed = new MutationObserver(() => requestAnimationFrame(painted));
        changed.observe(document.querySelector("#story-title"), { childList: true });
        location.hash = place;
    })"""
    with chromium() as browser:
        page = browser.new_page()
        page.add_init_script(watch)
        page.goto(f"{url}/#{places[0]}")
        first_ms = float(page.locator("body[data-ms]").get_attribute("data-ms"))
        return first_ms / 1000, max(page.evaluate(go, place) for place in places[1:]) / 1000


@contextlib.contextmanager
def _read_without_pause(daemon, paths):
    stopping = threading.Event()

    def read(path):
        while not stopping.is_set():
            _get_s(daemon, path)

    with ThreadPoolExecutor(len(paths)) as pool:
        readers = [pool.submit(read, path) for path in paths]
        try:
            yield
        finally:
            stopping.set()
    for reader in readers:
        reader.result()
