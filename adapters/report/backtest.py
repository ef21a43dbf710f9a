"""The report of one strategy over history."""

from adapters.report.connection import (
    before_charges,
    charge_rows,
    charges_in_words,
    part_month_notes,
)
from adapters.report.operation import cumulative_plots, life_used, week_plot
from adapters.report.page import KeyFigure, Section, Table
from adapters.report.study import MARKET_BASIS, Report, foresight, strategies_in_words, titled
from adapters.report.tariffs import tariff_in_words, tariff_name
from adapters.report.words import days, eur, kwh, money, number, percent
from service.domain.tariff import Tariff
from service.study.backtest import Backtest, Meter, Outcome
from service.study.case import Case
from service.study.connection import Charges


def community_report(name: str, case: Case, tariff: Tariff, done: Backtest) -> Report:
    outcome = done.outcome
    before, after, saved_eur = outcome.before, outcome.after, outcome.savings_eur
    effect = f"saves {eur(saved_eur)}" if saved_eur >= 0 else f"loses {eur(-saved_eur)}"
    without, with_share = _meter_column(before), _meter_column(after)
    charges = [
        ("Of the bill: the months' peaks (EUR)", before.peak_charge_eur, after.peak_charge_eur),
        ("Of the bill: the share fee (EUR)", before.share_fee_eur, after.share_fee_eur),
    ]
    meter = Table(
        headers=["At the meter", "Without the share", "With it"],
        rows=[[label, without[label], with_share[label]] for label in without]
        + [[label, *map(money, parts_eur)] for label, *parts_eur in charges if any(parts_eur)],
    )
    return Report(
        title=titled("what a share saves", name),
        case=case,
        lead=f"A share of {kwh(outcome.capacity_kwh)} run by {outcome.strategy} {effect} before "
        f"rent in {days(case.days)}, on {tariff_name(tariff)}.",
        basis=foresight(case),
        assumptions=[tariff_in_words(tariff), *strategies_in_words([outcome.strategy])],
        key_figures=[
            KeyFigure(label="Savings", value=eur(saved_eur), note="before rent"),
            KeyFigure(
                label="Bill", value=eur(after.bill_eur), note=f"{eur(before.bill_eur)} without"
            ),
            KeyFigure(
                label="Self-sufficiency",
                value=percent(after.self_sufficiency_ratio),
                note=f"{percent(before.self_sufficiency_ratio)} without",
            ),
            life_used(outcome),
        ],
        sections=[
            Section(
                heading="Savings and wear",
                plots=cumulative_plots(case, {outcome.strategy: outcome}),
            ),
            Section(heading="Operation", plots=[week_plot(case, done)]),
            Section(heading="Totals", tables=[meter, _share_table(case, outcome)]),
        ],
    )


def market_report(case: Case, tariff: Tariff, done: Backtest, charges: Charges) -> Report:
    outcome, battery = done.outcome, case.battery
    profit_eur, traded = outcome.savings_eur, outcome.after
    net_eur = profit_eur - charges.total_eur
    lead = (
        f"Trading {kwh(outcome.capacity_kwh)} by {outcome.strategy} earns {eur(profit_eur)} "
        f"in {days(case.days)}, at efficiencies of {battery.charge_efficiency:g} and "
        f"{battery.discharge_efficiency:g}."
    )
    net_rows, net_figures = [], []
    if battery.grid_charges:
        lead += f" The connection costs {eur(charges.total_eur)}, which leaves {eur(net_eur)}."
        net_rows = [*charge_rows(charges), ["Net profit (EUR)", money(net_eur)]]
        note = "after the connection's charges"
        net_figures = [KeyFigure(label="Net profit", value=eur(net_eur), note=note)]
    trade = Table(
        headers=["On the market", ""],
        rows=[
            ["Profit (EUR)", money(profit_eur)],
            *net_rows,
            ["Bought (kWh)", number(traded.imported_kwh)],
            ["Sold (kWh)", number(traded.exported_kwh)],
            ["Peak import (kW)", number(traded.peak_import_kw, 1)],
        ],
    )
    return Report(
        title="What trading earns",
        case=case,
        lead=lead,
        basis=MARKET_BASIS,
        needs_supplier=False,
        notes=[*before_charges(case), *part_month_notes(case)],
        assumptions=[
            tariff_in_words(tariff),
            *charges_in_words(case),
            *strategies_in_words([outcome.strategy]),
        ],
        key_figures=[
            KeyFigure(label="Profit", value=eur(profit_eur), note="before wear and imbalance"),
            *net_figures,
            KeyFigure(
                label="For each kWh",
                value=eur(profit_eur / (outcome.capacity_kwh or 1.0)),
                note="of capacity",
            ),
            life_used(outcome, "the market share"),
        ],
        sections=[
            Section(
                heading="Profit and wear",
                plots=cumulative_plots(case, {outcome.strategy: outcome}, money="profit"),
            ),
            Section(heading="Operation", plots=[week_plot(case, done, market=True)]),
            Section(heading="Totals", tables=[trade, _share_table(case, outcome)]),
        ],
    )


def _meter_column(meter: Meter) -> dict[str, str]:
    return {
        "Bill (EUR)": money(meter.bill_eur),
        "Imported (kWh)": number(meter.imported_kwh),
        "Exported (kWh)": number(meter.exported_kwh),
        "Spilled (kWh)": number(meter.spilled_kwh),
        "Peak import (kW)": number(meter.peak_import_kw, 1),
        "Self-sufficiency": percent(meter.self_sufficiency_ratio),
        "Self-consumption": percent(meter.self_consumption_ratio),
    }


def _share_table(case: Case, outcome: Outcome) -> Table:
    wear, storage = outcome.wear, case.share(outcome.capacity_kwh)
    rows = [
        ["Charges at up to (kW)", number(storage.max_charge_kw, 1)],
        ["Discharges at up to (kW)", number(storage.max_discharge_kw, 1)],
        ["Equivalent full cycles", number(outcome.cycles, 1)],
        ["Life used of the share", percent(wear.life_used, 3)],
        ["Life used by regular cycles (from full)", percent(wear.life_used_regular, 3)],
        ["Life used by irregular cycles", percent(wear.life_used_irregular, 3)],
    ]
    if error := outcome.forecast_error:
        rows += [
            ["Forecast error, mean absolute (kW)", number(error.mean_absolute_kw, 1)],
            ["Forecast error, root mean square (kW)", number(error.root_mean_square_kw, 1)],
            ["Forecast error, bias (kW)", number(error.bias_kw, 1)],
        ]
    return Table(headers=["The share", ""], rows=rows)
