"""Opening, upgrading and copying the database file."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import IO

from adapters.store.schema import APPLICATION_ID, MIGRATIONS
from adapters.store.upgrades import month_at, state_in_format_2
from service.domain.errors import InputError, StackwattError

FILE_NAME = "stackwatt.db"
_LOCK_NAME = "stackwatt.lock"


class FolderInUseError(StackwattError):
    pass


class Upgrade(Enum):
    """When a ledger of an older format is converted. An older daemon must never see that happen."""

    IF_UNUSED = auto()
    LOCK_IS_HELD = auto()
    NEVER = auto()


def lock_folder(data_dir: Path) -> IO[str]:
    """Held until the file is closed or the process ends, however it ends."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock = _open_lock(data_dir / _LOCK_NAME)
    except OSError as error:
        raise StackwattError(f"cannot write in {data_dir}: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise FolderInUseError(
            f"another Stackwatt daemon is already running on {data_dir}"
        ) from None
    return lock


def _open_lock(path: Path) -> IO[str]:
    try:
        lock = path.open("x")
    except FileExistsError:
        return path.open("a")
    # It stays empty. If root makes it, the daemon's user must still be able to open it.
    with suppress(OSError):
        os.fchmod(lock.fileno(), 0o666)
    return lock


def open_database(
    data_dir: Path,
    *,
    create: bool,
    upgrade: Upgrade = Upgrade.IF_UNUSED,
    wait_s: float = 30.0,
    migrations: Sequence[str] = MIGRATIONS,
) -> sqlite3.Connection:
    """A file that is damaged, foreign or newer is refused before anything is written to it."""
    path = data_dir / FILE_NAME
    if not create and not os.path.exists(path):
        raise InputError(f"there is no ledger at {path}: `stackwatt run` has not run there yet")
    try:
        version = _version_if_sound(path, len(migrations)) if path.exists() else 0
        data_dir.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=wait_s, isolation_level=None)
        with ExitStack() as on_failure:
            on_failure.callback(connection.close)
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA synchronous = FULL")
            if version < len(migrations) and upgrade is not Upgrade.NEVER:
                with ExitStack() as alone:
                    if version and upgrade is Upgrade.IF_UNUSED:
                        alone.enter_context(_lock_for_upgrade(path, version))
                    _upgrade(connection, path, migrations)
            on_failure.pop_all()
    except (sqlite3.Error, OSError) as error:
        raise StackwattError(f"cannot use {path}: {error}") from None
    return connection


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


@contextmanager
def using_database(folder: Path, *, create: bool) -> Iterator[sqlite3.Connection]:
    try:
        with closing(open_database(folder, create=create)) as connection:
            yield connection
    except sqlite3.Error as error:
        raise StackwattError(f"cannot use {folder / FILE_NAME}: {error}") from None


@contextmanager
def transaction(connection: sqlite3.Connection, *, writes: bool = True) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        connection.rollback()


def copy_ledger(data_dir: Path, target: Path) -> None:
    """In the format that it has, so that the version which wrote it can read the copy."""
    with closing(open_database(data_dir, create=False, upgrade=Upgrade.NEVER)) as connection:
        back_up(connection, target)


def back_up(connection: sqlite3.Connection, target: Path) -> None:
    """A whole, consistent copy in one file, also while the daemon writes."""
    partial = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        with closing(sqlite3.connect(partial)) as copy:
            connection.backup(copy)
        partial.replace(target)
    except (sqlite3.Error, OSError) as error:
        raise StackwattError(f"cannot write {target}: {error}") from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def _version_if_sound(path: Path, newest: int) -> int:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as peek:
            version = format_of(peek)
            ours = peek.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
            tables = peek.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
            finding = peek.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise damaged(path, str(error)) from None
    if (tables or version) and not ours:
        raise StackwattError(f"{path} is not a Stackwatt database. It is left as it is.")
    if version > newest:
        raise StackwattError(
            f"{path} has format {version}, from a newer Stackwatt; this one reads up to {newest}. "
            "It is left as it is: upgrade Stackwatt."
        )
    if finding != "ok":
        raise damaged(path, finding)
    return version


def damaged(path: Path | str, finding: str) -> StackwattError:
    return StackwattError(
        f"{path} is damaged ({' '.join(finding.split())}). It is left as it is: "
        "move it away and put a backup in its place."
    )


def _lock_for_upgrade(path: Path, version: int) -> IO[str]:
    try:
        return lock_folder(path.parent)
    except FolderInUseError:
        raise FolderInUseError(
            f"{path} has format {version} and must be converted, but an older Stackwatt is "
            "running on it. It is left as it is: stop the old daemon first."
        ) from None


def _upgrade(connection: sqlite3.Connection, path: Path, migrations: Sequence[str]) -> None:
    # Another command may have converted it before the lock was had.
    if (version := format_of(connection)) >= len(migrations):
        return
    if version:
        back_up(connection, path.with_name(f"{path.name}.format-{version}"))
    connection.execute("PRAGMA journal_mode = WAL")
    connection.create_function("state_in_format_2", 2, state_in_format_2)
    connection.create_function("month_at", 2, month_at)
    steps = "".join(migrations[version:])
    try:
        connection.executescript(
            f"BEGIN IMMEDIATE; {steps}; PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {len(migrations)}; COMMIT;"
        )
    except sqlite3.OperationalError as error:
        if "user-defined function" in str(error):
            raise damaged(path, "its state cannot be read") from None
        raise
    finally:
        connection.rollback()
