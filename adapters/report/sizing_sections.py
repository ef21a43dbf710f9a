"""The parts of the sizing report that show a search: over capacity, and over generation."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from adapters.report.page import Plot, Section, Table
from adapters.report.plots import GREY, PALE_GREEN, Trace, axis, colour, dot, line, plot
from adapters.report.rent import labelled
from adapters.report.tariffs import tariff_name
from adapters.report.words import eur, kwh, money, number, percent, size
from service.study.advice import Advice
from service.study.cosizing import CoSizing, Finance, Option
from service.study.rent import SiteValue
from service.study.sizing import NO_DEAL, Offer, Sizing

_SHARE = "Share (kWh)"
_A_YEAR = "EUR a year"
_SHOWN_PAST_LAST_DEAL = 1.25
_LEAST_SHOWN = 5


def rent_section(advice: Sequence[Advice]) -> Section:
    sizings, labels = [each.sizing for each in advice], [labelled(each, advice) for each in advice]
    paying_kwh = max((each.capacity_kwh for sizing in sizings for each in sizing.paying), default=0)
    curves = [_shown(sizing.offers, paying_kwh * _SHOWN_PAST_LAST_DEAL) for sizing in sizings]
    gains, costs = [], []
    for index, (sizing, offers) in enumerate(zip(sizings, curves, strict=True)):
        capacities_kwh = [each.capacity_kwh for each in offers]
        gains_eur = np.array([each.gain_eur_per_year for each in offers])
        bill_eur, best = sizing.bill_without_battery_eur_per_year, sizing.best
        label, color = labels[index], colour(index)
        gains += [
            line(label, capacities_kwh, gains_eur, color),
            dot(best.capacity_kwh, best.gain_eur_per_year, color),
        ]
        costs += [
            line(label, capacities_kwh, bill_eur - gains_eur, color),
            dot(best.capacity_kwh, bill_eur - best.gain_eur_per_year, color),
        ]
    return Section(
        heading="The range of rents",
        paragraphs=[
            "In the shaded area both sides gain. The best share is where it is tallest."
            if paying_kwh
            else "A deal would need the community's savings to rise above the dashed line."
        ],
        plots=[
            _rent_plot(advice, curves),
            plot(
                "The community's savings after the lowest rent",
                gains,
                xaxis=axis(_SHARE),
                yaxis=axis(_A_YEAR),
            ),
            plot(
                "The community's bill plus the lowest rent",
                costs,
                xaxis=axis(_SHARE),
                yaxis=axis(_A_YEAR),
            ),
        ],
        tables=list(map(_offers_table, sizings, labels)),
    )


def _shown(offers: Sequence[Offer], until_kwh: float) -> list[Offer]:
    count = sum(each.capacity_kwh <= until_kwh for each in offers)
    return [NO_DEAL, *offers[: max(count + 1, _LEAST_SHOWN)]]


def _rent_plot(advice: Sequence[Advice], curves: Sequence[Sequence[Offer]]) -> Plot:
    """A dashed line for each set of lowest rents, and a solid one for each set of savings."""
    floors: dict[object, list[int]] = {}
    ceilings: dict[object, list[int]] = {}
    for index, each in enumerate(advice):
        use = each.sizing.use if isinstance(each.value, SiteValue) else None
        floors.setdefault((each.value, use), []).append(index)
        ceilings.setdefault((each.sizing.tariff, each.sizing.strategy), []).append(index)

    def merged(indices: list[int], rent: str) -> dict[float, float]:
        points = {one.capacity_kwh: getattr(one, rent) for i in indices for one in curves[i]}
        return dict(sorted(points.items()))

    traces: list[Trace] = []
    for indices in floors.values():
        lowest, first = merged(indices, "min_rent_eur_per_year"), advice[indices[0]]
        name, color = "Lowest rent: the owner's lost profit", GREY
        if len(floors) > 1:
            name, color = f"Lowest rent on {labelled(first, advice)}", colour(indices[0])
            name += " and others" * (len(indices) > 1)
        area = _feasible_area(lowest, [curves[index] for index in indices])
        traces += [
            area | {"showlegend": not traces},
            line(name, list(lowest), list(lowest.values()), color, dash="dash"),
        ]
    for indices in ceilings.values():
        highest, color = merged(indices, "max_rent_eur_per_year"), colour(indices[0])
        name = "Highest rent: the community's savings"
        if len(ceilings) > 1:
            name = f"Savings on {tariff_name(advice[indices[0]].sizing.tariff)}"
        traces.append(line(name, list(highest), list(highest.values()), color))
    traces += [
        dot(best.capacity_kwh, best.max_rent_eur_per_year, colour(index))
        for index, each in enumerate(advice)
        if (best := each.sizing.best).pays
    ]
    return plot(
        "Lowest and highest rent",
        traces,
        wide=True,
        height=400,
        xaxis=axis(_SHARE),
        yaxis=axis(_A_YEAR),
    )


def _feasible_area(lowest: dict[float, float], curves: Sequence[Sequence[Offer]]) -> Trace:
    capacities_kwh, floor_eur = list(lowest), list(lowest.values())
    ceiling_eur = np.array(floor_eur)
    for offers in curves:
        known = (
            [each.capacity_kwh for each in offers],
            [each.max_rent_eur_per_year for each in offers],
        )
        ceiling_eur = np.maximum(ceiling_eur, np.interp(capacities_kwh, *known, right=0))
    return line(
        "A deal pays",
        capacities_kwh + capacities_kwh[::-1],
        [*floor_eur, *ceiling_eur[::-1]],
        PALE_GREEN,
        mode="none",
        fill="toself",
        fillcolor=PALE_GREEN,
        hoverinfo="skip",
    )


def _offers_table(sizing: Sizing, label: str) -> Table:
    rough = any(each.min_rent_interpolated for each in sizing.offers)
    return Table(
        title=f"Every capacity tried on {label}"
        + (" (~ marks an interpolated rent)" if rough else ""),
        headers=[
            _SHARE,
            "Lowest rent (EUR a year)",
            "Highest rent (EUR a year)",
            "Gain (EUR a year)",
        ],
        rows=[
            [
                size(each.capacity_kwh),
                "~" * each.min_rent_interpolated + money(each.min_rent_eur_per_year),
                money(each.max_rent_eur_per_year),
                money(each.gain_eur_per_year),
            ]
            for each in sizing.offers
        ],
        text_columns=0,
        bold_rows=[index for index, each in enumerate(sizing.offers) if each is sizing.best],
        folded=True,
    )


def plant(option: Option) -> str:
    mix, offer = option.mix, option.offer
    kinds = {"wind": mix.wind_kw, "solar": mix.solar_kw}
    built = " and ".join(f"{number(kw)} kW of {kind}" for kind, kw in kinds.items() if kw)
    share = f"a share of {kwh(offer.capacity_kwh)}" if offer.pays else "no share"
    if not built:
        return f"no generation and {share}"
    return f"{built}, an investment of {eur(mix.investment_eur)}, and {share}"


def co_sizing_section(advice: Sequence[Advice]) -> Section:
    by_tariff = [(labelled(each, advice), each.co_sizing) for each in advice if each.co_sizing]
    costs: list[Trace] = []
    shares: list[Trace] = []
    dots = []
    for label, co_sizing in by_tariff:
        best = co_sizing.best
        for name, options in _mix_curves(label, co_sizing, alone=len(by_tariff) == 1).items():
            color, coefficients = (
                colour(len(costs)),
                [each.mix.generation_coefficient for each in options],
            )
            costs.append(
                line(name, coefficients, [each.cost_eur_per_year for each in options], color)
            )
            shares.append(
                line(name, coefficients, [each.offer.capacity_kwh for each in options], color)
            )
            if best in options:
                dots.append(dot(best.mix.generation_coefficient, best.cost_eur_per_year, color))
    coefficient = axis("Generation over demand")
    tried = [
        _options_table(
            [(label, each) for each in co_sizing.options],
            f"Every mix tried on {label}",
            folded=True,
        )
        for label, co_sizing in by_tariff
    ]
    return Section(
        heading="Sizing the generation too",
        paragraphs=[
            "The yearly cost is the bill, the lowest rent of the best share, and the generator's "
            f"price spread over its life. {finance_in_words(by_tariff[0][1].finance)}"
        ],
        plots=[
            plot("Yearly cost", costs + dots, xaxis=coefficient, yaxis=axis(_A_YEAR)),
            plot("Best share", shares, xaxis=coefficient, yaxis=axis("kWh")),
        ],
        tables=[
            _options_table(
                [(label, each.best) for label, each in by_tariff],
                "The cheapest generation (EUR a year)",
            ),
            *tried,
        ],
    )


def finance_in_words(finance: Finance) -> str:
    interest, upkeep = finance.interest_ratio, finance.upkeep_ratio
    return (
        "The generator's cost counts "
        + (f"{size(100 * interest)} % interest" if interest else "no interest (--interest-percent)")
        + " and "
        + (f"{size(100 * upkeep)} % of its price" if upkeep else "nothing")
        + f" a year for upkeep{'' if upkeep else ' (--upkeep-percent)'}."
    )


def _mix_curves(label: str, co_sizing: CoSizing, *, alone: bool) -> dict[str, list[Option]]:
    """A curve for each mix of wind and sun; beside other tariffs, only for the best mix."""
    curves = {
        ratio: list(each)
        for ratio, each in groupby(co_sizing.options, lambda one: one.mix.solar_ratio)
    }
    if alone and len(curves) > 1:
        return {f"{percent(ratio, 0)} solar": options for ratio, options in curves.items()}
    return {label: curves[co_sizing.best.mix.solar_ratio]}


def _options_table(
    options: Sequence[tuple[str, Option]], title: str, *, folded: bool = False
) -> Table:
    return Table(
        title=title,
        headers=[
            "Tariff",
            "Generation over demand",
            "Wind (kW)",
            "Solar (kW)",
            _SHARE,
            "Investment (EUR)",
            "Generator",
            "Rent",
            "Bill",
            "Cost",
        ],
        rows=[
            [
                label,
                number(each.mix.generation_coefficient, 2),
                number(each.mix.wind_kw),
                number(each.mix.solar_kw),
                size(each.offer.capacity_kwh),
                money(each.mix.investment_eur),
                money(each.mix.generator_cost_eur_per_year),
                money(each.offer.min_rent_eur_per_year),
                money(each.bill_eur_per_year),
                money(each.cost_eur_per_year),
            ]
            for label, each in options
        ],
        folded=folded,
    )
