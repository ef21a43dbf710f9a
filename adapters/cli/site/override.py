"""`stackwatt override`."""

import time
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import ConfigOption, Format, FormatOption
from service.domain.errors import InputError, StackwattError

_LONGEST_POWER_MINUTES = 24 * 60


class Order(StrEnum):
    PAUSE = "pause"
    POWER = "power"
    AUTO = "auto"


@with_flags
def override(
    mode: Annotated[
        Order | None,
        typer.Argument(help="`auto` resumes the plan. With none, show what is in force."),
    ] = None,
    *,
    power_kw: Annotated[float | None, typer.Option(help="Positive charges.")] = None,
    minutes: Annotated[float | None, typer.Option(help="For how long.")] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Until when, such as 2027-01-31T18:00; site time if it has no offset.",
        ),
    ] = None,
    config: ConfigOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Pause the battery, fix its power, or resume. Waits for the daemon's answer."""
    from adapters.cli.output import print_json, write_csv
    from adapters.mqtt.orders import override_state
    from adapters.settings.load import load_settings

    settings = load_settings(config)
    until_s = _until_s(minutes, until, ZoneInfo(settings.timezone))
    _check(mode, power_kw, until_s)
    state = override_state(
        settings, mode.value if mode else None, power_kw=power_kw, until_s=until_s
    )
    if mode and not state["last_command"]["accepted"]:
        raise StackwattError(f"the daemon refused the command: {state['last_command']['reason']}")
    if format is Format.JSON:
        print_json(state)
    elif format is Format.CSV:
        write_csv([{key: state[key] for key in ("mode", "id", "power_kw", "until")}])
    else:
        print(_in_words(state))


def _until_s(minutes: float | None, until: str | None, zone: ZoneInfo) -> float | None:
    if minutes and until:
        raise InputError("give --minutes or --until, not both")
    if until is None:
        return time.time() + minutes * 60 if minutes else None
    try:
        moment = datetime.fromisoformat(until)
    except ValueError:
        raise InputError(
            f"--until should be a time such as 2027-01-31T18:00, not {until!r}"
        ) from None
    until_s = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    if until_s <= time.time():
        raise InputError(f"--until {until} has passed")
    return until_s


def _check(mode: Order | None, power_kw: float | None, until_s: float | None) -> None:
    if (mode is Order.POWER) != (power_kw is not None):
        raise InputError("`override power` and --power-kw go together")
    if until_s and mode not in (Order.PAUSE, Order.POWER):
        raise InputError("--minutes and --until go with `pause` or `power`")
    if mode is Order.POWER and not (
        until_s and until_s <= time.time() + _LONGEST_POWER_MINUTES * 60
    ):
        raise InputError("a fixed power must end within a day: give --minutes or --until")


def _in_words(state: dict[str, Any]) -> str:
    until = f"until {state['until']}" if state["until"] else "until `stackwatt override auto`"
    if state["mode"] == "power":
        return (
            f"The power is fixed at {state['power_kw']:+,g} kW, within the battery's limits, "
            f"{until}."
        )
    return (
        f"The battery is paused {until}."
        if state["mode"] == "pause"
        else "No override is in force."
    )
