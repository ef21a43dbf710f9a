"""The report of `split`: three rules side by side, for a members' meeting to choose from."""

from collections.abc import Iterator, Mapping

from adapters.report.page import KeyFigure, Section, Table
from adapters.report.study import Report, foresight, titled
from adapters.report.tariffs import tariff_in_words
from adapters.report.words import day, kwh, number, percent, span
from service.study.split import Membership, Split, weighing

Splits = Mapping[str, Split | None]

_RULES = {
    "fixed": "Each home gets its stated part, or an equal part, for the time that it is a member.",
    "use": "Each home gets its part of all the homes' demand.",
    "contribution": "Each home gets what it adds: the savings with all homes, less those without "
    "the home and its parts of the generator and the share. These are scaled to the total.",
}
_NAMES_SHOWN = 10


def split_report(
    name: str,
    community: Membership,
    splits: Splits,
    *,
    savings_eur: float,
    rent_eur: float,
    month: str | None,
) -> Report:
    case, net_eur = community.case, savings_eur - rent_eur
    count = len(community.members)
    homes = f"{count:,} homes" if count > 1 else "one home"
    outcome = f"{'gain' if net_eur >= 0 else 'loss'} of {number(abs(net_eur), 2)} EUR"
    if month:
        basis = (
            f"The savings and the rent are those of the statement for {month}, without VAT. The "
            "savings include its adjustments to earlier months, and any rebate is off the rent."
        )
    else:
        basis = f"The savings come from a replay, not from a bill. {foresight(case)}"
    quick = "by storing every surplus" if weighing(community) == "greedy" else "by its strategy"
    return Report(
        title=titled("each home's part", name),
        case=case,
        needs_supplier=not month,
        of_ledger=bool(month),
        lead=f"From {span(case.dates[0], case.dates[-1])}, there is a {outcome} after rent to "
        f"split among {homes}. The rent is {number(rent_eur, 2)} EUR "
        f"for {kwh(community.capacity_kwh)}.",
        basis=basis,
        key_figures=[
            KeyFigure(label=label, value=f"{number(eur, 2)} EUR", note=note)
            for label, eur, note in (
                ("The homes keep", net_eur, "together"),
                ("Savings", savings_eur, "before rent"),
                ("Rent", rent_eur, f"for {kwh(community.capacity_kwh)}"),
            )
        ],
        sections=[
            Section(
                heading="Three rules to choose from",
                paragraphs=[f"{rule.capitalize()}: {words}" for rule, words in _RULES.items()],
                tables=[_side_by_side(community, splits)],
            ),
            Section(
                heading="Savings and rent, by each rule",
                paragraphs=["A home pays the same part of the rent as it gets of the savings."],
                tables=[_detail(community, rule, each) for rule, each in splits.items() if each],
            ),
        ],
        assumptions=[
            *([] if month else [tariff_in_words(community.tariff)]),
            f"To find what each home adds, the share is replayed with hindsight, {quick}.",
        ],
        cautions=list(_cautions(community, splits)),
    )


def _side_by_side(community: Membership, splits: Splits) -> Table:
    slots, demand_kwh = community.case.history.slots, community.demand_kwh()
    rows = []
    for index, member in enumerate(community.members):
        when = [f"from {day(slots.date_of(member.slots.start))}"] * bool(member.slots.start)
        if member.slots.stop < len(slots):
            when.append(f"until {day(slots.date_of(member.slots.stop - 1))}")
        kept = [_eur(each.net_cents[index]) if each else "-" for each in splits.values()]
        rows.append([member.name, " ".join(when) or "throughout", number(demand_kwh[index]), *kept])
    totals = [_eur(each.net_cents.sum()) if each else "-" for each in splits.values()]
    return Table(
        title="What each home keeps after rent (EUR)",
        headers=["Home", "Member", "Demand (kWh)", *(rule.capitalize() for rule in splits)],
        rows=[*rows, ["All homes", "", number(demand_kwh.sum()), *totals]],
        text_columns=2,
        bold_rows=[len(rows)],
    )


def _detail(community: Membership, rule: str, split: Split) -> Table:
    columns = (split.savings_cents, split.rent_cents, split.net_cents)
    rows = [
        [member.name, percent(split.ratios[index], 2), *(_eur(each[index]) for each in columns)]
        for index, member in enumerate(community.members)
    ]
    return Table(
        title=f"By the rule {rule} (EUR)",
        headers=["Home", "Part", "Savings", "Rent", "Keeps"],
        rows=[*rows, ["All homes", percent(1, 2), *(_eur(each.sum()) for each in columns)]],
        bold_rows=[len(rows)],
    )


def _cautions(community: Membership, splits: Splits) -> Iterator[str]:
    for rule, split in splits.items():
        if split is None:
            yield f"The rule {rule} is left out: what it weighs the homes by adds up to almost 0."
            continue
        parts = zip(community.members, split.ratios, strict=True)
        if names := [member.name for member, ratio in parts if ratio < 0]:
            more = len(names) - _NAMES_SHOWN
            yield (
                f"By the rule {rule}, these homes have a negative part, and would pay the others "
                f"when the community gains: {', '.join(names[:_NAMES_SHOWN])}"
                + f" and {more:,} more" * (more > 0)
                + ". Agree beforehand whether they do."
            )


def _eur(cents: float) -> str:
    return number(cents / 100, 2)
