"""`stackwatt override`."""

import re
import time
from datetime import datetime, timedelta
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
            help="Until when, such as 18:00 or 2027-01-31T18:00; site time if it has no offset.",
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
    zone = ZoneInfo(settings.timezone)
    until_s = end_s(minutes, until, datetime.fromtimestamp(time.time(), zone))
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
        print(in_words(state, zone))


def end_s(minutes: float | None, until: str | None, now: datetime) -> float | None:
    """`now` is in the site's time zone."""
    if minutes and until:
        raise InputError("give --minutes or --until, not both")
    if until is None:
        return now.timestamp() + minutes * 60 if minutes else None
    try:
        moment = _next_time(until, now) or datetime.fromisoformat(until)
    except ValueError:
        raise InputError(
            f"--until should be a time such as 18:00 or 2027-01-31T18:00, not {until!r}"
        ) from None
    until_s = (moment if moment.tzinfo else moment.replace(tzinfo=now.tzinfo)).timestamp()
    if until_s <= now.timestamp():
        raise InputError(f"--until {until} has passed")
    return until_s


def _next_time(text: str, now: datetime) -> datetime | None:
    """When the site's clock next shows a time such as 18:00."""
    if not (match := re.fullmatch(r"(\d\d?):(\d\d)", text)):
        return None
    today = now.replace(hour=int(match[1]), minute=int(match[2]), second=0, microsecond=0, fold=0)
    # When the clock goes back, it shows one hour twice.
    moments = (today, today.replace(fold=1), today + timedelta(days=1))
    return next(each for each in moments if each.timestamp() > now.timestamp())


def _check(mode: Order | None, power_kw: float | None, until_s: float | None) -> None:
    if (mode is Order.POWER) != (power_kw is not None):
        raise InputError("`override power` and --power-kw go together")
    if until_s and mode not in (Order.PAUSE, Order.POWER):
        raise InputError("--minutes and --until go with `pause` or `power`")
    if mode is Order.POWER and not (
        until_s and until_s <= time.time() + _LONGEST_POWER_MINUTES * 60
    ):
        raise InputError("a fixed power must end within a day: give --minutes or --until")


def in_words(state: dict[str, Any], zone: ZoneInfo) -> str:
    until = "until `stackwatt override auto`"
    if state["until"]:
        end = datetime.fromisoformat(state["until"]).astimezone(zone)
        until = f"until {end:%H:%M %Z} on {end:%A} {end.day} {end:%B %Y}"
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
