import contextlib
import multiprocessing
import os
import pty
import queue
import signal
import subprocess
from functools import partial
from pathlib import Path

import pytest

from adapters.cli.study import pool as study_pool
from adapters.cli.study import progress as study_progress
from adapters.cli.study.pool import Pool
from adapters.flags.tariff import parse_tariff
from service.domain.errors import InputError, StackwattError
from service.study.case import Case
from service.study.jobs import in_one_go
from tests.support.cli import STACKWATT, stackwatt
from tests.support.mosquitto import wait_until
from tests.support.studies import EXAMPLE_DAYS, PAPER_BATTERY, half_hours

CASE = Case(history=half_hours(2), battery=PAPER_BATTERY)


def test_several_processes_give_the_same_answer_as_one():
    flags = [
        "size",
        *EXAMPLE_DAYS,
        "--tariff=dynamic:export",
        "--tariff=flat:0.4:0",
        "--format=json",
    ]
    assert stackwatt(*flags, "--workers=3").json == stackwatt(*flags, "--workers=1").json
    assert multiprocessing.active_children() == []


def leave_the_next_job_to_a_worker(_on_day):
    wait_until(Path("taken").exists)


def in_a_worker(work, on_day):
    Path("taken").touch()
    return work(on_day)


def spread(run, work):
    return run("Replaying", [leave_the_next_job_to_a_worker, partial(in_a_worker, work)])


def test_a_jobs_own_error_reaches_the_user():
    with pytest.raises(InputError, match="write flat"), Pool(2, CASE) as run:
        spread(run, in_one_go(partial(parse_tariff, "cheap")))


def test_a_worker_that_dies_is_an_error_not_a_hang():
    with pytest.raises(StackwattError, match="worker process died"), Pool(2, CASE) as run:
        spread(run, in_one_go(partial(os._exit, 1)))


def two_days_until_they_are_told(on_day):
    on_day(), on_day()
    wait_until(Path("told").exists)
    return os.getpid()


def test_the_days_of_a_workers_job_are_counted_while_it_runs(monkeypatch):
    def note(line):
        if line.startswith("Replaying: 7 of 10 days"):
            Path("told").touch()

    monkeypatch.setattr(study_progress, "note", note)
    monkeypatch.setattr(study_pool, "Progress", partial(study_progress.Progress, quiet_s=0.01))
    with Pool(2, Case(history=half_hours(5 * 48), battery=PAPER_BATTERY)) as run:
        assert spread(run, two_days_until_they_are_told)[1] != os.getpid()


def test_with_no_terminal_a_long_stage_still_says_how_far_it_is(monkeypatch):
    said = queue.SimpleQueue()
    monkeypatch.setattr(study_progress, "note", said.put)
    with study_progress.Progress(quiet_s=0.01).stage("Replaying", 3) as advance:
        advance()
        lines = iter(partial(said.get, timeout=30), None)
        assert any(line.startswith("Replaying: 1 of 3 days") for line in lines)


def read_terminal(terminal, until=None):
    """Without `until`, it returns only when every process that holds the terminal has gone."""
    seen = b""
    with contextlib.suppress(OSError):
        while not (until and until in seen) and (more := os.read(terminal, 4096)):
            seen += more
    return seen


@pytest.mark.parametrize(
    ("command", "under_way"),
    [
        ("compare --strategy=greedy --strategy=adaptive --strategy=milp --workers=2", b"0:00:02"),
        ("backtest community", b"0:00:01"),
    ],
)
def test_a_long_run_shows_a_bar_and_stops_cleanly_on_ctrl_c(command, under_way):
    terminal, its_end = pty.openpty()
    flags = ["--example", "--tariff=dynamic:export", "--slot-minutes=15", "--report=r.html"]
    with subprocess.Popen(
        [*STACKWATT, *command.split(), *flags],
        stdout=subprocess.PIPE,
        stderr=its_end,
        env=os.environ | {"TERM": "xterm", "NO_COLOR": "1"},
        start_new_session=True,
        # A shell's background jobs inherit an ignored Ctrl-C.
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(its_end)
        shown = read_terminal(terminal, until=under_way)
        os.killpg(process.pid, signal.SIGINT)
        shown += read_terminal(terminal)
        os.close(terminal)
        assert process.stdout.read() == b""
    assert process.returncode == 130
    assert b"Replaying" in shown
    assert b" days" in shown
    assert b"Traceback" not in shown
    assert b"Warning" not in shown
    assert list(Path().iterdir()) == []
