"""The entry point: the list of commands, and errors turned into exit codes."""

import errno
import io
import os
import sys
from typing import Annotated

import typer

from adapters.cli.prices import prices
from adapters.cli.read import read
from adapters.cli.site.controller import bridge, commission
from adapters.cli.site.demo import demo, simulate
from adapters.cli.site.ledger import import_readings, statement
from adapters.cli.site.override import override
from adapters.cli.site.plan import plan
from adapters.cli.site.run import backup, check, init, run
from adapters.cli.site.trading import bid, position
from adapters.cli.study.backtest import backtest
from adapters.cli.study.compare import compare
from adapters.cli.study.size import size
from adapters.cli.study.split import split
from adapters.cli.wear import wear
from service.domain.errors import InputError, StackwattError

app = typer.Typer(
    help="Run a grid battery for the day-ahead market and for energy communities at once.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"stackwatt {version('stackwatt')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


app.command("demo")(demo)
app.command("init")(init)
app.command("check")(check)
app.command("commission")(commission)
app.command("run")(run)
app.command("bridge")(bridge)
app.command("plan")(plan)
app.command("prices")(prices)
app.add_typer(backtest, name="backtest")
app.command("compare")(compare)
app.command("size")(size)
app.command("read")(read)
app.command("split")(split)
app.command("wear")(wear)
app.command("statement")(statement)
app.command("import")(import_readings)
app.command("override")(override)
app.command("bid")(bid)
app.command("position")(position)
app.command("backup")(backup)
app.command("simulate")(simulate)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except StackwattError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC):
            raise
        if error.errno == errno.ENOSPC:
            print(f"Error: the output could not be written: {error.strerror}", file=sys.stderr)
        # Python flushes once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
