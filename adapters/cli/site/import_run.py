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
from adapters.notes import note, warn
from adapters.settings.load import load_settings
from adapters.store.database import using_database
from adapters.store.imports import (
    ImportedPrices,
    billed_slots,
    has_generated,
    import_history,
    import_imbalance_prices,
    import_prices,
    positions_in,
)
from service.domain.errors import InputError
from service.domain.grid_charges import QUARTER_S
from service.domain.history import MeterHistory
from service.domain.series import Series
from service.domain.site import Community
from service.operation.sensing.stream import meter_limit_kw

_NOTHING_BILLED = "The ledger has no billed slot in that time, so there is nothing to adjust."
_NO_POSITION = "No position was held in that time, so there is no deviation to settle."
_SAME_BILLS = "These prices change no bill that is booked."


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
    history = read_meter_history(*files, flags, site.calendar)
    _check_size(history, community)
    with using_database(settings.data_dir, create=True) as connection:
        if len(history.demand_kw) and not len(history.generation_kw):
            metered = has_generated(connection, community.name, history.demand_kw)
            history = _of_demand_alone(history, community, has_generated=metered)
        if replace and not len(history.net_kw):
            raise InputError(
                f"--replace needs the net import of {community.name}: give that with "
                "--net-column, or its demand and generation together"
            )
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
        f"changed. {_booked(done.adjustments)}"
    )
    counts = {key: getattr(done, key) for key in ("slots", "new_slots", "adjustments")}
    _print({"community": community.name, **counts}, words, output)
    if done.metered_slots:
        note(
            f"In {done.metered_slots:,} slots the meter itself reported something else, which "
            "stands. To overwrite that, add --replace."
        )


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
        billed = billed_slots(connection, prices)
    _print_prices(done, "prices", zone, output)
    if not done.adjustments:
        note(_SAME_BILLS if billed else _NOTHING_BILLED)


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
        held = positions_in(connection, zone, prices.long_eur_per_mwh)
        if held.priced_in_another_zone:
            raise InputError(
                f"the ledger has no day-ahead prices for {zone} in that time: it was booked on "
                "those of a demo or of another zone. Import them first, with --prices"
            )
        done = import_imbalance_prices(connection, prices, zone=zone, now_s=time.time())
        billed = billed_slots(connection, prices.long_eur_per_mwh)
    _print_prices(done, "imbalance prices", zone, output)
    if held.unpriced_quarters:
        warn(
            f"{held.unpriced_quarters:,} quarter-hours cannot be settled, because the ledger has "
            f"no day-ahead price for {zone} in them: import those with --prices"
        )
    elif not done.adjustments:
        note(_SAME_BILLS if held.quarters else _NO_POSITION if billed else _NOTHING_BILLED)


def _print_prices(done: ImportedPrices, what: str, zone: str, output: Format) -> None:
    words = (
        f"{done.quarters:,} quarter-hours of {what} read for {zone}: {done.new_quarters:,} new and "
        f"{done.changed_quarters:,} changed. {_booked(done.adjustments)}"
    )
    _print({"zone": zone, **vars(done)}, words, output)


def _booked(adjustments: int) -> str:
    return f"{adjustments:,} adjustment{'s' * (adjustments != 1)} booked."


def _print(result: dict[str, Any], words: str, output: Format) -> None:
    if output is Format.JSON:
        print_json(result)
    elif output is Format.CSV:
        write_csv([result])
    else:
        print(words)


def _check_size(history: MeterHistory, community: Community) -> None:
    for series in (history.net_kw, history.demand_kw, history.generation_kw):
        if len(series) and (peak_kw := abs(series.values).max()) > meter_limit_kw(community):
            raise InputError(
                f"{peak_kw:,.0f} kW is impossible for {community.name}: if it is in watts, give "
                "--unit W"
            )


def _of_demand_alone(
    history: MeterHistory, community: Community, *, has_generated: bool
) -> MeterHistory:
    """Demand is the net import only where neither the settings nor the ledger show generation."""
    if not (community.profile.generates or has_generated):
        return history
    seen = "" if community.profile.generates else ", as its readings in the ledger show"
    warn(
        f"{community.name} generates too{seen}, so these readings count for its bill only once "
        "its generation is imported"
    )
    return dataclasses.replace(history, net_kw=Series.empty())
