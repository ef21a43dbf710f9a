"""Running the demo at a terminal, and showing its progress."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from adapters import logs
from adapters.cli.site.demo_output import print_earnings
from adapters.demo.broker import HOST, EmbeddedBroker
from adapters.demo.example import EXAMPLE_START
from adapters.demo.fast_run import ZONE, FastRun
from adapters.demo.meter import MeterFlaws
from adapters.demo.scenario import Scenario
from adapters.flags.common import Format
from adapters.flags.files import InputFlags
from adapters.flags.site import SiteFlags
from adapters.flags.study import Foresight
from adapters.inputs.site import scenario_from
from adapters.inputs.support import days_from
from adapters.notes import note
from adapters.runtime.signals import stop_request
from adapters.store.database import FILE_NAME
from adapters.web.ledger import LedgerReader
from adapters.web.server import WebServer
from service.domain.errors import InputError
from service.domain.series import DAY_S, HOUR_S
from service.operation.status.snapshot import Snapshot

_EXAMPLE_DAYS = 3
_LINE_EVERY_S = 6 * HOUR_S


def run_demo(
    flags: SiteFlags,
    inputs: InputFlags,
    *,
    days: int | None,
    speed: float,
    port: int | None,
    data_dir: Path | None,
    flaws: MeterFlaws,
    output: Format,
) -> None:
    if data_dir and (data_dir / FILE_NAME).exists():
        raise InputError(
            f"--data-dir: {data_dir} holds a ledger already, and the demo needs its own"
        )
    scenario = _scenario(flags, inputs, days)
    logs.configure(level="warning", as_json=False)
    logging.getLogger("adapters.runtime.journal").setLevel(logging.ERROR)
    with ExitStack() as stack:
        stopping = stack.enter_context(stop_request())
        folder = data_dir or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="stackwatt-"))
        )
        broker = stack.enter_context(closing(EmbeddedBroker()))
        run = FastRun(scenario, broker, folder, speed=speed, flaws=flaws)
        http = scenario.settings.http
        web = WebServer(
            http.host,
            http.port if port is None else port,
            snapshot=lambda: run.loop.snapshot,
            turning=run.loop.is_turning,
            ledger=LedgerReader(folder, zone=ZONE),
            any_port_if_busy=True,
            demo=True,
        )
        web.start()
        stack.callback(web.stop)
        note(
            "A simulated battery on "
            f"{'generated example data' if scenario.generated else 'your data'}. Ctrl-C stops it."
        )
        note(f"Watch it at {web.url} (metrics at /metrics; MQTT on {HOST} port {broker.port}).")
        _show_progress(scenario, run.steps(stopping.is_set))
        assert run.loop.snapshot
        print_earnings(scenario, run.loop.snapshot, output)
        # In a pipe or a script nobody would press Ctrl-C.
        if sys.stdout.isatty() and sys.stderr.isatty() and not stopping.is_set():
            web.demo_ended = True
            note(f"The demo has ended. Its page stays at {web.url} until Ctrl-C.")
            while not stopping.is_set():
                broker.run_for(0.1)


def _scenario(flags: SiteFlags, inputs: InputFlags, days: int | None) -> Scenario:
    first, last = days_from(inputs.start, inputs.end)
    first = first or min(EXAMPLE_START, last or date.max)
    span_days = days or (min((last - first).days + 1, 3660) if last else _EXAMPLE_DAYS)
    # One day more, so that the last evening plans as any other does.
    scenario = scenario_from(
        flags, inputs, example_start=first, example_days=span_days + 1, foresight=Foresight.FORECAST
    )
    if days or scenario.generated:
        end_s = scenario.site.calendar.day_end_s(scenario.start_s, days_ahead=span_days - 1)
        return replace(scenario, end_s=min(scenario.end_s, end_s))
    return scenario


def _show_progress(scenario: Scenario, steps: Iterator[Snapshot]) -> None:
    """A bar on a terminal, and above it or instead of it a line every so often."""
    span_s = scenario.end_s - scenario.start_s
    every_s = _LINE_EVERY_S if span_s <= 14 * DAY_S else 7 * DAY_S
    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task, said_s = bar.add_task("", total=span_s), float("-inf")
        for snapshot in steps:
            if not bar.disable:
                done_s = snapshot.taken_s - scenario.start_s
                bar.update(task, completed=done_s, description=_time_and_charge(snapshot))
            if snapshot.setpoint and said_s + every_s <= snapshot.taken_s < scenario.end_s:
                said_s = snapshot.taken_s
                console.print(f"{_time_and_charge(snapshot)}  {snapshot.setpoint.reason}")


def _time_and_charge(snapshot: Snapshot) -> str:
    moment = datetime.fromtimestamp(snapshot.taken_s, snapshot.site.calendar.zone)
    charge = f"{snapshot.reading.soc_percent:3.0f} %" if snapshot.reading else "  ? %"
    return f"{moment:%a %d %b %H:%M}  {charge}"
