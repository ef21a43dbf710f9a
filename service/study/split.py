"""Each home's part of a community's savings and rent, by three rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from service.domain.history import History
from service.domain.series import Floats, Ints
from service.domain.tariff import Tariff
from service.planning.greedy import greedy_power_kw
from service.study.case import Case
from service.study.jobs import OnDay, Runner
from service.study.replay import replay

RULES = ("fixed", "use", "contribution")
_Group = tuple[Floats, float]
"""Some homes' surplus in kW, and their share's capacity in kWh."""
_HOMES_AT_ONCE = 32
"""Each replay holds its own surplus, so this bounds the memory."""
_NOTHING_EUR = 0.005
_LEAST_BALANCE = 0.2
"""The contributions' sum over their sizes. Below it, scaling would blow up each part."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Member:
    name: str
    net_kw: Floats
    """For each slot, with its gaps filled; 0 while the home is no member."""
    slots: slice
    """In which it is a member."""
    part: float = 1.0
    """Of the share, in any unit: only the proportions count."""
    generator_part: float = 1.0
    filled_ratio: float = 0.0
    """Of its slots, those that had no reading."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Membership:
    """A community as its homes make it up."""

    case: Case
    """Its surplus less the homes' own is the common generator's."""
    members: Sequence[Member]
    tariff: Tariff
    capacity_kwh: float
    strategy: str

    def demand_kwh(self) -> Floats:
        hours = self.case.history.slots.hours
        return np.array([np.maximum(each.net_kw, 0) @ hours for each in self.members])


@dataclass(frozen=True, kw_only=True, eq=False)
class Split:
    """By one rule, in the members' order."""

    ratios: Floats
    savings_cents: Ints
    rent_cents: Ints

    @property
    def net_cents(self) -> Ints:
        return self.savings_cents - self.rent_cents


def splits(
    community: Membership, savings_eur: float, rent_eur: float, run: Runner
) -> dict[str, Split | None]:
    """A rule has None where it gives nothing to divide by."""
    hours = community.case.history.slots.hours
    stated = _among_present(community, [each.part for each in community.members])
    weights = {
        "fixed": np.array([part @ hours for part in stated]),
        "use": community.demand_kwh(),
        "contribution": contributions_eur(community, run),
    }
    return {rule: _split(weights[rule], savings_eur, rent_eur) for rule in RULES}


def _split(weights: Floats, savings_eur: float, rent_eur: float) -> Split | None:
    if abs(weights.sum()) <= max(_NOTHING_EUR, _LEAST_BALANCE * np.abs(weights).sum()):
        return None
    ratios = weights / weights.sum()
    return Split(
        ratios=ratios,
        savings_cents=in_cents(savings_eur, ratios),
        rent_cents=in_cents(rent_eur, ratios),
    )


def in_cents(total_eur: float, ratios: Floats) -> Ints:
    """The cents that rounding down leaves over go to the largest remainders."""
    total = round(100 * total_eur)
    exact = total * ratios
    cents = np.floor(exact).astype(np.int64)
    cents[np.argsort(cents - exact, kind="stable")[: total - int(cents.sum())]] += 1
    return cents


def contributions_eur(community: Membership, run: Runner) -> Floats:
    """The savings with all homes, less those without a home and its parts of generator and share.

    Each is counted over the time in which that home is a member (Norbu et al. 2021, Cremers et al.
    2023).
    """
    case, members = community.case, community.members
    history, hours = case.history, case.history.slots.hours
    bare = History(
        calendar=history.calendar, slots=history.slots, price_eur_per_mwh=history.price_eur_per_mwh
    )
    saved = partial(_saved_eur, replace(case, history=bare), community.tariff, weighing(community))
    common_kw = case.surplus_kw + sum(each.net_kw for each in members)
    of_share = _among_present(community, [each.part for each in members])
    of_generator = _among_present(community, [each.generator_part for each in members])

    # `greedy` runs many stores as fast as one. Any other strategy is a job for each home.
    width = _HOMES_AT_ONCE if weighing(community) == "greedy" else 1

    def without(member: Member) -> _Group:
        part = np.average(next(of_share)[member.slots], weights=hours[member.slots])
        surplus_kw = case.surplus_kw + member.net_kw - next(of_generator) * common_kw
        return surplus_kw, max(0.0, community.capacity_kwh * (1 - float(part)))

    [with_all_eur], added_eur = saved([(case.surplus_kw, community.capacity_kwh)]), []
    for first in range(0, len(members), _HOMES_AT_ONCE):
        batch = members[first : first + _HOMES_AT_ONCE]
        groups = list(map(without, batch))
        jobs = [partial(saved, groups[n : n + width]) for n in range(0, len(groups), width)]
        stage = f"Leaving out homes {first + 1} to {first + len(batch)} of {len(members)}"
        for member, eur in zip(batch, chain(*run(stage, jobs)), strict=True):
            added_eur.append((with_all_eur - eur)[member.slots].sum())
    return np.array(added_eur)


