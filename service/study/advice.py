"""The whole answer for one tariff: the share to rent, and what it would really have saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from service.study.backtest import Backtest, backtest
from service.study.case import Case
from service.study.cosizing import Choices, CoSizing, co_size
from service.study.jobs import Runner
from service.study.rent import MarketValue
from service.study.sizing import Offer, Question, Sizing, size

LIVE_STRATEGY = "adaptive"


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """The best capacity, replayed."""

    backtest: Backtest
    offer: Offer


@dataclass(frozen=True, kw_only=True, eq=False)
class Advice:
    """There are no trials where no deal pays."""

    sizing: Sizing
    with_hindsight: Trial | None
    on_forecasts: Trial | None
    co_sizing: CoSizing | None

    @property
    def as_run(self) -> Offer:
        """The offer to sign on: as the daemon would have run it, if that was tried."""
        return self.on_forecasts.offer if self.on_forecasts else self.sizing.best


def advise(
    case: Case, question: Question, market: MarketValue, choices: Choices | None, run: Runner
) -> list[Advice]:
    """Size with hindsight. For a case on forecasts, replay the best as the daemon would run it."""
    hindsight = replace(case, on_forecasts=False)
    [sizings] = size([hindsight], question, market, run)
    co_sizings: Sequence[CoSizing | None] = [None] * len(sizings)
    if choices:
        co_sizings = co_size(hindsight, choices, question, market, run)
    deals = {index: sizing for index, sizing in enumerate(sizings) if sizing.best.pays}
    known = _trials("Replaying the best capacity", hindsight, deals, None, run)
    live = _trials(
        "Replaying it on forecasts", case, deals if case.on_forecasts else {}, LIVE_STRATEGY, run
    )
    return [
        Advice(
            sizing=sizing,
            with_hindsight=known.get(index),
            on_forecasts=live.get(index),
            co_sizing=co_sizings[index],
        )
        for index, sizing in enumerate(sizings)
    ]


def _trials(
    stage: str, case: Case, deals: dict[int, Sizing], strategy: str | None, run: Runner
) -> dict[int, Trial]:
    jobs = [partial(_trial, case, sizing, strategy or sizing.strategy) for sizing in deals.values()]
    return dict(zip(deals, run(stage, jobs), strict=True))


def _trial(case: Case, sizing: Sizing, strategy: str) -> Trial:
    done = backtest(case, sizing.tariff, sizing.best.capacity_kwh, strategy)
    offer = replace(sizing.best, max_rent_eur_per_year=done.outcome.savings_eur / case.years)
    return Trial(backtest=done, offer=offer)
