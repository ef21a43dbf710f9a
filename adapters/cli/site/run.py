"""`stackwatt init`, `check`, `run` and `backup`: setting the daemon up and keeping it."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption
from adapters.runtime.signals import stop_request
from service.domain.errors import InputError, StackwattError


def init(*, config: ConfigOption = None) -> None:
    """Write a commented settings file to start from."""
    path = config or Path("stackwatt.toml")
    text = (files("adapters.settings") / "template.toml").read_text(encoding="utf-8")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Put your battery and your broker in it, then run `stackwatt check`.")
    print(
        "It plans in slots of 30 minutes. Where prices change every quarter-hour, as in most of "
        "Europe, slot_minutes = 15 earns more."
    )


@with_flags
def check(
    *,
    config: ConfigOption = None,
    wait_s: Annotated[
        float, typer.Option(help="How long to listen for the battery and meters.")
    ] = 15.0,
) -> None:
    """Validate the settings and try each connection. Publishes nothing."""
    from adapters.checkup import findings
    from adapters.settings.load import load_settings

    failed = 0
    for finding in findings(load_settings(config, whole_site=True), wait_s=wait_s):
        print(f"{finding.verdict:<5} {finding.subject}: {finding.text}", flush=True)
        failed += finding.verdict == "FIX"
    if failed:
        raise StackwattError(f"{failed} of the checks failed: see the lines marked FIX")
    print("All is well. On a new site, `stackwatt commission` comes next.")


def run(
    *,
    config: ConfigOption = None,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Plan and measure, but publish nothing.")
    ] = False,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log JSON lines.")] = False,
) -> None:
    """Run the daemon."""
    with stop_request() as stopping:
        from adapters.logs import configure
        from adapters.settings.load import load_settings

        settings = load_settings(config, whole_site=True)
        configure(level=settings.log.level, as_json=log_json or settings.log.format == "json")
        from adapters import daemon

        daemon.run(settings, stopping, read_only=read_only)


def backup(
    file: Annotated[Path, typer.Argument(help="Where to write the copy.")],
    *,
    config: ConfigOption = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="The ledger's folder, if not the one in the settings.")
    ] = None,
) -> None:
    """Copy the ledger into one file. Safe while the daemon runs."""
    from adapters.settings.load import load_settings
    from adapters.store.database import copy_ledger

    folder = data_dir or load_settings(config).data_dir
    if not os.path.isdir(file.parent):
        raise InputError(f"cannot write {file}: there is no folder {file.parent}")
    if os.path.lexists(file):
        raise InputError(f"{file} exists already, and is left as it is")
    copy_ledger(folder, file)
    print(f"Wrote {file}.")
