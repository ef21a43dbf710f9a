"""What the grid connection costs, and the report of `compare --study connection`."""

from collections.abc import Iterator

from adapters.report.page import KeyFigure, Section, Table
from adapters.report.plots import AMBER, BLUE, GREEN, axis, dot, line, plot
from adapters.report.study import MARKET_BASIS, Report, part_year_caution, strategies_in_words
from adapters.report.tariffs import tariff_in_words
from adapters.report.words import eur, kwh, money, size
from service.domain.tariff import MarketTariff
from service.study.case import Case
from service.study.connection import Charges, Connection, ConnectionStudy

_BEFORE_CHARGES = (
    "This is before the grid operator's charges for the connection, which can be more than "
    "trading earns. Give them with --grid-contract-eur-per-kw-year, --grid-peak-eur-per-kw-month "
    "and --grid-fixed-eur-per-year, or in the settings."
)


def before_charges(case: Case) -> list[str]:
    return [] if case.battery.grid_charges else [_BEFORE_CHARGES]


def charges_in_words(case: Case) -> list[str]:
    rates = case.battery.grid_charges
    if not rates:
        return []
    return [
        f"The connection costs {size(rates.contract_eur_per_kw_year)} EUR a year for each kW of "
        f"the import limit, {size(rates.peak_eur_per_kw_month)} EUR for each kW of a month's "
        f"highest import, and a fixed {size(rates.fixed_eur_per_year)} EUR a year. Plans keep to "
        "the import limit, but do not try to lower the month's peak."
    ]


def charge_rows(charges: Charges) -> list[list[str]]:
    return [
        ["Contracted kW (EUR)", money(-charges.contract_eur)],
        ["Each month's peak (EUR)", money(-charges.peak_eur)],
        ["Fixed charge (EUR)", money(-charges.fixed_eur)],
    ]


def part_month_notes(case: Case) -> list[str]:
    slots, calendar = case.history.slots, case.history.calendar
    ends_s = (int(slots.edges_s[0]), int(slots.edges_s[-1]))
    if not case.battery.grid_charges.peak_eur_per_kw_month or all(
        calendar.month_at(each) != calendar.month_at(each - 1) for each in ends_s
    ):
        return []
    return ["The period holds a part of a month, which pays the whole month's charge on its peak."]


def connection_report(case: Case, tariff: MarketTariff, study: ConnectionStudy) -> Report:
    best = study.best
    return Report(
        title="Which import limit nets most",
        case=case,
        needs_supplier=False,
        lead=_lead(study),
        basis=f"{MARKET_BASIS} Money is in EUR a year.",
        notes=before_charges(case),
        assumptions=[
            *charges_in_words(case),
            tariff_in_words(tariff),
            *strategies_in_words([study.strategy]),
        ],
        cautions=[*part_year_caution(case), *_cautions(case)],
        key_figures=[
            KeyFigure(label="Best import limit", value=f"{size(best.max_import_kw)} kW"),
            KeyFigure(label="Trading earns", value=eur(best.profit_eur_per_year), note="a year"),
            KeyFigure(
                label="The connection costs",
                value=eur(best.charges_per_year.total_eur),
                note="a year",
            ),
            KeyFigure(
                label="Net profit",
                value=eur(best.net_profit_eur_per_year),
                note="a year, before wear and imbalance",
            ),
        ],
        sections=[_section(study)],
    )


def _lead(study: ConnectionStudy) -> str:
    best, present = study.best, study.present
    lead = (
        f"An import limit of {size(best.max_import_kw)} kW nets most: "
        f"{eur(best.net_profit_eur_per_year)} a year. Trading {kwh(study.capacity_kwh)} by "
        f"{study.strategy} then earns {eur(best.profit_eur_per_year)}, and the connection costs "
        f"{eur(best.charges_per_year.total_eur)}."
    )
    if best.net_profit_eur_per_year <= 0:
        lead = f"At no import limit tried does trading pay for the connection. {lead}"
    if present and present is not best:
        lead += (
            f" The present {size(present.max_import_kw)} kW nets "
            f"{eur(present.net_profit_eur_per_year)}."
        )
    return lead


def _cautions(case: Case) -> Iterator[str]:
    rates = case.battery.grid_charges
    if not (rates.contract_eur_per_kw_year or rates.peak_eur_per_kw_month):
        yield "No charge for each kW is set, so a larger connection costs nothing here."


def _section(study: ConnectionStudy) -> Section:
    tried, best = study.connections, study.best
    limits_kw = [each.max_import_kw for each in tried]
    curves = {
        "Trading": ([each.profit_eur_per_year for each in tried], BLUE),
        "The connection's cost": ([each.charges_per_year.total_eur for each in tried], AMBER),
        "Net profit": ([each.net_profit_eur_per_year for each in tried], GREEN),
    }
    traces = [line(name, limits_kw, *curve, mode="lines+markers") for name, curve in curves.items()]
    return Section(
        heading="Each import limit",
        plots=[
            plot(
                "What trading earns, and what is left of it",
                [*traces, dot(best.max_import_kw, best.net_profit_eur_per_year, GREEN)],
                wide=True,
                height=420,
                xaxis=axis("Import limit (kW)", rangemode="tozero"),
                yaxis=axis("EUR a year"),
            )
        ],
        tables=[
            Table(
                headers=[
                    "Import limit (kW)",
                    "Trading",
                    "Contract",
                    "Peaks",
                    "Fixed",
                    "Net profit",
                ],
                rows=[_row(each) for each in tried],
                text_columns=0,
                bold_rows=[tried.index(best)],
            )
        ],
    )


def _row(each: Connection) -> list[str]:
    charges = each.charges_per_year
    sums_eur = (
        each.profit_eur_per_year,
        -charges.contract_eur,
        -charges.peak_eur,
        -charges.fixed_eur,
        each.net_profit_eur_per_year,
    )
    return [size(each.max_import_kw), *map(money, sums_eur)]