def weighing(community: Membership) -> str:
    """The strategy that weighs the homes. While rates never change, none beats `greedy`."""
    rates, battery = community.case.rates(community.tariff), community.case.battery
    buy, sell = rates.buy_eur_per_kwh, rates.sell_eur_per_kwh
    is_flat = np.ptp(buy) + np.ptp(sell) < 1e-9 and rates.peak_eur_per_kw_month is None
    fee = rates.share_fee_eur(-np.ones(len(buy))).max()
    kept_eur_per_kwh = (buy[0] - fee) * battery.charge_efficiency * battery.discharge_efficiency
    return "greedy" if is_flat and 0 <= sell[0] < kept_eur_per_kwh else community.strategy


def _among_present(community: Membership, parts: Sequence[float]) -> Iterator[Floats]:
    """For each home and slot, its part among those who are members then."""
    count = len(community.case.history.slots)
    total = np.zeros(count)
    for member, part in zip(community.members, parts, strict=True):
        total[member.slots] += part
    for member, part in zip(community.members, parts, strict=True):
        own = np.zeros(count)
        own[member.slots] = part
        yield np.divide(own, total, out=own, where=total > 0)


def _saved_eur(
    case: Case, tariff: Tariff, strategy: str, groups: Sequence[_Group], on_day: OnDay | None = None
) -> list[Floats]:
    """For each group and slot, with hindsight."""
    slots, rates = case.history.slots, case.rates(tariff)
    if strategy == "greedy":
        surplus_kw = np.column_stack([kw for kw, _ in groups])
        storages = [case.share(kwh) for _, kwh in groups]
        powers_kw = list(greedy_power_kw(surplus_kw, slots.hours, storages).T)
    else:
        powers_kw = [_planned_kw(case, tariff, strategy, *each, on_day) for each in groups]
    bill_eur = partial(rates.whole_bill_eur, slots)
    return [
        bill_eur(-kw * slots.hours, 0.0) - bill_eur(-kw * slots.hours, power_kw * slots.hours)
        for (kw, _), power_kw in zip(groups, powers_kw, strict=True)
    ]


def _planned_kw(
    case: Case,
    tariff: Tariff,
    strategy: str,
    surplus_kw: Floats,
    capacity_kwh: float,
    on_day: OnDay | None,
) -> Floats:
    if capacity_kwh < 1e-9:
        return np.zeros(len(surplus_kw))
    history = replace(
        case.history, demand_kw=np.maximum(-surplus_kw, 0), generation_kw=np.maximum(surplus_kw, 0)
    )
    storage, limit_kw = case.share(capacity_kwh), case.export_limit_kw
    return replay(
        history, storage, tariff, strategy, export_limit_kw=limit_kw, on_day=on_day
    ).power_kw


def filled(net_kw: Floats, minute_of_day: Ints) -> Floats:
    """A slot with no reading gets the home's mean at that time of day, or else its mean."""
    known: NDArray[np.bool_] = ~np.isnan(net_kw)
    sums = np.bincount(minute_of_day[known], net_kw[known], 1440)
    counts = np.bincount(minute_of_day[known], minlength=1440)
    usual_kw = np.where(counts, sums / np.maximum(counts, 1), net_kw[known].mean())
    return np.where(known, net_kw, usual_kw[minute_of_day])
