"""What the sizing report says of one deal: the answer, the sums behind it, and its years."""

from collections.abc import Iterator, Mapping

from adapters.report.page import KeyFigure, Section, Table
from adapters.report.words import eur, kwh, money, number, percent, rate, span
from service.study.deal import Deal, Sides, Year


def deal_lead(deal: Deal, tariff: str, *, pooled: bool) -> str:
    sides = deal.per_year
    rent = "the offered" if deal.is_offer else "a fair rent of"
    lead = (
        f"The community {keeps(sides.community_net_eur)} a year after rent and fees, on a bill of "
        f"{eur(sides.bill_without_battery_eur)}. It rents {kwh(deal.capacity_kwh)}"
        f"{', pooled,' * pooled} for {rent} {eur(sides.rent_eur)} a year, on {tariff}. The owner "
        f"{gains(sides.owner_gain_eur)}."
    )
    if deal.years:
        worst = deal.years[0]
        lead += (
            f" In the worst of {len(deal.years)} years, {year_name(worst)}, the community "
            f"{keeps(worst.sides.community_net_eur)}."
        )
    return lead


def keeps(net_eur: float) -> str:
    return f"keeps {eur(net_eur)}" if net_eur > -0.005 else f"loses {eur(-net_eur)}"


def gains(gain_eur: float) -> str:
    return f"gains {eur(gain_eur)}" if gain_eur > -0.005 else f"loses {eur(-gain_eur)}"


def year_name(year: Year) -> str:
    return (
        str(year.first.year) if year.first.year == year.last.year else span(year.first, year.last)
    )


def deal_figures(deal: Deal) -> list[KeyFigure]:
    sides = deal.per_year
    net_eur, bill_eur = sides.community_net_eur, sides.bill_without_battery_eur
    of_bill = f", or {percent(abs(net_eur) / bill_eur)} of its bill" if bill_eur > 0 else ""
    community, owner = keeps(net_eur).split(" ", 1), gains(sides.owner_gain_eur).split(" ", 1)
    return [
        KeyFigure(
            label=f"The community {community[0]}",
            value=community[1],
            note=f"a year after rent and fees{of_bill}",
        ),
        KeyFigure(
            label="Its whole bill",
            value=eur(bill_eur),
            note=f"a year without a share; {money(bill_eur - net_eur)} with it and its rent",
        ),
        KeyFigure(
            label=f"{'Offered' if deal.is_offer else 'Fair'} rent",
            value=eur(sides.rent_eur),
            note=f"a year: {kwh(deal.capacity_kwh)} at {number(deal.rent_eur_per_kwh_year, 2)} EUR",
        ),
        KeyFigure(
            label=f"The owner {owner[0]}", value=owner[1], note="a year, against trading the share"
        ),
    ]


def deal_section(deals: Mapping[str, Deal]) -> Section:
    """The deals are by their labels, the one that leads the report first."""
    lead = next(iter(deals.values()))
    how = "as the share would really run, on forecasts" if lead.on_forecasts else "with hindsight"
    tables = [_sums_table(lead.per_year)]
    if len(deals) > 1:
        rows = [
            [label, number(each.capacity_kwh), *_cells(each.per_year)]
            for label, each in deals.items()
        ]
        title = "Each case (EUR a year)"
        tables.append(Table(title=title, headers=["On", "Share (kWh)", *_HEADERS], rows=rows))
    if even := {label: each.break_even for label, each in deals.items() if each.break_even}:
        tables.append(
            Table(
                title="Where the community breaks even (EUR/kWh)",
                headers=["On", "Buy price", "Breaks even at", "Share fee", "Breaks even at"],
                rows=[
                    [label, *map(_rate, (x.buy_now, x.buy, x.share_fee_now, x.share_fee))]
                    for label, x in even.items()
                ],
            )
        )
    tables += [
        Table(
            title=f"Year by year, the worst first (EUR){f', on {label}' * (len(deals) > 1)}",
            headers=["Year", *_HEADERS],
            rows=[[year_name(year), *_cells(year.sides)] for year in each.years],
            bold_rows=[0],
        )
        for label, each in deals.items()
        if each.years
    ]
    return Section(
        heading="The deal",
        paragraphs=[
            f"The sums are for {kwh(lead.capacity_kwh)} on {next(iter(deals))}, {how}.",
            *_break_even_in_words(lead),
        ],
        tables=tables,
    )


_HEADERS = ["Whole bill", "Savings", "Rent", "Community keeps", "Owner gains"]


def _cells(sides: Sides) -> list[str]:
    sums_eur = (sides.bill_without_battery_eur, sides.savings_eur, sides.rent_eur)
    return [money(each) for each in (*sums_eur, sides.community_net_eur, sides.owner_gain_eur)]


def _sums_table(sides: Sides) -> Table:
    rows = {
        "The share takes off the bill": sides.savings_eur + sides.share_fee_eur,
        "Fee or tax on the share's energy": -sides.share_fee_eur,
        "Rent paid": -sides.rent_eur,
        "The community keeps": sides.community_net_eur,
        "Rent received": sides.rent_eur,
        "Trading profit given up": -sides.min_rent_eur,
        "The owner gains": sides.owner_gain_eur,
    }
    return Table(
        headers=["", "EUR a year"],
        rows=[[label, money(sum_eur)] for label, sum_eur in rows.items()],
        bold_rows=[3, 6],
    )


def _break_even_in_words(deal: Deal) -> Iterator[str]:
    if not (even := deal.break_even):
        return
    if even.buy is None:
        yield "No buy price was found at which the community breaks even."
    else:
        yield (
            f"The community breaks even if it buys its power at {_rate(even.buy)} EUR/kWh, against "
            f"{_rate(even.buy_now)} now. Below that it loses. A price that varies is given as its "
            "mean, and moves by the same amount at every hour."
        )
    if even.share_fee is not None:
        yield (
            f"It also breaks even if a fee or tax of {_rate(even.share_fee)} EUR falls on each kWh "
            "that the share delivers. Above that it loses."
        )
    elif deal.per_year.community_net_eur < 0:
        yield "It loses even with no fee or tax on the share's energy."


def _rate(eur_per_kwh: float | None) -> str:
    return "none" if eur_per_kwh is None else rate(round(eur_per_kwh, 3))
