"""`stackwatt compare`: strategies side by side."""

from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import with_flags
from adapters.flags.common import flag
from adapters.flags.files import InputFlags
from adapters.flags.study import (
    TRADING_STRATEGIES,
    CommunityFlags,
    Foresight,
    StudyFlags,
    TariffOption,
    check_strategies,
)
from service.domain.errors import InputError
from service.domain.strategy_names import COMMUNITY_STRATEGIES

if TYPE_CHECKING:
    from adapters.inputs.study import Setup
    from service.domain.tariff import Tariff


class Study(StrEnum):
    ABLATION = "ablation"
    CAPACITIES = "capacities"
    MILP = "milp"
    CONNECTION = "connection"


_STRATEGIES = {
    Study.ABLATION: ["greedy", "lp", "lp-l1", "lp-l2", "lp-l1-l2", "adaptive"],
    Study.CAPACITIES: ["greedy", "lp", "lp-l1-l2", "lp-end-50", "lp-end-100", "rolling"],
    Study.MILP: ["lp", "lp-l1-l2"],
}
_DAILY_LPS = tuple(name for name in COMMUNITY_STRATEGIES if name.startswith("lp"))
_CAPACITY_FACTORS = (0.5, 1, 2, 4)
_WITHOUT_COMMUNITIES = (
    "the communities use the connection too, and neither their flows nor their rents are counted "
    "here: try the best limit with `backtest site --grid-max-import-kw`"
)


