"""The report of `size`: the answer first, then how it was found."""

from collections.abc import Iterator, Sequence

from adapters.report.connection import charges_in_words
from adapters.report.operation import cumulative_plots, week_plot
from adapters.report.page import KeyFigure, Section, Table
from adapters.report.rent import labelled, rent_assumptions, rent_cautions, rent_notes
from adapters.report.sizing_sections import co_sizing_section, plant, rent_section
from adapters.report.study import (
    Report,
    forecast_origin,
    part_year_caution,
    strategies_in_words,
    tariff_in_words,
    titled,
)
from adapters.report.words import eur, kwh, money, percent, size
from service.study.advice import Advice, Trial
from service.study.case import Case
from service.study.rent import SiteValue
from service.study.sizing import THOROUGH, Offer, Question, resells_at_a_gain

_COARSE_STEP_OF_DAILY_DEMAND = 0.1
_HOW_TO_READ = (
    "The lowest rent is the market profit that the owner gives up, and the highest is what the "
    "community saves. The fair rent splits the gain between them evenly. Money is in EUR a year."
)


def sizing_report(name: str, case: Case, question: Question, advice: Sequence[Advice]) -> Report:
    """With pooling, `advice` has each tariff walled and then pooled, and the answer is pooled."""
    pooled = advice[-1].sizing.pooled
    asked = [each for each in advice if each.sizing.pooled == pooled]
    top = max(asked, key=lambda each: (each.sizing.best.pays, each.as_run.gain_eur_per_year))
    sections = [
        rent_section(advice),
        Section(heading="The deal", paragraphs=[_HOW_TO_READ], tables=[_deal_table(advice)]),
    ]
    lead = _lead(top, asked)
    if pooled:
        lead += _against_walled(top, advice[advice.index(top) - 1])
    if top.co_sizing:
        sections.append(co_sizing_section(advice))
        beside = ", beside the generation that is there" if top.co_sizing.keeps_generation else ""
        lead += f" The lowest yearly cost comes with {plant(top.co_sizing.best)}{beside}."
    if top.sizing.best.pays:
        sections.append(_operation_section(case, top))
    strategies = [each.sizing.strategy for each in advice]
    strategies += [question.live_strategy for each in advice if each.on_forecasts]
    values = list(dict.fromkeys(each.value for each in advice))
    return Report(
        title=titled("how much to rent, and at what price", name),
        case=case,
        lead=lead,
        basis=" ".join([_basis(case, question), *_past_cap(advice)]),
        key_figures=_key_figures(top),
        sections=sections,
        notes=rent_notes(case, advice),
        assumptions=[
            *map(tariff_in_words, question.tariffs),
            *strategies_in_words(strategies),
            *dict.fromkeys(one for each in values for one in rent_assumptions(each)),
            *charges_in_words(case),
        ],
        cautions=[
            *_input_cautions(case, question),
            *dict.fromkeys(one for each in values for one in rent_cautions(case, each)),
            *_deal_cautions(advice),
            *_strategy_cautions(case, question, top),
        ],
    )


def _lead(top: Advice, advice: Sequence[Advice]) -> str:
    best, label, as_run = top.sizing.best, top.sizing.tariff.label, top.as_run
    pooled = "pooled " if top.sizing.pooled else ""
    if not best.pays:
        where = f"the tariff {label}" if len(advice) == 1 else f"any of the {len(advice)} tariffs"
        nearest = max(
            (each.sizing.nearest for each in advice),
            key=lambda offer: offer.gain_eur_per_year,
        )
        return (
            f"No {pooled}deal pays on {where}. The share that comes closest, "
            f"{kwh(nearest.capacity_kwh)}, saves {eur(nearest.max_rent_eur_per_year)} a year but "
            f"costs the owner {eur(nearest.min_rent_eur_per_year)}."
        )
    lead = f"Rent {kwh(best.capacity_kwh)}{', pooled,' if pooled else ''}"
    if as_run.pays:
        lead += f" for {eur(as_run.fair_rent_eur_per_year)} a year: any rent {_range(as_run)} "
        lead += "pays for both sides"
        hindsight = f"when run on forecasts (with hindsight, {_range(best)})"
        lead += f" {hindsight}." if top.on_forecasts else ", with hindsight."
    else:
        lead = (
            f"The best {pooled}share, {kwh(best.capacity_kwh)}, pays only with hindsight, at any "
            f"rent {_range(best)} a year. When run on forecasts it costs the owner "
            f"{eur(as_run.min_rent_eur_per_year)}, and saves {eur(as_run.max_rent_eur_per_year)}."
        )
    if len(advice) > 1:
        lead += f" This is on {label}, which gains most of the {len(advice)} tariffs."
    return lead


def _range(offer: Offer) -> str:
    return f"from {money(offer.min_rent_eur_per_year)} to {eur(offer.max_rent_eur_per_year)}"


def _against_walled(pooled: Advice, walled: Advice) -> str:
    if not walled.as_run.pays:
        return " Walled, no deal pays." if pooled.as_run.pays else ""
    return (
        f" The two sides gain {eur(max(0.0, pooled.as_run.gain_eur_per_year))} a year together, "
        f"against {eur(walled.as_run.gain_eur_per_year)} walled."
    )


