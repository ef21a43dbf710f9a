"""`stackwatt size`: how much to rent, and at what price."""

from dataclasses import replace
from typing import Annotated

import typer

from adapters.cli.inputs.flags import InputFlags
from adapters.cli.options import with_flag_groups
from adapters.cli.study.flags import (
    CommunityFlags,
    CoSizeFlags,
    Foresight,
    StudyFlags,
    check_strategies,
    flag,
)
from adapters.cli.study.tariff import TARIFF_FORMS, parse_tariff
from service.domain.errors import InputError
from service.domain.strategy_names import COMMUNITY_STRATEGIES

_MAX_STEPS = 1_000_000


@with_flag_groups
def size(
    *,
    tariff: Annotated[
        list[str] | None, flag(f"{TARIFF_FORMS}; repeat for more.", "flat:0.4:0", "TARIFF")
    ] = None,
    step_kwh: Annotated[
        float, typer.Option(metavar="NUMBER", help="Try multiples of this capacity.")
    ] = 20.0,
    capacity_kwh: Annotated[
        list[float] | None, flag("Price only this share; repeat for more.", "search")
    ] = None,
    strategy: Annotated[
        str | None, flag("The community's.", "greedy on most flat tariffs, else lp-l1-l2", "NAME")
    ] = None,
    market_round_trip_efficiency: Annotated[
        float, typer.Option(metavar="NUMBER", help="For the profit that the owner gives up.")
    ] = 0.87,
    plant: CoSizeFlags,
    who: CommunityFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """Find how much to rent, and at what price. Also the best amount of generation."""
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.plant import plant_choices
    from adapters.cli.study.pool import Pool
    from adapters.cli.study.setup import set_up
    from adapters.report.sizing import sizing_report
    from service.study.advice import advise
    from service.study.rent import MarketValue
    from service.study.sizing import Question

    setup = set_up(
        replace(flags, foresight=flags.foresight or Foresight.FORECAST),
        inputs,
        who,
        step_kwh=step_kwh,
        capacity_kwh=capacity_kwh,
        market_round_trip_efficiency=market_round_trip_efficiency,
        **vars(plant),
    )
    check_strategies([] if strategy is None else [strategy], COMMUNITY_STRATEGIES)
    unrented_kwh, name = setup.unrented_kwh(), setup.community.name
    question = Question(
        tariffs=list(dict.fromkeys(map(parse_tariff, tariff or []))) or [setup.tariff(None)],
        capacities_kwh=_capacities_kwh(capacity_kwh, step_kwh, unrented_kwh),
        try_all=bool(capacity_kwh),
        strategy=strategy,
    )
    case = setup.load(need_prices=True, keep_weather=plant.co_size is not None)
    fees = setup.settings.market.to_market().tariff
    market = MarketValue.of(case, fees, unrented_kwh, market_round_trip_efficiency)
    choices = plant_choices(plant, case.history, measured=inputs.generation is not None)
    with Pool(flags.workers, case) as run:
        advice = advise(case, question, market, choices, run)

    head = {"community": name or None, **results.period(replace(case, on_forecasts=False))}
    tariffs = [results.advice(each) for each in advice]
    result = head | {
        "years": float(case.years),
        "market_capacity_kwh": unrented_kwh,
        "market_profit_eur_per_year": market.profit_eur_per_year(),
        **(tariffs[0] if len(tariffs) == 1 else {}),
        "tariffs": tariffs,
    }
    rows = [
        {"community": name or None} | row for each in advice for row in results.advice_rows(each)
    ]
    deliver(flags, sizing_report(name, case, question, market, advice), result, rows)


def _capacities_kwh(given_kwh: list[float] | None, step_kwh: float, most_kwh: float) -> list[float]:
    steps = int(most_kwh / step_kwh + 1e-9)
    flag_name, largest_kwh = (
        ("--capacity-kwh", max(given_kwh)) if given_kwh else ("--step-kwh", step_kwh)
    )
    if largest_kwh > most_kwh:
        raise InputError(
            f"{flag_name} {largest_kwh:g}: only {most_kwh:,g} kWh of the battery can be rented; "
            "give its size with --battery-capacity-kwh"
        )
    if given_kwh:
        return sorted(set(given_kwh))
    if steps > _MAX_STEPS:
        raise InputError(
            f"--step-kwh {step_kwh:g}: {steps:,} steps are past the limit of {_MAX_STEPS:,}"
        )
    return [min(most_kwh, round(step * step_kwh, 6)) for step in range(1, steps + 1)]
