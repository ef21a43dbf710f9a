"""`stackwatt bridge` and `stackwatt commission`: the way to the battery, and its proof."""

import signal
import sys
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption, Format, FormatOption
from adapters.runtime.signals import stop_request
from service.domain.errors import InputError, StackwattError


def bridge(
    *,
    config: ConfigOption = None,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log JSON lines.")] = False,
) -> None:
    """Be the controller of a battery on Modbus TCP."""
    with stop_request() as stopping:
        from adapters.bridge import process
        from adapters.logs import configure
        from adapters.settings.load import load_settings

        _stop_on_hangup()
        settings = load_settings(config)
        configure(level=settings.log.level, as_json=log_json or settings.log.format == "json")
        process.run(settings, stopping)


@with_flags
def commission(
    *,
    modbus: Annotated[
        bool,
        typer.Option(
            "--modbus",
            help="Test the Modbus device's own time-out, with the bridge stopped.",
        ),
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask before moving the battery.")
    ] = False,
    config: ConfigOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Prove sign, scale and time-out on the real battery, at low power."""
    from adapters import commission as wiring
    from adapters.cli.output import print_json, write_csv
    from adapters.logs import configure
    from adapters.settings.load import load_settings

    settings = load_settings(config, whole_site=True)
    configure(level="warning", as_json=False)
    if modbus and not settings.modbus:
        raise InputError(
            "--modbus needs a [modbus] table in the settings: see docs/guides/connect-modbus.md"
        )
    _say(wiring.warning(settings))
    if not yes:
        _confirm()
    with stop_request() as stopping:
        _stop_on_hangup()
        checks = wiring.commission(settings, stopping, _say, direct=modbus)
    failed = [check for check in checks if check.verdict == "FIX"]
    if format is Format.JSON:
        print_json({"passed": not failed, "checks": list(map(asdict, checks))})
    elif format is Format.CSV:
        write_csv(map(asdict, checks))
    else:
        for check in checks:
            print(f"{check.verdict:<5} {check.name}: {check.detail}")
    if failed:
        raise StackwattError("the wiring is not proved, so do not go live: see what is marked FIX")


def _confirm() -> None:
    print("Type yes to start: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("not confirmed, so nothing was sent. A script can pass --yes")


def _say(line: str) -> None:
    with suppress(OSError):  # A closed terminal must not cut the way to 0 kW short.
        print(line, file=sys.stderr, flush=True)


def _stop_on_hangup() -> None:
    """A lost SSH session would otherwise kill the process with the battery moving."""
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.getsignal(signal.SIGTERM))
