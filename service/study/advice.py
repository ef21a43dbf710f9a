"""The whole answer for one tariff: the share to rent, and what it would really have saved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from service.domain.site import Battery
from service.domain.tariff import DynamicTariff, FlatTariff, Tariff
from service.study.backtest import Backtest, backtest, outcome_of
from service.study.bound import whole_year_bound
from service.study.case import Case
from service.study.cosizing import Choices, CoSizing, co_size
from service.study.jobs import OnDay, Runner
from service.study.rent import Use, Value
from service.study.sizing import THOROUGH, Offer, Question, Sizing, size

_MATTERS_RATIO = 0.01
_PAPERS_DYNAMIC_TARIFFS = (DynamicTariff(), DynamicTariff(export="none"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """One capacity, replayed."""

    backtest: Backtest
    offer: Offer
    past_cap_ratio: float
    """The part of the savings that no plan within the cycle cap has; 0 unless it matters."""

    @property
    def on_forecasts(self) -> bool:
        return self.backtest.outcome.forecast_error is not None


@dataclass(frozen=True, kw_only=True, eq=False)
class Advice:
    """There are no trials where no deal pays, unless a rent was offered."""

    sizing: Sizing
    value: Value
    """Where the lowest rents came from."""
    with_hindsight: Trial | None
    on_forecasts: Trial | None
    co_sizing: CoSizing | None = None

    @property
    def trial(self) -> Trial | None:
        """The one to sign on."""
        return self.on_forecasts or self.with_hindsight

    @property
    def as_run(self) -> Offer:
        """The offer to sign on: as the daemon would have run it, if that was tried."""
        return self.on_forecasts.offer if self.on_forecasts else self.sizing.best

    @property
    def forecasts_beat_hindsight(self) -> bool:
        return bool(self.on_forecasts) and (
            self.as_run.max_rent_eur_per_year > self.sizing.nearest.max_rent_eur_per_year + 0.005
        )


def advise(
    case: Case, question: Question, value: Value, choices: Choices | None, run: Runner
) -> list[Advice]:
    """Size with hindsight. For a case on forecasts, replay the best as the daemon would run it.

    A tariff on which the quick strategy misjudges the savings is sized again, thoroughly.
    """
    hindsight = replace(case, on_forecasts=False)
    drafts = _drafts(case, question, value, run)
    if question.strategy is None:
        quick = [each for each in drafts if each.sizing.strategy != THOROUGH]
        checks = [partial(_misjudged, hindsight, each) for each in quick]
        verdicts = zip(quick, run("Checking the strategy", checks), strict=True)
        again = tuple(each.sizing.tariff for each, wrong in verdicts if wrong)
        # The daemon's strategy can also cost the owner less, and so pay where the quick one cannot.
        unpaid = [x for x in quick if not x.sizing.best.pays and x.sizing.tariff not in again]
        live = _with_rents_on_forecasts(unpaid, question.live_strategy, value, run)
        again += tuple(each.sizing.tariff for each in live if each.as_run.pays)
        if again:
            question = replace(question, thorough_for=again)
            better = iter(_drafts(case, replace(question, tariffs=again), value, run))
            drafts = [next(better) if each.sizing.tariff in again else each for each in drafts]
        drafts = [_with_the_better_run(each) for each in drafts]
    co_sizings: Sequence[CoSizing | None] = [None] * len(drafts)
    if choices:
        co_sizings = co_size(hindsight, choices, question, value, run)
    advice = [
        replace(each, co_sizing=co_sizing)
        if each.sizing.best.pays or question.rent_eur_per_kwh_year is not None
        else replace(each, co_sizing=co_sizing, with_hindsight=None, on_forecasts=None)
        for each, co_sizing in zip(drafts, co_sizings, strict=True)
    ]
    return _with_rents_on_forecasts(advice, question.live_strategy, value, run)


def _with_rents_on_forecasts(
    advice: list[Advice], strategy: str, value: Value, run: Runner
) -> list[Advice]:
    """A market that plans around a forecast of the community's flows gives up more."""
    shares = {
        index: (Use.of(each.sizing.tariff, strategy, on_forecasts=True), each.as_run.capacity_kwh)
        for index, each in enumerate(advice)
        if each.on_forecasts
    }
    value.replay(shares.values(), run)
    priced = []
    for index, each in enumerate(advice):
        if live := each.on_forecasts:
            rent_eur = value.min_rent_eur_per_year(*shares[index])
            live = replace(live, offer=replace(live.offer, min_rent_eur_per_year=rent_eur))
        priced.append(replace(each, on_forecasts=live))
    return priced


