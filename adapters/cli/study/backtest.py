"""`stackwatt backtest`: one share, or the whole site, over history."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.bids import BidFlags
from adapters.flags.common import flag
from adapters.flags.files import InputFlags
from adapters.flags.site import ShareFlags
from adapters.flags.study import (
    TRADING_STRATEGIES,
    CommunityFlags,
    StudyFlags,
    TariffOption,
    check_strategies,
)
from service.domain.errors import InputError
from service.domain.strategy_names import BID, COMMUNITY_STRATEGIES

if TYPE_CHECKING:
    from collections.abc import Iterable

    from adapters.cli.study.results import Result
    from adapters.report.study import Report
    from service.domain.tariff import Tariff
    from service.study.backtest import Backtest
    from service.study.case import Case

SlotsOutOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write every slot's power and energy as CSV.")
]

backtest = typer.Typer(
    help="Replay one share, or the whole site, over history.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@backtest.command("community")
@with_flags
def community(
    *,
    capacity_kwh: Annotated[float | None, flag("The rented share.", "280")] = None,
    tariff: TariffOption = None,
    strategy: Annotated[
        str | None, flag(f"{', '.join(COMMUNITY_STRATEGIES)}.", "adaptive", "NAME")
    ] = None,
    slots_out: SlotsOutOption = None,
    who: CommunityFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """What a rented share would have saved a community."""
    from adapters.cli.study import results
    from adapters.inputs.idle_flags import refuse_charges
    from adapters.inputs.study import first_given, set_up
    from adapters.report.backtest import community_report

    refuse_charges(flags)
    setup = set_up(flags, inputs, who, capacity_kwh)
    [strategy] = check_strategies(
        [first_given(strategy, setup.community.strategy)], COMMUNITY_STRATEGIES
    )
    if strategy == "greedy" and flags.max_cycles_per_day is not None:
        setup = replace(setup, doubts=(*setup.doubts, "greedy does not keep --max-cycles-per-day"))
    terms, name = setup.tariff(tariff), setup.community.name
    case = setup.load(need_prices=terms.needs_prices)
    done = _replayed(case, terms, first_given(capacity_kwh, setup.community.capacity_kwh), strategy)
    result = {"community": name or None, "tariff": terms.label, **results.period(case)}
    _deliver(
        flags,
        community_report(name, case, terms, done),
        result | results.community_outcome(done.outcome),
        (slots_out, results.slot_rows(case, done, market=False)),
    )


@backtest.command("market")
@with_flags
def market(
    *,
    capacity_kwh: Annotated[
        float | None, flag("The traded share.", "all that is not rented")
    ] = None,
    strategy: Annotated[
        str | None, flag(f"{', '.join(TRADING_STRATEGIES)}.", "adaptive", "NAME")
    ] = None,
    slots_out: SlotsOutOption = None,
    bids: BidFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """What trading at day-ahead prices would have earned, with the battery's own efficiencies."""
    from adapters.cli.study import results
    from adapters.inputs.bids import with_bid_flags, with_bid_inputs
    from adapters.inputs.grid import check_contract
    from adapters.inputs.study import first_given, set_up
    from adapters.report.backtest import market_report
    from adapters.report.bids import with_bids
    from service.study.connection import charges_of

    setup = set_up(flags, inputs, None, capacity_kwh)
    check_contract(setup.settings)
    share = setup.settings.market.to_market()
    [strategy] = check_strategies([first_given(strategy, share.strategy)], TRADING_STRATEGIES)
    traded_kwh = setup.unrented_kwh() if capacity_kwh is None else capacity_kwh
    if strategy == BID and not traded_kwh:
        raise InputError("--capacity-kwh 0: a share with no capacity has nothing to bid")
    case = with_bid_flags(setup, strategy, bids).load(need_prices=True, need_demand=False)
    case = with_bid_inputs(case, strategy, bids, inputs)
    done = _replayed(case, share.tariff, traded_kwh, strategy)
    charges = charges_of(case, done.replay.power_kw)
    result = {"tariff": share.tariff.label, **results.period(case)}
    result |= results.market_outcome(case, done.outcome, charges)
    known = _replayed(case, share.tariff, traded_kwh, "lp").outcome if strategy == BID else None
    _deliver(
        flags,
        with_bids(market_report(case, share.tariff, done, charges), done.outcome, known),
        result | results.bid_outcome(case, done.outcome, known),
        (slots_out, results.slot_rows(case, done, market=True)),
    )


@backtest.command("site")
@with_flags
def site(
    *,
    shares: ShareFlags,
    rent_eur_per_kwh_year: Annotated[float | None, flag("The community's rent.", "45")] = None,
    slots_out: SlotsOutOption = None,
    bids: BidFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """What the market and every community would have earned together, as the daemon runs them."""
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver, write_slots
    from adapters.cli.study.progress import Progress
    from adapters.inputs.site_study import site_study
    from adapters.report.site import site_report
    from service.study.site import backtest_site

    asked = site_study(shares, rent_eur_per_kwh_year, bids, flags, inputs)
    case = asked.case
    with Progress().stage("Replaying", len(case.dates)) as advance:
        done = backtest_site(asked, advance)
    totals = results.period(case) | results.site_totals(asked, done)
    accounts = results.site_accounts(done)
    try:
        write_slots(slots_out, results.site_slot_rows(case, done))
    finally:
        rows = [each | totals for each in accounts]
        deliver(flags, site_report(asked, done), totals | {"accounts": accounts}, rows)


def _replayed(case: "Case", tariff: "Tariff", capacity_kwh: float, strategy: str) -> "Backtest":
    from adapters.cli.study.progress import Progress
    from service.study.backtest import backtest as replayed

    with Progress().stage("Replaying", len(case.dates)) as advance:
        return replayed(case, tariff, capacity_kwh, strategy, advance)


def _deliver(
    flags: StudyFlags,
    report: "Report",
    result: "Result",
    slots: "tuple[Path | None, Iterable[Result]]",
) -> None:
    from adapters.cli.study.output import deliver, write_slots

    try:
        write_slots(*slots)
    finally:
        deliver(flags, report, result, [result])
