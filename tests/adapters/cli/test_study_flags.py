import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from adapters.cli.app import app
from adapters.cli.study.backtest import backtest
from adapters.cli.writing import replacing
from adapters.flags.ranges import spelled
from adapters.flags.tariff import parse_tariff
from tests.support.cli import STACKWATT, stackwatt
from tests.support.environment import ROOT
from tests.support.studies import EXAMPLE_DAYS


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("flat:0.40:0.10", "flat:0.4:0.1"),
        (" Flat : 0,4 : -0,05", "flat:0.4:-0.05"),
        ("dynamic:export", "dynamic:export"),
        ("dynamic:no-export", "dynamic:no-export"),
    ],
)
def test_a_tariff_is_read_as_people_type_it(text, label):
    assert parse_tariff(text).label == label


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("backtest community --tariff flat:0.4", "write flat:BUY:SELL"),
        ("backtest community --tariff flat:40:10", "euros, not cents"),
        ("backtest community --tariff flat:nan:0", "'nan' is not a number"),
        ("backtest community --capacity-kwh nan", "--capacity-kwh nan: should be"),
        ("backtest community --capacity-kwh -1", "--capacity-kwh -1: should be"),
        ("backtest community --strategy best", "should be one of adaptive"),
        ("backtest community --charge-efficiency 90", "write 0.9 for 90 %"),
        ("backtest community --slot-minutes 20", "15, 30 or 60"),
        ("backtest community --timezone Europe/Amsterdm", "did you mean Europe/Amsterdam"),
        ("backtest community --report nowhere/r.html", "cannot write there"),
        ("backtest community --slots-out .", "is a folder"),
        ("backtest community --slots-out ./missing.csv", "overwrite the file of --demand"),
        ("backtest community --slots-out a --report a", "overwrite"),
        ("backtest market --strategy greedy", "should be one of adaptive, lp"),
        (
            "backtest market --c-rate inf --max-cycles-per-day -1",
            "inf: should be from 0.001 to 20\n  --max",
        ),
        ("compare --capacity-kwh 5 --capacity-kwh -5", "--capacity-kwh -5"),
        ("compare --study milp --strategy rolling", "should be one of lp,"),
        ("compare --study milp --capacity-kwh 5 --capacity-kwh 6", "takes one --capacity-kwh"),
        ("backtest community --latitude nan --longitude 4", "--latitude nan: should be"),
        ("backtest community --annual-demand-mwh -1", "--annual-demand-mwh -1"),
        ("compare --workers 0", "--workers 0"),
        ("size --capacity-kwh 8000", "only 7,500 kWh"),
        ("size --step-kwh 0.01 --battery-capacity-kwh 1e6", "past the limit"),
        ("size --generation-coefficient 1", "needs --co-size"),
        ("size --co-size wind --generation-coefficient -1", "--generation-coefficient -1"),
        ("size --market-round-trip-efficiency 87", "write 0.87"),
    ],
)
def test_a_bad_flag_is_named_before_any_file_is_read(line, cause):
    result = stackwatt(*line.split(), "--demand", "missing.csv")
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else():
    def interrupted_write():
        with replacing(Path("report.html")) as file:
            file.write("new")
            raise KeyboardInterrupt

    Path("report.html").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted_write()
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"report.html": "old"}


@pytest.mark.parametrize("full", sorted({False, Path("/dev/full").exists()}))
def test_a_closed_pipe_or_a_full_disk_gives_no_traceback_and_loses_no_file(full):
    reader, writer = os.pipe()
    os.close(reader)
    flags = ["--strategy=greedy", "--format=json", "--report=r.html", "--slots-out=s.csv"]
    with (
        os.fdopen(writer, "w") as pipe,
        Path("/dev/full" if full else os.devnull).open("w") as disk,
    ):
        done = subprocess.run(
            [*STACKWATT, "backtest", "community", *EXAMPLE_DAYS, *flags],
            stdout=disk if full else pipe,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": ""},
            check=False,
        )
    last = "Error: the output could not be written: No space" if full else "Wrote r.html"
    assert done.stderr.splitlines()[-1].startswith(last)
    assert done.returncode == 1
    assert sorted(path.name for path in Path().iterdir()) == ["r.html", "s.csv"]


def test_the_study_commands_load_no_heavy_library_until_they_run():
    code = (
        "import sys, adapters.cli.study.backtest, adapters.cli.study.compare, "
        "adapters.cli.study.size"
    )
    code += "; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert not {"numpy", "pandas", "pydantic", "ortools", "jinja2"} & set(loaded)


def test_every_number_flag_of_every_command_has_a_range():
    commands = {each.name: each for each in app.registered_commands}
    commands |= {f"backtest {each.name}": each for each in backtest.registered_commands}
    numbers = {
        spelled(name): words.replace("wear", "wear charge.csv")
        for words, command in commands.items()
        for name, flag in inspect.signature(command.callback).parameters.items()
        if re.match(r"typing.Annotated\[(list\[)?(float|int)\b", str(flag.annotation))
    }
    assert len(numbers) > 30
    for flag, words in numbers.items():
        # No speed is too high: `max` is the highest.
        result = stackwatt(*words.split(), flag, 1e-9 if flag == "--speed" else 10**12)
        assert result.code == 2
        assert f"Error: {flag} 1" in result.err


def test_wrong_numbers_are_all_named_at_once_however_large():
    result = stackwatt("demo", "--speed", 0.5, "--year", 23, "--days", 10**400)
    assert result.code == 2
    assert "--speed 0.5: should be 1 or more" in result.err
    assert "--year 23: should be from 1971 to 2199" in result.err
    assert "000: should be from 1 to 3660" in result.err
