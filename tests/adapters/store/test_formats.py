import contextlib
import json
import sqlite3

import pytest

from adapters.store.database import FILE_NAME
from adapters.store.schema import MIGRATIONS
from tests.adapters.store.format_example import ENDS_AT, FOLDER, SITE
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


def test_the_daemon_carries_on_from_a_stored_example_of_each_format(make_rig, version):
    rig = make_rig(ENDS_AT, **SITE)
    state = start_on_example(rig, version)
    kept = json.loads(rig.rows("state")[0]["json"])
    assert holds(kept | {"sequence": state["sequence"]}, state)

    last = state["books"]["tally"]["last"]
    rig.battery.charged_kwh, rig.battery.discharged_kwh = last["in_kwh"], last["out_kwh"]
    rig.battery.stored_kwh = state["books"]["last_level_kwh"]
    [first] = rig.run()
    assert (first["mode"], first["sequence"] > state["sequence"]) == ("override", True)
    rig.override("auto")
    rig.run_until("2027-02-01 02:00")
    assert rig.setpoint["mode"] == "plan"
    books = audit(rig)
    assert (books.known_slots, books.until_s) == (6, at("2027-02-01 02:00"))
    flowed_kwh = rig.battery.charged_kwh - rig.battery.discharged_kwh
    assert books.net_kwh == pytest.approx(flowed_kwh, abs=0.01)
    assert rig.statement("polder", "2027-02")["adjustments"]

    for account, statement in json.loads((FOLDER / f"{version}.json").read_text()).items():
        assert holds(rig.statement(account, "2027-01"), statement)


def test_an_upgraded_example_has_the_same_tables_as_a_new_ledger(make_rig, version):
    def schema():
        return {row["name"]: row["sql"] for row in rig.rows("sqlite_master")}

    rig = make_rig(ENDS_AT, **SITE)
    new = schema()
    start_on_example(rig, version)
    assert schema() == new
