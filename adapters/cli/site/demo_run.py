"""Running the demo at a terminal: its progress, and what each share earned."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from adapters import logs
from adapters.cli.output import print_json, print_table, write_csv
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
from adapters.report.statement_page import BEFORE_GRID_CHARGES
from adapters.report.words import POOLED_CONTRACT, number
from adapters.runtime.signals import stop_request
from adapters.store.database import FILE_NAME
from adapters.web.ledger import LedgerReader
from adapters.web.server import WebServer
from service.domain.errors import InputError
from service.domain.series import DAY_S, HOUR_S, iso
from service.domain.site import MARKET, OWNER
from service.operation.status.snapshot import Snapshot

_EXAMPLE_DAYS = 3
_LINE_EVERY_S = 6 * HOUR_S
_FAILED_SOLVES = (
    "{:,} solves failed, and a share without a new plan idles or only follows its meter. "
    "These figures are not what the strategies would earn."
)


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
        _print_earnings(scenario, run.loop.snapshot, output)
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
            moment = datetime.fromtimestamp(snapshot.taken_s, scenario.site.calendar.zone)
            charge = f"{snapshot.reading.soc_percent:3.0f} %" if snapshot.reading else "  ? %"
            state = f"{moment:%a %d %b %H:%M}  {charge}"
            bar.update(task, completed=snapshot.taken_s - scenario.start_s, description=state)
            if snapshot.setpoint and said_s + every_s <= snapshot.taken_s < scenario.end_s:
                said_s = snapshot.taken_s
                console.print(f"{state}  {snapshot.setpoint.reason}")


def _print_earnings(scenario: Scenario, snapshot: Snapshot, output: Format) -> None:
    end_s = snapshot.recent_slots[-1].end_s if snapshot.recent_slots else scenario.start_s
    capacities = {share.name: share.capacity_kwh for share in snapshot.shares}
    stored_kwh = {share.name: share.stored_kwh for share in snapshot.shares}
    rent_eur = sum(earnings.rent_eur for earnings in snapshot.earnings.values())
    rows = []
    for name in [*capacities, OWNER]:
        earnings = snapshot.earnings[name]
        rent = rent_eur if name == OWNER else -earnings.rent_eur
        rows.append(
            {
                "account": name,
                "capacity_kwh": capacities.get(name),
                "stored_kwh": stored_kwh.get(name, snapshot.owner_stored_kwh),
                "earned_eur": round(earnings.earned_eur, 2) + 0.0,
                "rent_eur": round(rent, 2) + 0.0,
                "net_gain_eur": round(earnings.earned_eur + rent, 2) + 0.0,
            }
        )
    owners = {
        "connection_cost_eur": round(snapshot.connection_cost_eur, 2) + 0.0,
        "owner_net_eur": round(snapshot.owner_net_eur, 2) + 0.0,
        "before_grid_charges": not scenario.site.battery.grid_charges,
    }
    failures = snapshot.counters.solve_failures
    warnings = [_FAILED_SOLVES.format(failures)] if failures else []
    notes = [POOLED_CONTRACT] if scenario.site.market.pooled else []
    if output is Format.JSON:
        span = {"start": iso(scenario.start_s), "end": iso(end_s), "generated": scenario.generated}
        wear = {"cycles": snapshot.cycles, "life_used": snapshot.life_used}
        doubts = {"solve_failures": failures, "warnings": warnings}
        lease = {"pooled": scenario.site.market.pooled, "notes": notes}
        print_json(span | {"accounts": rows} | owners | wear | doubts | lease)
    elif output is Format.CSV:
        write_csv(row | {"solve_failures": failures} | owners for row in rows)
    else:
        _print_table(rows, (end_s - scenario.start_s) / DAY_S, snapshot)
    for line in [*notes, *(f"Warning: {each}" for each in warnings)]:
        print(line, file=sys.stdout if output is Format.TABLE else sys.stderr)


def _print_table(rows: list[dict[str, Any]], days: float, snapshot: Snapshot) -> None:
    *shares, owner = rows
    cost_eur, net_eur = round(snapshot.connection_cost_eur, 2), snapshot.owner_net_eur

    def cells(row: dict[str, Any], source: str) -> list[str]:
        kwh = [number(row.get(key)) for key in ("capacity_kwh", "stored_kwh")]
        eur = [number(row.get(key), 2) for key in ("earned_eur", "rent_eur", "net_gain_eur")]
        return [row["account"], source, *kwh, *eur]

    lines = [cells(s, "trading" if s["account"] == MARKET else "a lower bill") for s in shares]
    rent_eur, drift_eur = owner["rent_eur"], owner["earned_eur"]
    rents = {"account": "rents", "rent_eur": rent_eur, "net_gain_eur": rent_eur}
    drift = owner | {"account": "drift", "rent_eur": None, "net_gain_eur": drift_eur}
    lines += [cells(rents, "communities"), cells(drift, "no share")]
    if cost_eur:
        paid = {"account": "grid", "earned_eur": -cost_eur, "net_gain_eur": -cost_eur}
        lines.append(cells(paid, "its charges"))
    total = {"earned_eur": round(net_eur, 2) - rent_eur, "net_gain_eur": net_eur}
    lines.append(cells(owner | total | {"stored_kwh": None}, "in all"))
    print_table(
        ["Account", "From", "Share kWh", "Left in it", "Earned EUR", "Rent EUR", "Net gain EUR"],
        lines,
        title=f"What each share earned in {days:.3g} day{'' if days == 1 else 's'}",
        text_columns=2,
    )
    before = "" if snapshot.site.battery.grid_charges else f" {BEFORE_GRID_CHARGES}"
    cost = f", after {number(cost_eur, 2)} EUR for the grid connection" if cost_eur else ""
    print(f"In all, the owner nets {number(snapshot.owner_net_eur, 2)} EUR{cost}.{before}")
    if snapshot.site.battery.grid_charges.peak_eur_per_kw_month:
        print("Each month's peak is charged in full, however few of its days were run.")
    print(
        f"The battery made {snapshot.cycles:.2f} cycles, which used {snapshot.life_used:.4%} of "
        "the whole battery's life."
    )
