"""A market year with no overlap, against other tools timed on a sample of its days."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from service.domain.tariff import MarketTariff
from service.study.replay import replay
from tests.benchmarks.row import Row, cpu_seconds, require_agreement
from tests.support.environment import ROOT
from tests.support.years import paper_storage, reference_year

STORAGE = paper_storage(7500, charge_efficiency=0.87, discharge_efficiency=1.0)
PEERS = {"energypylinear": ("1.4.1", 50), "PyPSA": ("1.2.4", 300)}
"""The version, and how many times faster we aim to be."""
_EVERY_DAYS = 15


def rows():
    history = reference_year()
    year, seconds = cpu_seconds(lambda: replay(history, STORAGE, MarketTariff(), "lp", market=True))
    days, price = history.slots.days(), history.price_eur_per_mwh
    # energypylinear must be told the last charge, so take days that start and end empty.
    sample = [
        day
        for day in days[1::_EVERY_DAYS]
        if year.stored_kwh[[day.start - 1, day.stop - 1]].max() < 1e-6
    ]
    earned_eur = -year.power_kw * history.slots.hours * price / 1000
    python = _peers_python()
    for tool, (version, aim) in PEERS.items():
        answer = _ask(python, tool, [price[day].tolist() for day in sample])
        for day, theirs_eur in zip(sample, answer["profits_eur"], strict=True):
            what = f"Profit on {history.slots.date_of(day.start)}, ours and {tool}'s"
            require_agreement(what, earned_eur[day].sum(), theirs_eur, within=0.01)
        their_year_s = answer["seconds"] / len(sample) * len(days)
        yield Row(
            work=f"A market year, against {tool} {version} (scaled from {len(sample)} days)",
            measured=f"{seconds:.2f} s against {their_year_s:.0f} s, "
            f"{their_year_s / seconds:.0f} times faster",
            target=f"{aim} times",
            met=their_year_s >= aim * seconds,
        )


def _peers_python():
    """The peers pin libraries of their own, so they get an environment of their own."""
    folder = ROOT / ".venv-peers"
    python = folder / "bin" / "python"
    if not python.exists():
        print(f"Installing the peers in {folder.name}", file=sys.stderr)
        _run(sys.executable, "-m", "venv", folder)
    _run(python, "-m", "pip", "install", *(f"{tool}=={pin}" for tool, (pin, _) in PEERS.items()))
    return python


def _ask(python, tool, days):
    battery = {
        "power_mw": STORAGE.max_charge_kw / 1000,
        "capacity_mwh": STORAGE.capacity_kwh / 1000,
        "efficiency": STORAGE.charge_efficiency,
        "cycles": STORAGE.max_cycles_per_day,
    }
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.json"), Path(folder, "out.json")
        source.write_text(json.dumps({"battery": battery, "days": days}))
        _run(python, Path(__file__).with_name("peers.py"), tool, source, target, cwd=folder)
        return json.loads(target.read_text())


def _run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
