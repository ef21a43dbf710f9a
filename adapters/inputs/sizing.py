"""What `size` is asked: the capacities, tariffs and generators to try."""

from dataclasses import dataclass, replace

from adapters.flags.bids import BidFlags
from adapters.flags.files import InputFlags
from adapters.flags.study import (
    CommunityFlags,
    CoSizeFlags,
    Foresight,
    SizeFlags,
    StudyFlags,
    check_strategies,
)
from adapters.inputs.bids import with_bid_flags, with_bid_inputs
from adapters.inputs.generators import plant_choices, plant_doubts
from adapters.inputs.grid import check_contract, market_from
from adapters.inputs.study import first_given, set_up, with_warnings
from service.domain.errors import InputError
from service.domain.site import Market
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.domain.tariff import with_share_fee
from service.study.case import Case
from service.study.cosizing import Choices
from service.study.rent import PAPER_ROUND_TRIP, shares_are_apart
from service.study.sizing import Question

_STEP_KWH = 20.0
_MAX_STEPS = 1_000_000
_OWN_EFFICIENCIES = (
    "--market-round-trip-efficiency changes nothing here: with a limit, a fee or bids, the site "
    "is replayed with the battery's own efficiencies"
)
_BY_THE_PAPER = (
    "--market-strategy changes nothing here: with no limit, no fee and no bids, the lowest rent "
    "is found by the paper's method"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class SizingStudy:
    community: str
    case: Case
    question: Question
    market: Market
    tradable_kwh: float
    round_trip_efficiency: float
    choices: Choices | None


def sizing_study(
    asked: SizeFlags,
    plant: CoSizeFlags,
    who: CommunityFlags,
    bids: BidFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> SizingStudy:
    flags = replace(flags, foresight=flags.foresight or Foresight.FORECAST)
    setup = set_up(flags, inputs, who, max(asked.capacity_kwh or [0.0]))
    check_contract(setup.settings)
    strategy = market_from(setup.settings, asked.market_strategy, asked.pooled).strategy
    setup = with_bid_flags(setup, strategy, bids)
    market = market_from(setup.settings, None, asked.pooled)
    check_strategies([] if asked.strategy is None else [asked.strategy], COMMUNITY_STRATEGIES)
    unrented_kwh = setup.unrented_kwh()
    tariffs = list(dict.fromkeys(map(setup.tariff, asked.tariff or []))) or [setup.tariff(None)]
    if asked.share_fee_eur_per_kwh is not None:
        tariffs = [with_share_fee(each, asked.share_fee_eur_per_kwh) for each in tariffs]
    question = Question(
        tariffs=tariffs,
        rent_eur_per_kwh_year=asked.rent_eur_per_kwh_year,
        capacities_kwh=_capacities_kwh(
            asked.capacity_kwh, first_given(asked.step_kwh, _STEP_KWH), unrented_kwh
        ),
        try_all=bool(asked.capacity_kwh),
        strategy=asked.strategy,
        live_strategy=setup.community.strategy,
    )
    case = setup.load(need_prices=True, keep_weather=plant.co_size is not None)
    case = with_bid_inputs(case, strategy, bids, inputs)
    measured = inputs.generation is not None
    plant_is_known = bool(setup.community.profile.generates or inputs.power_curve or inputs.example)
    choices = plant_choices(plant, case.history, measured=measured, plant_is_known=plant_is_known)
    if choices:
        case = with_warnings(case, plant_doubts(plant, case.history, choices, measured=measured))
    round_trip = asked.market_round_trip_efficiency
    if round_trip is not None and not shares_are_apart(case, market):
        case = with_warnings(case, [_OWN_EFFICIENCIES])
    if asked.market_strategy and shares_are_apart(case, market) and not market.pooled:
        case = with_warnings(case, [_BY_THE_PAPER])
    return SizingStudy(
        community=setup.community.name,
        case=case,
        question=question,
        market=market,
        tradable_kwh=unrented_kwh,
        round_trip_efficiency=first_given(round_trip, PAPER_ROUND_TRIP),
        choices=choices,
    )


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
