"""The ledger as the routes read it: one request at a time, and never on the loop's connection."""

import asyncio
import os
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

from adapters.store.money import months_closed
from adapters.store.past import has_account, read_booked, read_share, reading
from adapters.web import models
from adapters.web.money import day_money, month_money
from adapters.web.timeline import DAYS, timeline
from service.domain.errors import InputError, StackwattError
from service.domain.site import OWNER
from service.domain.slots import Calendar
from service.operation.status.snapshot import Snapshot

_STATEMENT_WITHIN_S = 120
_BAD_INPUT = 2


class LedgerReader:
    """Its methods raise `InputError` for what the ledger does not have."""

    def __init__(self, data_dir: Path, *, zone: str) -> None:
        """`zone` is the one under which the prices are kept."""
        self._data_dir, self._zone = data_dir, zone
        # However many ask, the control loop competes with one thread and one process.
        self._reading, self._stating = asyncio.Lock(), asyncio.Lock()

    async def timeline(self, snapshot: Snapshot, first: date, share: str | None) -> models.Timeline:
        calendar = snapshot.site.calendar
        span_s = calendar.day_start_s(first), calendar.day_start_s(first + timedelta(days=DAYS))
        present = {each.name for each in snapshot.shares}

        def read() -> models.Timeline:
            with reading(self._data_dir) as connection:
                gone = share is not None and share not in present
                if share == OWNER or (gone and not has_account(connection, share or "")):
                    raise InputError(f"there is no share called {share!r}")
                booked = read_booked(connection, self._zone, span_s)
                own = read_share(connection, share, span_s) if share else None
            return timeline(snapshot, first, booked, own)

        async with self._reading:
            return await asyncio.to_thread(read)

    async def money(self, calendar: Calendar, period: date | str) -> models.Money:
        """Of a day, or of a month such as `2027-01`."""

        def read() -> models.Money:
            with reading(self._data_dir) as connection:
                if isinstance(period, date):
                    return day_money(connection, calendar, period)
                return month_money(connection, calendar, period)

        async with self._reading:
            return await asyncio.to_thread(read)

    async def statement(self, month: str, account: str, output: str) -> bytes:
        async with self._stating:
            return await asyncio.to_thread(self._statement, month, account, output)

    def _statement(self, month: str, account: str, output: str) -> bytes:
        """By the command itself: a month's rows would hold this process's interpreter too long."""
        with reading(self._data_dir) as connection:
            if month not in months_closed(connection):
                raise InputError(f"the ledger has nothing for {month}")
            if not (account == OWNER or has_account(connection, account)):
                raise InputError(f"there is no account called {account!r}")
        flags = {"data-dir": self._data_dir, "month": month, "community": account, "format": output}
        command = [sys.executable, "-P", "-m", "adapters", "statement"]
        same_code = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"}
        try:
            done = subprocess.run(
                command + [f"--{name}={value}" for name, value in flags.items()],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=os.environ | same_code,
                timeout=_STATEMENT_WITHIN_S,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise StackwattError(f"the statement could not be made: {error}") from None
        if done.returncode:
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            kind = InputError if done.returncode == _BAD_INPUT else StackwattError
            raise kind(last.removeprefix("Error: ") or "the statement could not be made")
        return done.stdout
