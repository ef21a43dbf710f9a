"""What `import` does."""

import dataclasses
import time
from pathlib import Path
from typing import Any

from adapters.cli.output import print_json, write_csv
from adapters.files.gaps import gaps_in
from adapters.files.imbalance import read_imbalance_prices
from adapters.files.prices import read_prices
from adapters.flags.common import Format
from adapters.flags.files import PriceFlags, ReadFlags, SpellingFlags
from adapters.inputs.choice import chosen_community
from adapters.inputs.meters import read_meter_history
from adapters.inputs.support import bidding_zone, hints_from, told
from adapters.notes import warn
from adapters.settings.load import load_settings
from adapters.store.database import using_database
from adapters.store.imports import (
    ImportedPrices,
    import_history,
    import_imbalance_prices,
    import_prices,
)
from service.domain.errors import InputError
from service.domain.grid_charges import QUARTER_S
from service.domain.history import MeterHistory
from service.domain.series import Series
from service.domain.site import Community
from service.operation.sensing.stream import meter_limit_kw


def import_reading_files(
    config: Path | None,
    name: str | None,
    files: tuple[Path | None, Path | None, Path | None],
    flags: ReadFlags,
    *,
    replace: bool,
    output: Format,
) -> None:
    if not any(files):
        raise InputError(
            "give a file of readings, --demand and --generation, --prices or --imbalance-prices"
        )
    settings = load_settings(config, whole_site=True)
    site = settings.to_site()
    community = chosen_community(site.communities, name)
    history = _believable(read_meter_history(*files, flags, site.calendar), community)
    if replace and not len(history.net_kw):
        raise InputError(
            f"--replace needs the net import of {community.name}: give that, or its demand and "
            "generation together"
        )
    with using_database(settings.data_dir, create=True) as connection:
        done = import_history(
            connection,
            site,
            community.name,
            history,
            zone=settings.market.zone or "",
            now_s=time.time(),
            replace=replace,
        )
    if not done.slots:
        raise InputError(
            f"the readings fill no whole slot of {settings.slot_minutes} minutes that is over"
        )
    words = (
        f"{done.slots:,} slots read for {community.name}, {done.new_slots:,} of them new or "
        f"changed. {done.adjustments:,} adjustments booked."
    )
    _print({"community": community.name, **vars(done)}, words, output)


def import_price_file(
    config: Path | None, path: Path, flags: PriceFlags, spelling: SpellingFlags, *, output: Format
) -> None:
    settings = load_settings(config, whole_site=True)
    site, zone = settings.to_site(), settings.market.zone or ""
    hints = hints_from(
        spelling, site.calendar, flags.price_column, flags.price_time_label, "--price-"
    )
    prices = told(read_prices(path, hints, bidding_zone(None, settings), flags.price_unit)).series
    if (prices.starts_s % QUARTER_S).any() or (prices.ends_s % QUARTER_S).any():
        raise InputError(f"{path}: day-ahead prices must start and end on a quarter of the hour")
    if holes := gaps_in(prices):
        warn(f"{path}: there is no price from {holes}")
    with using_database(settings.data_dir, create=True) as connection:
        done = import_prices(connection, site, prices, zone=zone, now_s=time.time())
    _print_prices(done, "prices", zone, output)


def import_imbalance_file(
    config: Path | None, path: Path, spelling: SpellingFlags, *, output: Format
) -> None:
    settings = load_settings(config, whole_site=True)
    zone, hints = settings.market.zone or "", hints_from(spelling, settings.to_calendar())
    prices, reading = read_imbalance_prices(path, hints)
    told(reading)
    for holes in dict.fromkeys(str(each) for each in map(gaps_in, vars(prices).values()) if each):
        warn(f"{path}: there is no price from {holes}")
    with using_database(settings.data_dir, create=True) as connection:
        done = import_imbalance_prices(connection, prices, zone=zone, now_s=time.time())
    _print_prices(done, "imbalance prices", zone, output)


def _print_prices(done: ImportedPrices, what: str, zone: str, output: Format) -> None:
    words = (
        f"{done.quarters:,} quarter-hours of {what} read for {zone}: {done.new_quarters:,} new and "
        f"{done.changed_quarters:,} changed. {done.adjustments:,} adjustments booked."
    )
    _print({"zone": zone, **vars(done)}, words, output)


def _print(result: dict[str, Any], words: str, output: Format) -> None:
    if output is Format.JSON:
        print_json(result)
    elif output is Format.CSV:
        write_csv([result])
    else:
        print(words)


def _believable(history: MeterHistory, community: Community) -> MeterHistory:
    for series in (history.net_kw, history.demand_kw, history.generation_kw):
        if len(series) and (peak_kw := abs(series.values).max()) > meter_limit_kw(community):
            raise InputError(
                f"{peak_kw:,.0f} kW is impossible for {community.name}: if it is in watts, give "
                "--unit W"
            )
    generates = community.profile.generates
    if generates and len(history.demand_kw) and not len(history.generation_kw):
        warn(
            f"{community.name} generates too, so these readings count for its bill only once its "
            "generation is imported"
        )
        return dataclasses.replace(history, net_kw=Series.empty())
    return history