@with_flags
def compare(
    *,
    study: Annotated[
        Study,
        typer.Option(
            help="ablation: what each penalty does. capacities: the paper's six strategies at half "
            "to four times the share. milp: each day with and without binaries. connection: "
            "what trading nets behind each import limit."
        ),
    ] = Study.ABLATION,
    capacity_kwh: Annotated[list[float] | None, flag("A share; repeat for more.", "280")] = None,
    tariff: TariffOption = None,
    strategy: Annotated[
        list[str] | None, flag("A strategy; repeat for more.", "the study's", "NAME")
    ] = None,
    try_import_kw: Annotated[
        list[float] | None,
        flag("An import limit for --study connection; repeat for more.", "search"),
    ] = None,
    who: CommunityFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """Replay strategies side by side, or find the import limit that nets most."""
    from adapters.inputs.idle_flags import refuse, refuse_charges
    from adapters.inputs.study import set_up

    if study is Study.CONNECTION:
        why = "--study connection replays the market's share alone"
        refuse(who, ("community", "export_limit_kw"), why)
        refuse(flags, ("cycle_life",), "--study connection counts no wear")
        if tariff is not None:
            raise InputError(f"--tariff would do nothing: {why}")
        if len(capacity_kwh or []) > 1 or len(strategy or []) > 1:
            raise InputError("--study connection takes one --capacity-kwh and one --strategy")
        setup = set_up(flags, inputs, None, capacity_kwh[0] if capacity_kwh else None)
        _connection(setup, capacity_kwh, strategy, try_import_kw or [])
        return
    if try_import_kw:
        raise InputError("--try-import-kw needs --study connection")
    refuse_charges(flags)
    factors = _CAPACITY_FACTORS if study is Study.CAPACITIES else (1,)
    if study is Study.MILP:
        flags = _for_milp(flags)
    largest_kwh = max(capacity_kwh) if capacity_kwh else None
    setup = set_up(flags, inputs, who, largest_kwh, largest_factor=max(factors))
    allowed = _DAILY_LPS if study is Study.MILP else COMMUNITY_STRATEGIES
    strategies = check_strategies(strategy or _STRATEGIES[study], allowed)
    capacities_kwh = sorted(
        {*(capacity_kwh or [setup.community.capacity_kwh * f for f in factors])}
    )
    if study is not Study.MILP:
        _strategies(setup, setup.tariff(tariff), capacities_kwh, strategies)
    elif len(capacities_kwh) > 1:
        raise InputError("--study milp takes one --capacity-kwh")
    else:
        _lp_against_milp(setup, setup.tariff(tariff), capacities_kwh[0], strategies)


def _for_milp(flags: StudyFlags) -> StudyFlags:
    if flags.foresight is Foresight.FORECAST or flags.cycle_life:
        raise InputError(
            "--study milp knows each day in advance and counts no wear, so it takes no "
            "--foresight forecast and no --cycle-life"
        )
    return replace(flags, foresight=Foresight.PERFECT)


def _strategies(
    setup: "Setup", tariff: "Tariff", capacities_kwh: list[float], strategies: list[str]
) -> None:
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.pool import Pool
    from adapters.report.compare import strategies_report
    from service.study.compare import compare as compared

    case, name = setup.load(need_prices=tariff.needs_prices), setup.community.name
    with Pool(setup.flags.workers, case) as run:
        comparison = compared(case, tariff, capacities_kwh, strategies, run)
    head = {"community": name or None, "tariff": tariff.label, **results.period(case)}
    rows = [results.standing(each) for each in comparison.standings]
    report = strategies_report(name, case, tariff, comparison)
    deliver(setup.flags, report, head | {"strategies": rows}, [head | row for row in rows])


def _connection(
    setup: "Setup",
    capacities_kwh: list[float] | None,
    strategies: list[str] | None,
    limits_kw: list[float],
) -> None:
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.pool import Pool
    from adapters.flags.bids import BidFlags
    from adapters.inputs.bids import with_bid_flags, with_bid_inputs
    from adapters.inputs.study import with_warnings
    from adapters.report.connection import connection_report
    from service.study.connection import study_connection

    market = setup.settings.market.to_market()
    [strategy] = check_strategies(strategies or [market.strategy], TRADING_STRATEGIES)
    [capacity_kwh] = capacities_kwh or [setup.unrented_kwh()]
    if not capacity_kwh:
        raise InputError("--capacity-kwh 0: a share with no capacity needs no connection")
    unlimited = with_bid_flags(setup.with_no_import_limit(), strategy, BidFlags())
    case = unlimited.load(need_prices=True, need_demand=False)
    case = with_bid_inputs(case, strategy, BidFlags(), setup.inputs)
    if setup.settings.communities:
        case = with_warnings(case, [_WITHOUT_COMMUNITIES])
    with Pool(setup.flags.workers, case) as run:
        done = study_connection(
            case,
            market.tariff,
            capacity_kwh,
            strategy,
            run,
            limits_kw=limits_kw,
            present_kw=setup.settings.grid.max_import_kw,
        )
    rows = [results.connection(each) | {"best": each is done.best} for each in done.connections]
    result = {
        "strategy": strategy,
        "capacity_kwh": capacity_kwh,
        **results.period(case),
        "years": float(case.years),
        "before_grid_charges": not case.battery.grid_charges,
        "best": results.connection(done.best),
        "connections": [results.connection(each) for each in done.connections],
    }
    deliver(setup.flags, connection_report(case, market.tariff, done), result, rows)


def _lp_against_milp(
    setup: "Setup", tariff: "Tariff", capacity_kwh: float, strategies: list[str]
) -> None:
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.pool import Pool
    from adapters.report.compare import milp_report
    from service.study.compare import lp_against_milp

    case = setup.load(need_prices=tariff.needs_prices)
    with Pool(setup.flags.workers, case) as run:
        models = lp_against_milp(case, tariff, capacity_kwh, strategies, run)
        if case.history.price_eur_per_mwh is not None:
            market = setup.settings.market.to_market().tariff
            models += lp_against_milp(case, market, capacity_kwh, ["lp"], run)
    name = setup.community.name
    head = {"community": name or None, "capacity_kwh": capacity_kwh, **results.period(case)}
    by_model = [
        results.daily_optima(each) | {"by_day": results.optimum_rows(case, each)} for each in models
    ]
    rows = [
        {"community": name or None, "tariff": each.tariff.label, "strategy": each.strategy} | row
        for each in models
        for row in results.optimum_rows(case, each)
    ]
    report = milp_report(name, case, capacity_kwh, models)
    deliver(setup.flags, report, head | {"models": by_model}, rows)
