"""The report of the whole site over history."""

from collections.abc import Iterator

import numpy as np

from adapters.report.bids import bids_in_words
from adapters.report.connection import (
    before_charges,
    charge_rows,
    charges_in_words,
    part_month_notes,
)
from adapters.report.operation import life_used, week_plot
from adapters.report.page import KeyFigure, Plot, Section, Table
from adapters.report.plots import axis, colour, line, plot
from adapters.report.study import (
    MARKET_BASIS,
    Report,
    foresight,
    strategies_in_words,
    what_the_market_does,
)
from adapters.report.tariffs import tariff_in_words, tariff_name
from adapters.report.words import POOLED_CONTRACT, days, eur, kwh, money, number, size
from service.domain.site import MARKET, OWNER
from service.domain.strategy_names import BID
from service.study.site import SiteBacktest, SiteCase


def site_report(asked: SiteCase, done: SiteBacktest) -> Report:
    site, case = asked.site, asked.case
    pooled = site.market.pooled and bool(site.communities)
    market, owner = done.accounts[MARKET], done.accounts[OWNER]
    bases = {name: foresight(each) for name, each in asked.cases.items()}
    if len(set(bases.values())) > 1:
        bases = {name: f"{name}: {basis}" for name, basis in bases.items()}
    bidding = [bids_in_words(site.market.bidding)] * (site.market.strategy == BID)
    lease = f"{'Pooled' if pooled else 'Walled'}, the" if site.communities else "The"
    return Report(
        title="What the whole battery earns",
        case=case,
        needs_supplier=bool(asked.site.communities),
        lead=f"{lease} battery nets its owner {eur(done.owner_net_eur)} in {days(case.days)}: "
        f"{eur(market.earned_eur + owner.earned_eur)} from trading and {eur(owner.rent_eur)} of "
        f"rent, less {eur(done.connection_cost_eur)} for the connection.",
        basis=" ".join([*dict.fromkeys(bases.values()), *bidding]) or MARKET_BASIS,
        notes=[
            *[POOLED_CONTRACT] * pooled,
            *before_charges(case),
            *part_month_notes(case),
        ],
        cautions=list(_cautions(done)),
        assumptions=[
            *dict.fromkeys(tariff_in_words(each.tariff) for each in site.shares),
            *charges_in_words(case),
            f"The market {what_the_market_does(site.market.strategy)}.",
            *strategies_in_words(each.strategy for each in site.communities),
        ],
        key_figures=[
            KeyFigure(
                label="The owner nets",
                value=eur(done.owner_net_eur),
                note="before wear" if case.imbalance else "before wear and imbalance",
            ),
            KeyFigure(label="The connection costs", value=eur(done.connection_cost_eur)),
            KeyFigure(
                label="The communities gain",
                value=eur(sum(done.accounts[name].net_gain_eur for name in asked.cases)),
                note="after rent",
            ),
            life_used(done.whole.outcome, "the whole battery"),
        ],
        sections=[
            Section(
                heading="Each account",
                plots=[_earnings_plot(asked, done)],
                tables=[_accounts_table(asked, done), _owner_table(done)],
            ),
            Section(
                heading="The whole battery",
                plots=[week_plot(case, done.whole, market=True)],
                tables=[_battery_table(done, pooled=pooled)],
            ),
        ],
    )


def _cautions(done: SiteBacktest) -> Iterator[str]:
    off_kwh = round(done.off_position_kwh or 0)
    if off_kwh and done.imbalance_cost_eur is None:
        yield (
            f"The market's share made way for the communities by {kwh(off_kwh)} "
            "of its position. That is valued at day-ahead prices here, and not as imbalance: "
            "see --imbalance-prices."
        )


def _accounts_table(asked: SiteCase, done: SiteBacktest) -> Table:
    terms = {
        each.name: f"{each.strategy}, on {tariff_name(each.tariff)}" for each in asked.site.shares
    }
    rows = [
        [
            each.name,
            terms[each.name],
            size(each.capacity_kwh or 0),
            *map(money, (each.earned_eur, each.rent_eur, each.net_gain_eur)),
        ]
        for each in done.accounts.values()
        if each.name != OWNER
    ]
    owner, cost_eur, net_eur = done.accounts[OWNER], done.connection_cost_eur, done.owner_net_eur
    owners = {
        ("rents", "-"): (None, owner.rent_eur, owner.rent_eur),
        ("reconciliation", "-"): (owner.earned_eur, None, owner.earned_eur),
        **({("grid", "-"): (-cost_eur, None, -cost_eur)} if cost_eur else {}),
        (OWNER, "in all"): (net_eur - owner.rent_eur, owner.rent_eur, net_eur),
    }
    rows += [[*names, "-", *map(money, sums)] for names, sums in owners.items()]
    return Table(
        headers=[
            "Account",
            "Run by",
            "Share (kWh)",
            "Earned (EUR)",
            "Rent (EUR)",
            "Net gain (EUR)",
        ],
        rows=rows,
        bold_rows=[len(rows) - 1],
        text_columns=2,
    )


def _owner_table(done: SiteBacktest) -> Table:
    market, owner = done.accounts[MARKET], done.accounts[OWNER]
    rows = [
        ["Trading (EUR)", money(market.earned_eur + owner.earned_eur)],
        ["Rent (EUR)", money(owner.rent_eur)],
        ["Fees on energy, beyond the market's own (EUR)", money(-done.fees_eur)],
        *charge_rows(done.charges),
        ["Net (EUR)", money(done.owner_net_eur)],
    ]
    return Table(headers=["The owner", ""], rows=rows, bold_rows=[len(rows) - 1])


def _battery_table(done: SiteBacktest, *, pooled: bool) -> Table:
    outcome = done.whole.outcome
    rows = [
        ["Imported (kWh)", number(outcome.after.imported_kwh)],
        ["Exported (kWh)", number(outcome.after.exported_kwh)],
        ["Peak import (kW)", number(outcome.after.peak_import_kw, 1)],
        ["Equivalent full cycles", number(outcome.cycles, 1)],
        ["The communities' energy, for their supplier (EUR)", money(done.communities_energy_eur)],
    ]
    if done.imbalance_cost_eur is not None:
        rows += [
            ["Deviation from the position (kWh)", number(done.off_position_kwh)],
            ["Its cost as imbalance, taken off trading (EUR)", money(done.imbalance_cost_eur)],
        ]
    if pooled:
        rows.append(["Most that the market borrowed (kWh)", number(done.replay.borrowed_kwh.max())])
    return Table(headers=["At the connection", ""], rows=rows)


def _earnings_plot(asked: SiteCase, done: SiteBacktest) -> Plot:
    dates = [day.isoformat() for day in asked.case.dates]
    starts = [day.start for day in asked.case.history.slots.days()]
    traces = [
        line(name, dates, np.add.reduceat(each.earned_by_slot_eur, starts).cumsum(), colour(index))
        for index, (name, each) in enumerate(done.accounts.items())
        if name != OWNER
    ]
    title = "Cumulative earnings, before rent and the connection's charges"
    return plot(title, traces, wide=True, xaxis=axis(""), yaxis=axis("EUR"))