def _drafts(case: Case, question: Question, value: Value, run: Runner) -> list[Advice]:
    """These have trials even where no deal pays, so that this verdict is checked too."""
    hindsight = replace(case, on_forecasts=False)
    [sizings] = size([hindsight], question, value, run)
    count, live_strategy = len(sizings), question.live_strategy
    # Those on forecasts take longest, so they start first.
    jobs = [partial(_trial, case, each, live_strategy) for each in sizings if case.on_forecasts]
    jobs += [partial(_trial, hindsight, each, each.strategy) for each in sizings]
    trials = run("Replaying the best capacity", jobs)
    known = trials[-count:]
    live: Sequence[Trial | None] = trials[:-count] or [None] * count
    return [
        Advice(sizing=sizing, value=value, with_hindsight=with_hindsight, on_forecasts=on_forecasts)
        for sizing, with_hindsight, on_forecasts in zip(sizings, known, live, strict=True)
    ]


def _trial(case: Case, sizing: Sizing, strategy: str, on_day: OnDay) -> Trial:
    done = backtest(case, sizing.tariff, sizing.nearest.capacity_kwh, strategy, on_day)
    return Trial(
        backtest=done,
        offer=replace(sizing.nearest, max_rent_eur_per_year=done.outcome.savings_eur / case.years),
        past_cap_ratio=_past_cap_ratio(case, sizing.tariff, done),
    )


def _past_cap_ratio(case: Case, tariff: Tariff, done: Backtest) -> float:
    capacity_kwh, saved_eur = done.outcome.capacity_kwh, done.outcome.savings_eur
    moved_kwh = np.abs(np.diff(done.replay.stored_kwh, prepend=0.0))
    by_day_kwh = np.add.reduceat(moved_kwh, [day.start for day in case.history.slots.days()])
    past_kwh = np.maximum(by_day_kwh - case.share(capacity_kwh).daily_throughput_kwh, 0).sum()
    # The bound is slow, and is not needed for a run that hardly passes the cap.
    if saved_eur <= 0 or past_kwh <= _MATTERS_RATIO / 2 * moved_kwh.sum():
        return 0.0
    ratio = 1 - whole_year_bound(case, tariff, capacity_kwh).savings_eur / saved_eur
    return ratio if ratio > _MATTERS_RATIO else 0.0


def _misjudged(case: Case, draft: Advice, on_day: OnDay) -> bool:
    """Whether the quick strategy saves more than the cycle cap allows, or less than it should."""
    sizing, tariff, offer = draft.sizing, draft.sizing.tariff, draft.sizing.nearest
    # At the paper's cap its method stands, and the report says what passes the cap.
    if sizing.strategy == "greedy" and case.battery.max_cycles_per_day < Battery.max_cycles_per_day:
        if draft.with_hindsight and draft.with_hindsight.past_cap_ratio:
            return True
        smallest_kwh = min(
            (each.capacity_kwh for each in sizing.offers if each.capacity_kwh), default=0.0
        )
        if not sizing.searched and _past_cap_ratio(
            case, tariff, backtest(case, tariff, smallest_kwh, "greedy")
        ):
            return True
    others_eur = [draft.on_forecasts.offer.max_rent_eur_per_year] if draft.on_forecasts else []
    if not _suits_quick_strategy(case, tariff):
        thorough = outcome_of(case, tariff, offer.capacity_kwh, THOROUGH, on_day)
        others_eur.append(thorough.savings_eur / case.years)
    quick_eur = offer.max_rent_eur_per_year
    return any(each > quick_eur + _MATTERS_RATIO * abs(quick_eur) + 0.005 for each in others_eur)


def _suits_quick_strategy(case: Case, tariff: Tariff) -> bool:
    """The paper made its two strategies for its own tariffs, with no export limit."""
    if math.isfinite(case.export_limit_kw):
        return False
    if isinstance(tariff, FlatTariff):
        return tariff.sell_eur_per_kwh >= 0 and not (
            tariff.surcharges or tariff.share_fee_eur_per_kwh
        )
    return tariff in _PAPERS_DYNAMIC_TARIFFS


def _with_the_better_run(draft: Advice) -> Advice:
    """With hindsight, a share can always do what it did on forecasts."""
    sizing, live = draft.sizing, draft.on_forecasts
    if live is None or live.past_cap_ratio or not draft.forecasts_beat_hindsight:
        return draft
    offers = tuple(live.offer if each is sizing.nearest else each for each in sizing.offers)
    best = live.offer if live.offer.pays else sizing.best
    return replace(draft, sizing=replace(sizing, offers=offers, best=best), with_hindsight=live)
