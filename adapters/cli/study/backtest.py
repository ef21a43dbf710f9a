"""`stackwatt backtest`: one share, or the whole site, over history."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import with_flags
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
from service.domain.strategy_names import COMMUNITY_STRATEGIES

if TYPE_CHECKING:
    from adapters.inputs.study import Setup
    from service.domain.tariff import Tariff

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
    from adapters.inputs.idle_flags import refuse_charges
    from adapters.inputs.study import first_given, set_up

    refuse_charges(flags)
    setup = set_up(flags, inputs, who, capacity_kwh)
    [strategy] = check_strategies(
        [first_given(strategy, setup.community.strategy)], COMMUNITY_STRATEGIES
    )
    if strategy == "greedy" and flags.max_cycles_per_day is not None:
        setup = replace(setup, doubts=(*setup.doubts, "greedy does not keep --max-cycles-per-day"))
    _run(
        setup,
        setup.tariff(tariff),
        first_given(capacity_kwh, setup.community.capacity_kwh),
        strategy,
        slots_out,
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
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """What trading at day-ahead prices would have earned, with the battery's own efficiencies."""
    from adapters.inputs.grid import check_contract
    from adapters.inputs.study import first_given, set_up

    setup = set_up(flags, inputs, None, capacity_kwh)
    check_contract(setup.settings)
    share = setup.settings.market.to_market()
    [strategy] = check_strategies([first_given(strategy, share.strategy)], TRADING_STRATEGIES)
    traded_kwh = setup.unrented_kwh() if capacity_kwh is None else capacity_kwh
    _run(setup, share.tariff, traded_kwh, strategy, slots_out)


@backtest.command("site")
@with_flags
def site(
    *,
    shares: ShareFlags,
    rent_eur_per_kwh_year: Annotated[float | None, flag("The community's rent.", "45")] = None,
    slots_out: SlotsOutOption = None,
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

    asked = site_study(shares, rent_eur_per_kwh_year, flags, inputs)
    case = asked.case
    with Progress().stage("Replaying days", len(case.dates)) as advance:
        done = backtest_site(asked, advance)
    totals = results.period(case) | results.site_totals(asked, done)
    accounts = results.site_accounts(done)
    try:
        write_slots(slots_out, results.site_slot_rows(case, done))
    finally:
        rows = [each | totals for each in accounts]
        deliver(flags, site_report(asked, done), totals | {"accounts": accounts}, rows)


def _run(
    setup: "Setup", tariff: "Tariff", capacity_kwh: float, strategy: str, slots_out: Path | None
) -> None:
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver, write_slots
    from adapters.cli.study.progress import Progress
    from adapters.report.backtest import community_report, market_report
    from service.domain.tariff import MarketTariff
    from service.study.backtest import backtest as replayed
    from service.study.connection import charges_of

    is_market = isinstance(tariff, MarketTariff)
    case = setup.load(need_prices=tariff.needs_prices, need_demand=not is_market)
    with Progress().stage("Replaying days", len(case.dates)) as advance:
        done = replayed(case, tariff, capacity_kwh, strategy, advance)
    result: results.Result = {"tariff": tariff.label, **results.period(case)}
    if is_market:
        charges = charges_of(case, done.replay.power_kw)
        result |= results.market_outcome(case, done.outcome, charges)
        report = market_report(case, tariff, done, charges)
    else:
        name = setup.community.name
        result = {"community": name or None} | result | results.community_outcome(done.outcome)
        report = community_report(name, case, tariff, done)
    try:
        write_slots(slots_out, results.slot_rows(case, done, market=is_market))
    finally:
        deliver(setup.flags, report, result, [result])
