"""What `position` does."""

from functools import partial
from pathlib import Path

from adapters.cli.output import print_json, write_csv
from adapters.files.position import read_position
from adapters.flags.common import Format
from adapters.flags.files import SpellingFlags
from adapters.inputs.support import hints_from, told
from adapters.mqtt.incoming import PayloadError
from adapters.mqtt.orders import position_answer
from adapters.mqtt.trading import whole_day
from adapters.notes import warn
from adapters.report.words import in_local_time
from adapters.settings.load import load_settings
from service.domain.errors import InputError, StackwattError
from service.operation.plans.trades import Worth


def send_position_file(
    config: Path | None, path: Path, spelling: SpellingFlags, *, output: Format
) -> None:
    settings = load_settings(config)
    given_kw = told(read_position(path, hints_from(spelling, settings.to_calendar()))).series
    slots = list(zip(given_kw.starts_s.tolist(), given_kw.values.tolist(), strict=True))
    try:
        start_s, power_kw = whole_day(slots)
    except PayloadError as error:
        raise InputError(f"{path}: {error}") from None
    answer = position_answer(settings, start_s, power_kw)
    local = partial(in_local_time, zone=settings.to_calendar().zone)
    if not answer["accepted"]:
        raise StackwattError(f"the daemon refused the position: {local(answer['reason'])}")
    if answer["warning"]:
        warn(f"the position is in force, but {answer['warning']}")
    if output is Format.JSON:
        print_json(answer)
    elif output is Format.CSV:
        write_csv([answer])
    else:
        worth = Worth(*(answer[k] for k in ("bought_kwh", "sold_kwh", "bought_eur", "sold_eur")))
        unpriced = " Its prices are not known yet." if worth.bought_eur is None else ""
        steers = "That day is over, so it is only settled."
        if answer["steers_from"]:
            since = local(answer["steers_from"])
            steers = f"It steers from {since}, and the whole day is settled on it."
        print(f"The position for {answer['delivery_day']} {worth.in_words()}.{unpriced} {steers}")
