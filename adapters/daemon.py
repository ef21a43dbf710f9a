"""The one place where the daemon is wired together."""

import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler

from adapters.feeds.open_meteo import FREE_HOST_TERMS, fetch_forecast, on_free_host
from adapters.feeds.poller import PricePoller, WeatherPoller
from adapters.feeds.prices import price_sources
from adapters.mqtt.link import Link, Listener
from adapters.pause import pause
from adapters.runtime.clock import real_clock
from adapters.runtime.loop import Loop, Mailbox
from adapters.runtime.solving import ThreadedSolver
from adapters.settings.model import Settings
from adapters.store.database import (
    FILE_NAME,
    FolderInUseError,
    Upgrade,
    copy_ledger,
    lock_folder,
    open_database,
)
from adapters.store.store import Store
from adapters.web.ledger import LedgerReader
from adapters.web.server import WebServer
from service.domain.series import utc
from service.operation.events import Now, price_history_days
from service.operation.ledger.late_changes import late_changes
from service.operation.plans.planner import Planner

log = logging.getLogger(__name__)

_TICK_S = 1.0
_TURN_EVERY_S = 0.25
_POLL_EVERY_S = 5
_WAIT_FOR_LOCK_S = 0.5


def run(settings: Settings, stopping: threading.Event, *, read_only: bool) -> None:
    """Until `stopping` is set. However it ends, the last setpoint is 0."""
    site, mailbox = settings.to_site(), Mailbox()
    sources = price_sources(settings)
    solver = ThreadedSolver(lambda: Planner(site))
    with ExitStack() as stack:
        folder = _own_folder(settings.data_dir, stack, read_only=read_only)
        connection = stack.enter_context(
            closing(
                open_database(
                    folder, create=True, upgrade=Upgrade.LOCK_IS_HELD, wait_s=_WAIT_FOR_LOCK_S
                )
            )
        )
        zone = settings.market.zone or ""
        store = Store(
            connection,
            site,
            zone=zone,
            keep_readings_days=settings.store.keep_readings_days,
        )
        for late in late_changes(site, store.load_state().ledger):
            log.warning("%s.", late)
        link = None if read_only else Link(settings, store.instance_id, mailbox.post, real_clock)
        broker = link or Listener(settings, mailbox.post, real_clock)
        loop = Loop(
            site,
            clock=real_clock,
            mailbox=mailbox,
            store=store,
            solver=solver,
            outlet=link,
            tick_s=_TICK_S,
        )
        web = WebServer(
            settings.http.host,
            settings.http.port,
            snapshot=lambda: loop.snapshot,
            turning=loop.is_turning,
            ledger=LedgerReader(folder, zone=zone),
        )
        web.start()
        stack.callback(web.stop)
        prices = PricePoller(
            sources, site.calendar, loop.prices, mailbox.post, price_history_days(site)
        )
        weather = WeatherPoller(
            site.communities,
            lambda profile, now: fetch_forecast(settings.open_meteo, profile, now=utc(now.wall_s)),
            mailbox.post,
        )
        fetches = _Fetches([prices.poll, weather.poll])
        stack.callback(fetches.stop)
        broker.start()
        stack.callback(broker.close)
        stack.callback(loop.stop)
        watching = ", read-only: no setpoint is sent" if read_only else ""
        log.info("Stackwatt runs site %s%s. Its page is at %s", site.name, watching, web.url)
        if weather.has_work and on_free_host(settings.open_meteo):
            log.warning("%s.", FREE_HOST_TERMS)
        for warning in filter(None, (source.licence_warning for source in sources)):
            log.warning("%s.", warning)
        while not stopping.is_set():
            loop.turn()
            fetches.follow_clock()
            # Waking on the second sends each slot's first setpoint as the slot starts.
            pause(_TURN_EVERY_S - time.time() % _TURN_EVERY_S)
    log.info("Stopped.")
    if solver.busy:
        # Tearing the interpreter down under a running solver can abort the process.
        logging.shutdown()
        os._exit(0)


def _own_folder(data_dir: Path, stack: ExitStack, *, read_only: bool) -> Path:
    """The folder itself; or a passing copy, for watching beside a daemon that holds it."""
    try:
        stack.enter_context(lock_folder(data_dir))
    except FolderInUseError:
        if not read_only:
            raise
        log.warning("A daemon is running on %s, so this one keeps nothing.", data_dir)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stackwatt-")))
        if (data_dir / FILE_NAME).exists():
            copy_ledger(data_dir, scratch / FILE_NAME)
        return scratch
    return data_dir


class _Fetches:
    """Gives each poller a turn every few seconds. The pollers know what is due."""

    def __init__(self, polls: list[Callable[[Now], None]]) -> None:
        self._threads: dict[Callable[[Now], None], threading.Thread] = {}
        self._scheduler = BackgroundScheduler(
            timezone="UTC", job_defaults={"misfire_grace_time": None, "coalesce": True}
        )
        self._last = real_clock()
        for poll in polls:
            self._scheduler.add_job(
                self._start,
                "interval",
                [poll],
                seconds=_POLL_EVERY_S,
                next_run_time=utc(time.time()),
            )
        self._scheduler.start()

    def follow_clock(self) -> None:
        """APScheduler sleeps through a step of the clock, and sits out a backward one."""
        last, self._last = self._last, real_clock()
        if self._last.wall_s < last.wall_s:
            for job in self._scheduler.get_jobs():
                job.modify(next_run_time=utc(self._last.wall_s))
        elif self._last.wall_s // _POLL_EVERY_S != last.wall_s // _POLL_EVERY_S:
            self._scheduler.wakeup()

    def stop(self) -> None:
        self._scheduler.shutdown()

    def _start(self, poll: Callable[[Now], None]) -> None:
        # APScheduler's own threads are joined at exit, and a silent server must not hold that up.
        if poll not in self._threads or not self._threads[poll].is_alive():
            self._threads[poll] = threading.Thread(
                target=_logged, args=(poll,), name="fetch", daemon=True
            )
            self._threads[poll].start()


def _logged(poll: Callable[[Now], None]) -> None:
    try:
        poll(real_clock())
    except Exception as error:
        # No traceback: one from inside an HTTP library can hold the token.
        log.error("A fetch failed with an unexpected %s.", type(error).__name__)
