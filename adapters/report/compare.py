"""The reports that put strategies, or the LP and the MILP, side by side."""

from collections.abc import Sequence

from adapters.report.operation import cumulative_plots
from adapters.report.page import Plot, Section, Table
from adapters.report.plots import AMBER, GREEN, GREY, axis, colour, line, plot
from adapters.report.study import Report, foresight, strategies_in_words, titled
from adapters.report.tariffs import tariff_in_words, tariff_name
from adapters.report.words import days, eur, kwh, money, number, percent, size
from service.domain.tariff import Tariff
from service.study.bound import Bound
from service.study.case import Case
from service.study.compare import Comparison, DailyOptima, Standing

_BOUND = (
    "The bound is one plan over the whole period with everything known. No strategy that keeps "
    "the cycle cap can beat it; greedy has no cap."
)


def strategies_report(name: str, case: Case, tariff: Tariff, comparison: Comparison) -> Report:
    largest = comparison.bounds[-1]
    at_largest = _at(comparison, largest)
    winner = max(at_largest, key=lambda each: each.outcome.savings_eur)
    of_bound = f", {percent(winner.of_bound_ratio)} of the bound" if winner.of_bound_ratio else ""
    outcomes = {each.outcome.strategy: each.outcome for each in at_largest}
    sections = [
        Section(
            heading=f"Savings and wear at {kwh(largest.capacity_kwh)}",
            plots=cumulative_plots(case, outcomes, bound=largest),
        ),
        Section(heading="Totals", paragraphs=[_BOUND], tables=[_standings_table(comparison)]),
    ]
    if len(comparison.bounds) > 1:
        sections.insert(0, Section(heading="By capacity", plots=_capacity_plots(comparison)))
    return Report(
        title=titled("strategies side by side", name),
        case=case,
        lead=f"With {kwh(largest.capacity_kwh)} on {tariff_name(tariff)}, "
        f"{winner.outcome.strategy} saves most: {eur(winner.outcome.savings_eur)} before rent in "
        f"{days(case.days)}{of_bound}.",
        basis=foresight(case),
        assumptions=[tariff_in_words(tariff), *strategies_in_words(outcomes)],
        sections=sections,
    )


def _at(comparison: Comparison, bound: Bound) -> list[Standing]:
    return [
        each for each in comparison.standings if each.outcome.capacity_kwh == bound.capacity_kwh
    ]


def _standings_table(comparison: Comparison) -> Table:
    rows: list[list[str]] = []
    winners = []
    for bound in comparison.bounds:
        standings = _at(comparison, bound)
        savings_eur = [each.outcome.savings_eur for each in standings]
        winners.append(len(rows) + savings_eur.index(max(savings_eur)))
        share = size(bound.capacity_kwh)
        rows += [
            [
                each.outcome.strategy,
                share,
                money(each.outcome.after.bill_eur),
                money(each.outcome.savings_eur),
                percent(each.of_bound_ratio),
                number(each.outcome.cycles, 1),
                percent(each.outcome.wear.life_used, 2),
            ]
            for each in standings
        ]
        # Many plans reach the bound, so the wear of the one found would say nothing.
        rows.append(["bound", share, money(bound.bill_eur), money(bound.savings_eur), *"---"])
    headers = [
        "Strategy",
        "Share (kWh)",
        "Bill (EUR)",
        "Savings (EUR)",
        "Of the bound",
        "Cycles",
        "Share's life used",
    ]
    return Table(headers=headers, rows=rows, bold_rows=winners)


def _capacity_plots(comparison: Comparison) -> list[Plot]:
    capacities_kwh = [bound.capacity_kwh for bound in comparison.bounds]
    by_strategy = zip(*(_at(comparison, bound) for bound in comparison.bounds), strict=True)
    bounds_eur = [bound.bill_eur for bound in comparison.bounds]
    bills, ratios = [], []
    for index, standings in enumerate(by_strategy):
        name, color = standings[0].outcome.strategy, colour(index)
        bills_eur = [each.outcome.after.bill_eur for each in standings]
        percents = [100 * (each.of_bound_ratio or 0) for each in standings]
        bills.append(line(name, capacities_kwh, bills_eur, color, mode="lines+markers"))
        ratios.append(line(name, capacities_kwh, percents, color, mode="lines+markers"))
    bills.append(line("bound", capacities_kwh, bounds_eur, GREY, dash="dot"))
    share = axis("Share (kWh)")
    return [
        plot("Bill before rent", bills, xaxis=share, yaxis=axis("EUR")),
        plot("Savings against the bound", ratios, xaxis=share, yaxis=axis("%")),
    ]


def milp_report(
    name: str, case: Case, capacity_kwh: float, models: Sequence[DailyOptima]
) -> Report:
    dates = [day.isoformat() for day in case.dates]
    apart = [
        f"{days(each.days_apart)} with {each.strategy} on {tariff_name(each.tariff)}"
        for each in models
        if each.days_apart
    ]
    table = Table(
        headers=[
            "Tariff",
            "Strategy",
            "Days apart",
            "Largest gap (EUR)",
            "LP saves (EUR)",
            "MILP saves (EUR)",
            "Bound (EUR)",
        ],
        rows=[
            [
                tariff_name(each.tariff),
                each.strategy,
                number(each.days_apart),
                number(float(each.gap_eur.max()), 2),
                money(each.savings_eur(each.lp_cost_eur)),
                money(each.savings_eur(each.milp_cost_eur)),
                money(each.bound_eur),
            ]
            for each in models
        ],
        text_columns=2,
    )
    plots = [one for each in models for one in _optima_plots(dates, each)]
    exceptions = f", except on {' and on '.join(apart)}" if apart else ""
    explanation = (
        "The MILP forbids charging while discharging and importing while exporting. Where the LP "
        "is cheaper it does one of these, and Stackwatt's strategies solve that day with binaries."
    )
    return Report(
        title=titled("the LP against the MILP", name),
        case=case,
        lead=f"For {kwh(capacity_kwh)}, the LP and the MILP agree to the cent on each of "
        f"{days(len(dates))}{exceptions}.",
        basis=f"Each day is solved alone, from empty. {foresight(case)}",
        sections=[
            Section(heading="Totals", paragraphs=[explanation, _BOUND], tables=[table]),
            Section(heading="Day by day", plots=plots),
        ],
    )


def _optima_plots(dates: Sequence[str], optima: DailyOptima) -> list[Plot]:
    costs = [
        line("LP", dates, optima.lp_cost_eur, GREEN),
        line("MILP", dates, optima.milp_cost_eur, AMBER, dash="dot"),
    ]
    gaps = [line("MILP less LP", dates, optima.gap_eur, GREY)]
    axes = {"xaxis": axis(""), "yaxis": axis("EUR")}
    title = f"Each day's cost: {optima.strategy} on {tariff_name(optima.tariff)}"
    return [
        plot(title, costs, wide=False, height=260, **axes),
        plot("The gap", gaps, wide=False, height=260, **axes),
    ]
