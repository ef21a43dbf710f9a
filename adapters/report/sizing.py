"""The report of `size`: the answer first, then how it was found."""

import math
from collections.abc import Iterator, Mapping, Sequence

from adapters.report.connection import charges_in_words
from adapters.report.deal import deal_figures, deal_lead, deal_section, gains, keeps
from adapters.report.operation import cumulative_plots, week_plot
from adapters.report.page import Section, Table
from adapters.report.rent import labelled, rent_assumptions, rent_cautions, rent_notes
from adapters.report.sizing_sections import co_sizing_section, finance_in_words, plant, rent_section
from adapters.report.study import Report, forecast_origin, part_year_caution, titled, what_it_does
from adapters.report.tariffs import tariff_in_words, tariff_name
from adapters.report.words import eur, kwh, money, percent, size
from service.study.advice import Advice, Trial
from service.study.case import Case, DefaultTariff
from service.study.deal import Deal
from service.study.sizing import THOROUGH, Offer, Question, resells_at_a_gain

_COARSE_STEP_OF_DAILY_DEMAND = 0.1
_HOW_TO_READ = (
    "The lowest rent is the market profit that the owner gives up, and the highest is what the "
    "community saves. The fair rent splits the gain between them evenly. Money is in EUR a year."
)


def sizing_report(
    name: str,
    case: Case,
    question: Question,
    advice: Sequence[Advice],
    deal_of: Mapping[Advice, Deal | None],
) -> Report:
    """With pooling, `advice` has each tariff walled and then pooled, and the answer is pooled."""

    def kept_eur(each: Advice) -> float:
        return deal.per_year.community_net_eur if (deal := deal_of[each]) else -math.inf

    pooled = advice[-1].sizing.pooled
    # The community cannot always choose its tariff, so the least favourable one leads.
    asked = sorted((each for each in advice if each.sizing.pooled == pooled), key=kept_eur)
    top, deal = asked[0], deal_of[asked[0]]
    lead = _lead(asked, deal_of)
    if pooled:
        walled = advice[advice.index(top) - 1]
        lead += _against_walled(top, walled, deal_of[walled])
    ordered = [*asked, *(each for each in advice if each not in asked)]
    deals = {labelled(each, advice): one for each in ordered if (one := deal_of[each])}
    sections = [deal_section(deals)] if deals else []
    sections += [
        Section(heading="Room to bargain", paragraphs=[_HOW_TO_READ], tables=[_deal_table(advice)]),
        rent_section(advice),
    ]
    notes = rent_notes(case, advice)
    if top.co_sizing:
        sections.append(co_sizing_section(advice))
        beside = ", beside the generation that is there" if top.co_sizing.keeps_generation else ""
        lead += f" The lowest yearly cost comes with {plant(top.co_sizing.best)}{beside}."
        notes.append(finance_in_words(top.co_sizing.finance))
    shown = next((each for each in asked if each.trial), top)
    if shown.trial:
        sections.append(_operation_section(case, shown))
    values = list(dict.fromkeys(each.value for each in advice))
    return Report(
        title=titled(
            "an offer, tested" if deal and deal.is_offer else "how much to rent, and at what price",
            name,
        ),
        case=case,
        lead=lead,
        basis=" ".join([_basis(case, advice), *_past_cap(advice)]),
        key_figures=deal_figures(deal) if deal else [],
        sections=sections,
        notes=notes,
        assumptions=[
            *map(tariff_in_words, question.tariffs),
            *dict.fromkeys(_strategies(question, advice)),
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


def _lead(advice: Sequence[Advice], deal_of: Mapping[Advice, Deal | None]) -> str:
    """The advice is for each tariff, the least favourable first."""
    top, count = advice[0], len(advice)
    deals = [deal for each in advice if (deal := deal_of[each])]
    if deal := deal_of[top]:
        lead = deal_lead(deal, tariff_name(top.sizing.tariff), pooled=top.sizing.pooled)
        if count > 1:
            lead += (
                f" That is the least favourable of the {count} tariffs: on the best, the community "
                f"{keeps(deals[-1].per_year.community_net_eur)}."
            )
        return lead
    if not deals:
        return _no_deal(advice)
    failing = " or on ".join(tariff_name(x.sizing.tariff) for x in advice if not deal_of[x])
    least = deals[0].per_year
    return (
        f"A deal pays on only {len(deals)} of the {count} tariffs, and not on {failing}. On "
        f"{tariff_name(advice[-len(deals)].sizing.tariff)}, the community "
        f"{keeps(least.community_net_eur)} a year after rent and fees, on a bill of "
        f"{eur(least.bill_without_battery_eur)}."
    )


def _no_deal(advice: Sequence[Advice]) -> str:
    top = max(advice, key=lambda each: each.sizing.nearest.gain_eur_per_year)
    nearest, name, as_run = top.sizing.nearest, tariff_name(top.sizing.tariff), top.as_run
    where = name if len(advice) == 1 else f"any of the {len(advice)} tariffs"
    lead = f"No {'pooled ' * top.sizing.pooled}deal pays on {where}."
    if nearest.pays:
        return (
            f"{lead} The best share, {kwh(nearest.capacity_kwh)}, pays only with hindsight, at any "
            f"rent {_range(nearest)} a year. When run on forecasts it costs the owner "
            f"{eur(as_run.min_rent_eur_per_year)}, and saves {eur(as_run.max_rent_eur_per_year)}."
        )
    return (
        f"{lead} The share that comes closest, {kwh(nearest.capacity_kwh)}, saves "
        f"{eur(nearest.max_rent_eur_per_year)} a year but costs the owner "
        f"{eur(nearest.min_rent_eur_per_year)}."
    )


def _strategies(question: Question, advice: Sequence[Advice]) -> Iterator[str]:
    for each in advice:
        where = f" on {tariff_name(each.sizing.tariff)}" * (len(question.tariffs) > 1)
        yield f"With hindsight{where}, the share {what_it_does(each.sizing.strategy)}."
    if any(each.on_forecasts for each in advice):
        yield f"On forecasts, the share {what_it_does(question.live_strategy)}."


def _range(offer: Offer) -> str:
    return f"from {money(offer.min_rent_eur_per_year)} to {eur(offer.max_rent_eur_per_year)}"


def _against_walled(pooled: Advice, walled: Advice, deal: Deal | None) -> str:
    if deal and deal.is_offer:
        return f" Walled, the owner {gains(deal.per_year.owner_gain_eur)}."
    if not walled.as_run.pays:
        return " Walled, no deal pays." if pooled.as_run.pays else ""
    return (
        f" The two sides gain {eur(max(0.0, pooled.as_run.gain_eur_per_year))} a year together, "
        f"against {eur(walled.as_run.gain_eur_per_year)} walled."
    )


def _deal_table(advice: Sequence[Advice]) -> Table:
    rows = []
    for each in advice:
        sizing, label = each.sizing, labelled(each, advice)
        if not each.trial:
            rows.append([label, "no deal pays; the closest", *_offer_cells(sizing.nearest), "-"])
        for how, trial in _trials(each).items():
            reach_kwh = sizing.pays_up_to_kwh if how.endswith("hindsight") else None
            reach = size(reach_kwh) if reach_kwh else "-"
            rows.append([label, how, *_offer_cells(trial.offer), reach])
    headers = [
        "Tariff",
        "Run",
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
    return {how: each for how, each in named.items() if each}


def _operation_section(case: Case, top: Advice) -> Section:
    trials = _trials(top)
    outcomes = {how: trial.backtest.outcome for how, trial in trials.items()}
    how, shown = list(trials.items())[-1]
    return Section(
        heading=f"How {kwh(shown.offer.capacity_kwh)} runs",
        paragraphs=[f"This is on {tariff_name(top.sizing.tariff)}. The week is run {how}."],
        plots=[*cumulative_plots(case, outcomes), week_plot(case, shown.backtest)],
    )


def _basis(case: Case, advice: Sequence[Advice]) -> str:
    basis = "Capacities are compared with hindsight: demand and generation are known in advance."
    if any(each.on_forecasts for each in advice):
        basis += " The chosen share is then replayed as it would really run, for which "
        basis += f"{forecast_origin(case)}."
    return basis


def _input_cautions(case: Case, question: Question) -> Iterator[str]:
    if isinstance(question.tariffs[0], DefaultTariff):
        yield "The tariff is a default, and the answer hangs on it: give your own with --tariff."
    yield from part_year_caution(case)
    step_kwh = question.capacities_kwh[0]
    if (
        not question.try_all
        and step_kwh > _COARSE_STEP_OF_DAILY_DEMAND * 24 * case.demand_kw.mean()
    ):
        yield f"Steps of {kwh(step_kwh)} are coarse for this demand: try a smaller --step-kwh."


def _deal_cautions(advice: Sequence[Advice]) -> Iterator[str]:
    fragile = [x for x in advice if x.on_forecasts and x.sizing.best.pays and not x.as_run.pays]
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
            yield f"On {' and on '.join(labelled(each, advice) for each in found)}, {caution}."


def _past_cap(advice: Sequence[Advice]) -> Iterator[str]:
    for each in advice:
        if ratio := max((trial.past_cap_ratio for trial in _trials(each).values()), default=0):
            yield (
                f"On {labelled(each, advice)}, {percent(ratio)} of what storing every surplus "
                "saves comes from passing the cycle cap."
            )


def _strategy_cautions(case: Case, question: Question, top: Advice) -> Iterator[str]:
    offered = top.trial
    if offered and offered.past_cap_ratio:
        yield (
            f"Of the highest rent, {percent(offered.past_cap_ratio)} comes from passing the cycle "
            "cap. Give --strategy adaptive for a figure within the cap."
        )
    if not case.on_forecasts and question.live_strategy not in (THOROUGH, top.sizing.strategy):
        yield (
            f"The settings run this share by {question.live_strategy}, which was not replayed and "
            "may save far less: leave out --foresight perfect."
        )
