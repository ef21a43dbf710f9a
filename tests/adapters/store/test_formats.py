import contextlib
import json
import sqlite3
from itertools import islice
from pathlib import Path

import pytest

from adapters.checkup import findings
from adapters.settings.load import load_settings
from adapters.store.database import FILE_NAME, format_of, lock_folder, open_database
from adapters.store.schema import MIGRATIONS
from adapters.store.upgrades import state_in_format_2
from service.domain.errors import StackwattError
from tests.adapters.store.format_example import ENDS_AT, FOLDER, SITE
from tests.money.support import write_settings
from tests.support.cli import stackwatt
from tests.support.ledger_audit import audit
from tests.support.rig import at


@pytest.fixture(params=range(1, len(MIGRATIONS) + 1))
def version(request):
    return request.param


def start_on_example(rig, version):
    """Returns the state as the example has it."""
    rig.crash()
    (rig.folder / FILE_NAME).unlink()
    with contextlib.closing(sqlite3.connect(rig.folder / FILE_NAME)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript((FOLDER / f"{version}.sql").read_text())
        state = json.loads(connection.execute("SELECT json FROM state").fetchone()[0])
    rig.start()
    return state


def holds(new, old):
    """Whether all of `old` is in `new`, which may have gained keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def values_in(state):
    """Each number and text, wherever it stands."""
    if isinstance(state, dict):
        state = [value for key, value in state.items() if key != "sequence"]
    return set().union(*map(values_in, state)) if isinstance(state, list) else {state}


def test_the_daemon_carries_on_from_a_stored_example_of_each_format(make_rig, version):
    rig = make_rig(ENDS_AT, **SITE)
    state = start_on_example(rig, version)
    kept = json.loads(rig.rows("state")[0]["json"])
    # The market's and the owner's rates follow from the prices, so they are no longer kept.
    for slot in state.get("books", {}).get("open_slots", {}).values():
        slot["rates_eur_per_kwh"] = slot["rates_eur_per_kwh"]["polder"]
    assert values_in(state) <= values_in(kept)

    _, _, rig.battery.charged_kwh, rig.battery.discharged_kwh = kept["sensing"]["tally"]["last"][:4]
    rig.battery.stored_kwh = kept["sensing"]["last_level_kwh"]
    [first] = rig.run()
    assert first["mode"] == "override"
    assert first["sequence"] > state.get("control", state)["sequence"]
    assert rig.retained("override/state")["last_command"]["id"] == "maintenance"
    rig.override("auto")
    rig.run(minutes=1)
    held_kw = [slot.shares["market"].power_kw for slot in rig.snapshot.planned_slots]
    assert held_kw[:9] == pytest.approx([0] * 5 + [2776.277, 3610, 3610, 0])
    rig.run_until("2027-02-01 02:00")
    assert rig.setpoint["mode"] == "plan"
    books = audit(rig)
    assert (books.known_slots, books.until_s) == (6, at("2027-02-01 02:00"))
    flowed_kwh = rig.battery.charged_kwh - rig.battery.discharged_kwh
    assert books.net_kwh == pytest.approx(flowed_kwh, abs=0.01)
    assert rig.statement("polder", "2027-02")["adjustments"]

    for account, statement in json.loads((FOLDER / f"{version}.json").read_text()).items():
        assert holds(rig.statement(account, "2027-01"), statement)


def test_what_a_month_closed_in_format_1_lacks_is_null_and_no_new_charge_reaches_it(make_rig):
    grid = {"max_import_kw": 3750, "contract_eur_per_kw_year": 40, "peak_eur_per_kw_month": 5}
    rig = make_rig(ENDS_AT, **SITE, grid=grid)
    start_on_example(rig, 1)
    rig.run_until("2027-02-01 02:00")
    january, february = (rig.statement("owner", month) for month in ("2027-01", "2027-02"))
    assert holds(january, json.loads((FOLDER / "1.json").read_text())["owner"])
    lacking = "connection_cost fees contract peak fixed communities_energy connection_energy"
    assert {january[f"{name}_eur"] for name in lacking.split()} == {None}
    assert (january["quarters"], january["max_borrowed_kwh"]) == (None, None)
    closed, upgraded = (rig.statement("polder", month) for month in ("2027-01", "2027-02"))
    lacking = "amount_due_eur vat_eur rebate_eur reference owner_name rent_lines simulated"
    assert {closed[key] for key in lacking.split()} == {january["amount_due_eur"]} == {None}
    assert upgraded["amount_due_eur"] == upgraded["rent_eur"] > 0
    # The hour since the upgrade, of 150,000 EUR a year. The hour before it has no quarters.
    assert (february["contract_eur"], february["connection_energy_eur"]) == (17.12, None)


def test_an_open_slot_of_format_1_is_spread_over_the_quarter_hours_that_it_has_reached():
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript((FOLDER / "1.sql").read_text())
        old = json.loads(connection.execute("SELECT json FROM state").fetchone()[0])
    [(start, slot)], tally = old["books"]["open_slots"].items(), old["books"]["tally"]
    # 40 kWh in the slot's first 20 minutes.
    flow = {"in_kwh": 40, "out_kwh": 0}
    slot |= {"asked": {"polder": flow}, "asked_sum": flow, "available_s": 1200}
    tally["by_slot"] = {start: {"flow": flow, "known_s": 1200}}
    tally["counted_until_s"] = int(start) + 1200
    new = json.loads(state_in_format_2(json.dumps(old), "UTC"))
    counted = {start: [[30, 0], 900], str(int(start) + 900): [[10, 0], 300]}
    assert new["sensing"]["tally"]["by_quarter"] == counted
    opened = new["ledger"]["open_quarters"].items()
    assert {s: [x["asked"]["polder"], x["available_s"]] for s, x in opened} == counted


def test_an_upgraded_example_has_the_same_tables_as_a_new_ledger(make_rig, version):
    def schema():
        return {row["name"]: row["sql"] for row in rig.rows("sqlite_master")}

    rig = make_rig(ENDS_AT, **SITE)
    new = schema()
    start_on_example(rig, version)
    assert schema() == new


def test_a_state_that_cannot_be_upgraded_is_refused_and_keeps_its_format(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as connection:
        connection.executescript((FOLDER / "1.sql").read_text() + "UPDATE state SET json = '{}'")
        with pytest.raises(StackwattError, match="is damaged"):
            open_database(tmp_path, create=False)
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)


@pytest.fixture
def old_ledger():
    write_settings()
    Path("data").mkdir()
    with contextlib.closing(sqlite3.connect(Path("data", FILE_NAME))) as connection:
        connection.executescript((FOLDER / "1.sql").read_text())
    return Path("data")


def format_at(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return format_of(connection)


def test_a_ledger_is_converted_only_once_its_daemon_has_stopped(old_ledger):
    asked = ["statement", "--month", "2027-01", "--data-dir", old_ledger]
    with lock_folder(old_ledger):
        refused = stackwatt(*asked)
    assert (refused.code, format_at(old_ledger / FILE_NAME)) == (1, 1)
    assert "stop the old daemon first" in refused.err
    assert (stackwatt(*asked).code, format_at(old_ledger / FILE_NAME)) == (0, len(MIGRATIONS))


def test_a_conversion_leaves_the_lock_free_and_open_to_any_user(old_ledger):
    with contextlib.closing(open_database(old_ledger, create=False)), lock_folder(old_ledger):
        assert (old_ledger / "stackwatt.lock").stat().st_mode & 0o777 == 0o666


def test_backup_and_check_leave_an_older_ledger_in_its_format(old_ledger):
    assert stackwatt("backup", "copy.db", "--data-dir", old_ledger).code == 0
    found = findings(load_settings(None, whole_site=True), wait_s=0)
    *_, last = islice(found, 3)
    assert "older format 1" in last.text
    assert [format_at("copy.db"), format_at(old_ledger / FILE_NAME)] == [1, 1]


def test_a_backup_into_a_missing_folder_names_it(old_ledger):
    done = stackwatt("backup", "nodir/copy.db")
    assert done.code == 2
    assert "there is no folder nodir" in done.err


def test_state_that_an_older_daemon_wrote_into_a_converted_ledger_is_refused(make_rig):
    rig = make_rig(ENDS_AT, **SITE)
    old = start_on_example(rig, 1)
    rig.crash()
    with rig.reader() as connection:
        connection.execute("UPDATE state SET json = ?", (json.dumps(old),))
    with pytest.raises(StackwattError, match="state is of another format"):
        rig.start()