def _key_figures(top: Advice) -> list[KeyFigure]:
    offer, sizing = top.as_run, top.sizing
    if not sizing.best.pays:
        return []
    how = "run on forecasts" if top.on_forecasts else "with hindsight"
    reach = "of the capacities given"
    if sizing.pays_up_to_kwh:
        reach = f"a deal pays up to {kwh(sizing.pays_up_to_kwh)}"
    figures = [
        KeyFigure(
            label=f"Best {'pooled ' if sizing.pooled else ''}share on {sizing.tariff.label}",
            value=kwh(offer.capacity_kwh),
            note=reach,
        ),
        KeyFigure(
            label="The owner gives up",
            value=eur(offer.min_rent_eur_per_year),
            note=f"a year, {how}" if isinstance(top.value, SiteValue) else "a year on the market",
        ),
        KeyFigure(
            label="The community saves",
            value=eur(offer.max_rent_eur_per_year),
            note=f"a year, {how}",
        ),
    ]
    if offer.pays:
        rent_eur = offer.fair_rent_eur_per_year
        note = f"a year; each side gains {eur(offer.gain_eur_per_year / 2)}"
        figures.append(KeyFigure(label="Fair rent", value=eur(rent_eur), note=note))
    return figures


def _deal_table(advice: Sequence[Advice]) -> Table:
    rows = []
    for each in advice:
        sizing, label = each.sizing, labelled(each, advice)
        if not sizing.best.pays:
            rows.append([label, "no deal pays; the closest", *_offer_cells(sizing.nearest), "-"])
        for how, trial in _trials(each).items():
            reach_kwh = sizing.pays_up_to_kwh if how.endswith("hindsight") else None
            reach = size(reach_kwh) if reach_kwh else "-"
            rows.append([label, how, *_offer_cells(trial.offer), reach])
    headers = [
        "Tariff",
        "Run by",
        "Share (kWh)",
        "Lowest rent",
        "Highest rent",
        "Gain",
        "Fair rent",
        "Fair rent a kWh",
        "Pays up to (kWh)",
    ]
    return Table(headers=headers, rows=rows, text_columns=2)


def _offer_cells(offer: Offer) -> list[str]:
    fair_eur = offer.fair_rent_eur_per_year
    return [
        size(offer.capacity_kwh),
        money(offer.min_rent_eur_per_year),
        money(offer.max_rent_eur_per_year),
        money(offer.gain_eur_per_year),
        money(fair_eur if offer.pays else None),
        money(fair_eur / offer.capacity_kwh if offer.pays else None),
    ]


def _trials(advice: Advice) -> dict[str, Trial]:
    named = {"with hindsight": advice.with_hindsight, "on forecasts": advice.on_forecasts}
    return {f"{each.backtest.outcome.strategy}, {how}": each for how, each in named.items() if each}


def _operation_section(case: Case, top: Advice) -> Section:
    trials = _trials(top)
    outcomes = {how: trial.backtest.outcome for how, trial in trials.items()}
    how, shown = list(trials.items())[-1]
    return Section(
        heading=f"How {kwh(shown.offer.capacity_kwh)} runs on {top.sizing.tariff.label}",
        paragraphs=[f"The week shows {how}."],
        plots=[*cumulative_plots(case, outcomes), week_plot(case, shown.backtest)],
    )


def _basis(case: Case, question: Question) -> str:
    basis = "Capacities are compared with hindsight: demand and generation are known in advance."
    if case.on_forecasts:
        basis += f" A share that pays is then replayed by {question.live_strategy}, "
        basis += f"for which {forecast_origin(case)}."
    return basis


def _input_cautions(case: Case, question: Question) -> Iterator[str]:
    yield from part_year_caution(case)
    step_kwh = question.capacities_kwh[0]
    if (
        not question.try_all
        and step_kwh > _COARSE_STEP_OF_DAILY_DEMAND * 24 * case.demand_kw.mean()
    ):
        yield f"Steps of {kwh(step_kwh)} are coarse for this demand: try a smaller --step-kwh."


def _deal_cautions(advice: Sequence[Advice]) -> Iterator[str]:
    fragile = [each for each in advice if each.on_forecasts and not each.as_run.pays]
    beaten = [each for each in advice if each.forecasts_beat_hindsight]
    swapped = [each for each in advice if resells_at_a_gain(each.sizing.tariff)]
    unbounded = [each for each in advice if each.co_sizing and each.co_sizing.best_is_largest_tried]
    for found, caution in (
        (fragile, "the deal pays only with hindsight, not when run on forecasts"),
        (beaten, "the strategy with hindsight saves less than the one on forecasts"),
        (swapped, "exports pay more than imports cost: check that the order is flat:BUY:SELL"),
        (unbounded, "the most generation tried costs least, so more may cost less still"),
    ):
        if found:
            yield f"On {', '.join(labelled(each, advice) for each in found)} {caution}."


def _past_cap(advice: Sequence[Advice]) -> Iterator[str]:
    for each in advice:
        if ratio := max((trial.past_cap_ratio for trial in _trials(each).values()), default=0):
            yield (
                f"On {labelled(each, advice)}, {percent(ratio)} of what greedy saves comes from "
                "passing the cycle cap."
            )


def _strategy_cautions(case: Case, question: Question, top: Advice) -> Iterator[str]:
    offered = top.on_forecasts or top.with_hindsight
    if offered and offered.past_cap_ratio:
        yield (
            f"Of the highest rent, {percent(offered.past_cap_ratio)} comes from passing the cycle "
            "cap, as only greedy does. Use adaptive for a figure within the cap."
        )
    if not case.on_forecasts and question.live_strategy not in (THOROUGH, top.sizing.strategy):
        yield (
            f"The settings run this share by {question.live_strategy}, which was not replayed and "
            "may save far less: leave out --foresight perfect."
        )
