import contextlib
import sqlite3
import threading

import pytest

from adapters.store.database import (
    FILE_NAME,
    FolderInUseError,
    back_up,
    lock_folder,
    open_database,
)
from adapters.store.schema import MIGRATIONS
from service.domain.errors import InputError, StackwattError
from tests.support.ledger_audit import Audit, audit
from tests.support.rig import POLDER


def sql(path, script):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def overwrite_a_page(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xa5" * 4096 + data[12288:])


def replace_with_foreign(path, script):
    path.unlink()
    sql(path, script)


@pytest.fixture
def stopped(make_rig):
    rig = make_rig("2027-01-12 10:28")
    rig.run(minutes=3)
    rig.stop()
    return rig


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (overwrite_a_page, "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "is damaged"),
        (lambda path: path.write_text("time,price\n" * 500), "is damaged"),
        (lambda path: sql(path, "UPDATE state SET json = '{\"books\": 3'"), "is damaged"),
        (lambda path: sql(path, "DELETE FROM state"), "is damaged"),
        (lambda path: sql(path, "PRAGMA user_version = 99"), "from a newer Stackwatt"),
        (lambda path: replace_with_foreign(path, "CREATE TABLE t (x)"), "not a Stackwatt"),
        (lambda path: replace_with_foreign(path, "PRAGMA user_version = 7"), "not a Stackwatt"),
    ],
)
def test_a_damaged_newer_or_foreign_file_is_refused_and_left_as_it_is(stopped, spoil, why):
    path = stopped.folder / FILE_NAME
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(StackwattError, match=f"{why}.*left as it is"):
        stopped.start()
    stopped.crash()
    assert path.read_bytes() == before


def test_reading_a_ledger_that_is_not_there_makes_none(tmp_path):
    with pytest.raises(InputError, match="there is no ledger"):
        open_database(tmp_path / "data", create=False)
    assert not (tmp_path / "data").exists()


def test_one_daemon_at_a_time_holds_a_folder(tmp_path):
    with lock_folder(tmp_path), pytest.raises(FolderInUseError, match="already running"):
        lock_folder(tmp_path)
    lock_folder(tmp_path).close()


def test_an_upgrade_applies_the_new_steps_and_keeps_a_copy_of_the_old_format(stopped):
    steps = [*MIGRATIONS, "ALTER TABLE slots ADD COLUMN colour TEXT DEFAULT 'red';"]
    with contextlib.closing(open_database(stopped.folder, create=False, migrations=steps)) as new:
        assert [row["colour"] for row in new.execute("SELECT * FROM slots")] == ["red"]
        assert new.execute("PRAGMA user_version").fetchone()[0] == len(steps)
    (stopped.folder / f"{FILE_NAME}.format-{len(MIGRATIONS)}").replace(stopped.folder / FILE_NAME)
    assert "colour" not in stopped.rows("slots")[0]


def test_an_upgrade_that_fails_halfway_changes_nothing(stopped):
    steps = [*MIGRATIONS, "DELETE FROM slots;", "ALTER TABLE nothing ADD COLUMN x;"]
    with pytest.raises(StackwattError, match="cannot use"):
        open_database(stopped.folder, create=False, migrations=steps)
    assert len(stopped.rows("slots")) == 1


def test_backups_taken_while_the_daemon_writes_are_whole_and_can_be_run_from(make_rig, tmp_path):
    rig = make_rig(communities={"polder": POLDER}, tick_s=900, control={"telemetry_stale_s": 900})
    rig.run(minutes=30)
    copies = [tmp_path / f"copy-{number}.db" for number in range(8)]
    written = threading.Semaphore(0)

    def copy_again_and_again():
        with rig.reader() as connection:
            for copy in copies:
                written.acquire()
                back_up(connection, copy)

    copier = threading.Thread(target=copy_again_and_again)
    copier.start()
    while copier.is_alive():
        rig.run(minutes=30)
        written.release()
    for copy in copies:
        with contextlib.closing(sqlite3.connect(copy)) as connection:
            connection.row_factory = sqlite3.Row
            books = Audit()
            books.check(connection)
            state = "SELECT json_extract(json, '$.ledger.booked_until_s') FROM state"
            assert connection.execute(state).fetchone()[0] == books.until_s

    last_sequence = rig.setpoint["sequence"]
    rig.stop()
    copies[0].replace(rig.folder / FILE_NAME)
    rig.start()
    rig.run(minutes=60)
    assert rig.link.setpoints[-5]["sequence"] > last_sequence
    assert audit(rig).until_s == rig.clock.wall_s


def test_a_backup_that_cannot_be_written_says_so(stopped, tmp_path):
    with stopped.reader() as connection, pytest.raises(StackwattError, match="cannot write"):
        back_up(connection, tmp_path / "nowhere" / "copy.db")


def test_raw_readings_and_refused_overrides_are_pruned_and_the_ledger_never(make_rig):
    rig = make_rig(store={"keep_readings_days": 1})
    rig.override("pause", age_s=9000)
    rig.override("auto")
    rig.run(minutes=30)
    ledger = rig.rows("entries")
    rig.step(86_400)
    rig.run(minutes=30)
    assert min(row["time_s"] for row in rig.rows("readings")) == rig.clock.wall_s - 1800
    assert [row["mode"] for row in rig.rows("overrides")] == ["auto"]
    assert rig.rows("entries")[: len(ledger)] == ledger
    assert audit(rig).slots == 50


def test_a_table_without_rowids_begins_with_its_key(tmp_path):
    """Otherwise the check of SQLite 3.40 can call a sound file damaged."""
    with contextlib.closing(open_database(tmp_path, create=True)) as connection:
        tables = "SELECT name FROM sqlite_master WHERE sql LIKE '%WITHOUT ROWID'"
        names = [name for [name] in connection.execute(tables)]
        assert names
        for name in names:
            places = [row["pk"] for row in connection.execute(f"PRAGMA table_info({name})")]
            assert places[: max(places)] == list(range(1, max(places) + 1)), name
