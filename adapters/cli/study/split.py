"""`stackwatt split`: each home's part of the savings and the rent."""

from typing import TYPE_CHECKING

from adapters.cli.options import with_flags
from adapters.flags.files import InputFlags
from adapters.flags.split import SplitFlags
from adapters.flags.study import CommunityFlags, StudyFlags

if TYPE_CHECKING:
    from adapters.cli.study.results import Result
    from adapters.report.split import Splits
    from service.study.split import Membership


@with_flags
def split(*, asked: SplitFlags, who: CommunityFlags, flags: StudyFlags, inputs: InputFlags) -> None:
    """Split a community's savings and rent among its homes, for a study or a closed month."""
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.pool import Pool
    from adapters.inputs.split import split_study
    from adapters.report.split import split_report
    from service.study.split import splits, weighing

    study = split_study(asked, who, flags, inputs)
    community, savings_eur, rent_eur = study.community, study.savings_eur, study.rent_eur
    with Pool(flags.workers, community.case) as run:
        by_rule = splits(community, savings_eur, rent_eur, run)
    members = _members(community, by_rule)
    result = {
        "community": study.name or None,
        "month": study.month,
        **results.period(community.case),
        "tariff": community.tariff.label,
        "capacity_kwh": community.capacity_kwh,
        "contribution_strategy": weighing(community),
        "savings_eur": savings_eur,
        "rent_eur": rent_eur,
        "net_gain_eur": round(savings_eur - rent_eur, 2),
        "members": members,
    }
    report = split_report(
        study.name,
        community,
        by_rule,
        savings_eur=savings_eur,
        rent_eur=rent_eur,
        month=study.month,
    )
    deliver(flags, report, result, members)


def _members(community: "Membership", by_rule: "Splits") -> list["Result"]:
    slots, demand_kwh = community.case.history.slots, community.demand_kwh()
    rows = []
    for index, member in enumerate(community.members):
        row: Result = {
            "home": member.name,
            "from": slots.date_of(member.slots.start).isoformat(),
            "until": slots.date_of(member.slots.stop - 1).isoformat(),
            "demand_kwh": round(float(demand_kwh[index]), 3),
            "filled_ratio": member.filled_ratio,
        }
        for rule, each in by_rule.items():
            row |= {
                f"{rule}_ratio": each and float(each.ratios[index]),
                f"{rule}_savings_eur": each and int(each.savings_cents[index]) / 100,
                f"{rule}_rent_eur": each and int(each.rent_cents[index]) / 100,
                f"{rule}_net_eur": each and int(each.net_cents[index]) / 100,
            }
        rows.append(row)
    return rows
