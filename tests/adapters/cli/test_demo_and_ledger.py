"""The demo, and `statement`, `import` and `backup` on the ledger that it leaves."""

import csv
import io
import shutil
import socket
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.cli import STACKWATT, stackwatt

NAME = "=<script>"
SETTINGS = f"""
site = "north"
[battery]
capacity_kwh = 2000
power_kw = 1000
[market]
zone = "NL"
[mqtt]
host = "the-real-broker.invalid"
[communities."{NAME}"]
capacity_kwh = 300
rent_eur_per_kwh_year = 36.5
annual_demand_mwh = 500
latitude = 52.9
longitude = 4.8
wind = {{ rated_kw = 330 }}
tariff = {{ kind = "dynamic" }}
[communities.dune]
capacity_kwh = 100
strategy = "lp-l1-l2"
annual_demand_mwh = 200
[communities.dune.tariff]
kind = "time-of-use"
buy_eur_per_kwh = 0.4
periods = [{{ start = "23:00", end = "07:00", buy_eur_per_kwh = 0.1 }}]
"""
pytestmark = pytest.mark.xdist_group("demo")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The last day of a month, with the page's port taken."""
    folder = tmp_path_factory.mktemp("demo")
    (folder / "stackwatt.toml").write_text(SETTINGS)
    flags = ["--start", "2025-01-31", "--days", "1", "--speed", "max", "--data-dir", "data"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = subprocess.run(
            [*STACKWATT, "demo", *flags, "--port", port], cwd=folder, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stderr
    return folder, done, port


@pytest.fixture
def _ledger(demo, tmp_path):
    shutil.copytree(demo[0], tmp_path, dirs_exist_ok=True)


def statement(*flags):
    return stackwatt("statement", "--format", "json", *flags).json


def test_the_demo_shows_progress_takes_a_free_port_and_ends_with_each_shares_earnings(demo):
    _, done, busy_port = demo
    assert "generated example data" in done.stderr
    assert "Watch it at http://127.0.0.1:" in done.stderr
    assert f":{busy_port} " not in done.stderr
    assert done.stderr.count("Fri 31 Jan") == 4
    assert [line.split()[0] for line in done.stdout.splitlines()[2:8]] == [
        "market",
        NAME,
        "dune",
        "rents",
        "reconciliation",
        "owner",
    ]


@pytest.mark.usefixtures("_ledger")
def test_statements_add_up_between_the_communities_and_the_owner():
    tenant, dune, owner = (
        statement("--community", NAME),
        statement("--community", "dune"),
        statement(),
    )
    assert (tenant["month"], tenant["closed"], tenant["booked_slots"]) == ("2025-01", True, 48)
    assert tenant["rent_eur"] == owner["rent_eur"] == 30
    assert tenant["net_gain_eur"] == pytest.approx(
        tenant["bill_without_battery_eur"] - tenant["bill_eur"] - 30
    )
    assert {slot["buy_eur_per_kwh"] for slot in dune["slots"]} == {0.1, 0.4}
    assert min(tenant["charged_kwh"], dune["savings_eur"], owner["market_profit_eur"]) > 0
    assert 0 < tenant["life_used"] + dune["life_used"] < owner["life_used"]


@pytest.mark.usefixtures("_ledger")
def test_a_name_stays_text_in_csv_and_html():
    [row] = csv.DictReader(
        io.StringIO(stackwatt("statement", "--community", NAME, "--format", "csv").out)
    )
    assert row["account"] == "'" + NAME
    page = stackwatt("statement", "--format", "html", "--report", "owner.html").out
    assert "<script" not in page
    assert "=&lt;script&gt;" in page
    assert Path("owner.html").read_text().strip() == page.strip()


@pytest.mark.usefixtures("_ledger")
def test_an_import_can_be_repeated_and_leaves_measured_slots_and_a_closed_month_alone():
    before = statement("--community", "dune")
    hours = [f"2025-01-{day}T{hour:02}:00+01:00,20" for day in (30, 31) for hour in range(24)]
    Path("meter.csv").write_text("\n".join(["time,net_kw", *hours]))
    first, again = (
        stackwatt("import", "meter.csv", "--community", "dune", "--format", "json").json
        for _ in range(2)
    )
    assert first == {"community": "dune", "slots": 96, "new_slots": 48, "adjustments": 0}
    assert again["new_slots"] == 0
    Path("stackwatt.toml").write_text(SETTINGS.replace("0.4", "0.9").replace("north", "south"))
    assert statement("--community", "dune") == before


@pytest.mark.usefixtures("_ledger")
def test_demand_and_generation_may_be_imported_one_after_the_other():
    for name, kw in (("demand", 50), ("generation", 80)):
        Path("in.csv").write_text(
            f"time,{name}_kw\n" + "".join(f"2025-01-01T0{h}:00Z,{kw}\n" for h in range(4))
        )
        result = stackwatt("import", "in.csv", "--community", NAME)
        assert ("only once its generation" in result.err) == (name == "demand")
    with closing(sqlite3.connect("data/stackwatt.db")) as ledger:
        assert ledger.execute(
            "SELECT DISTINCT net_kw FROM meter_slots WHERE imported"
        ).fetchall() == [(-30,)]


@pytest.mark.usefixtures("_ledger")
def test_a_backup_gives_the_same_statement_and_overwrites_nothing():
    Path("restored").mkdir()
    assert stackwatt("backup", "restored/stackwatt.db").code == 0
    assert statement("--data-dir", "restored") == statement()
    assert stackwatt("backup", "data/stackwatt.db").code == 2


@pytest.mark.usefixtures("_ledger")
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["statement", "--month", "2025-13"], "2027-01"),
        (["statement", "--month", "2024-12"], "runs from 2025-01"),
        (["statement", "--community", "x'; --"], "had no share"),
        (["statement", "--data-dir", "nowhere"], "no ledger"),
        (["statement", "--report", "data/stackwatt.db"], "would overwrite"),
        (["import", "a.csv"], "--community"),
        (["demo", "--data-dir", "data"], "holds a ledger already"),
        (["demo", "--speed", "fast"], "--speed"),
        (["override", "power", "--power-kw", 5], "must end within a day"),
        (["override", "pause", "--until", "2001-01-01"], "has passed"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, cause):
    result = stackwatt(*command)
    assert result.code == 2
    assert cause in result.err


def _two_hours(*flags):
    """Generated: a surplus in a cheap hour, then a deficit in a dear one. Nothing is forecast."""
    for name, unit, values in [
        ("prices", "price_eur_per_mwh", (10, 300)),
        ("demand", "demand_kw", (50, 50)),
        ("generation", "generation_kw", (150, 0)),
    ]:
        rows = [f"2023-06-01T{hour}:00:00Z,{x}" for hour, x in zip((20, 21), values, strict=True)]
        Path(f"{name}.csv").write_text("\n".join([f"time,{unit}", *rows]))
        flags += (f"--{name}", f"{name}.csv")
    return stackwatt("demo", "--speed", "max", "--port", 0, *flags)


def test_the_demo_runs_to_the_last_slot_of_its_files():
    result = _two_hours("--format", "json").json
    assert (result["end"], result["solve_failures"]) == ("2023-06-01T22:00:00Z", 0)
    # 3,610 kWh bought at 0.01; of those, 0.9 x 0.97 sold at 0.30. Polder avoids 50 kWh at 0.40.
    earned_eur = [each["earned_eur"] for each in result["accounts"][:2]]
    assert earned_eur == pytest.approx([3610 * (0.873 * 0.3 - 0.01), 20], rel=0.005)


def test_a_demo_whose_solves_fail_says_so_in_its_result(monkeypatch):
    monkeypatch.setattr("service.planning.adaptive.Adaptive.plan", lambda *_: 1 / 0)
    assert "solves failed" in _two_hours().out
    result = _two_hours("--format", "json").json
    assert f"{result['solve_failures']} solves failed" in result["warnings"][0]
