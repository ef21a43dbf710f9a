"""`contribution` against the exact Shapley value, on real homes."""

import csv
import gzip
from dataclasses import replace
from math import factorial

import numpy as np
import pytest

from service.domain.tariff import FlatTariff
from service.study.split import Member, Membership, in_cents, splits
from tests.support.environment import shared
from tests.support.studies import in_turn, reference_case

_KWH_A_HOME = 4.0


def london_homes_kw(first):
    with gzip.open(shared("series/homes_london_2013.csv.gz"), "rt") as file:
        rows = list(csv.reader(file))[1:]
    homes_kw = np.array([[x or "nan" for x in row[1 + first : 11 + first]] for row in rows], float)
    return np.where(np.isnan(homes_kw), np.nanmean(homes_kw, axis=0), homes_kw)


def shapley_eur(homes_kw, generation_kw, owned):
    """Every one of the 1,024 groups, with a greedy store that shares no code with the product."""
    count = homes_kw.shape[1]
    groups = np.arange(2**count)
    inside = (groups[:, None] >> np.arange(count)) & 1
    sizes, turbine, weights = inside.sum(axis=1), inside @ owned, inside.astype(float)
    full_kwh, stored_kwh, saved_eur = _KWH_A_HOME * sizes, np.zeros(len(groups)), 0.0
    for demand_kw, made_kw in zip(homes_kw, generation_kw, strict=True):
        kwh = np.clip(turbine * made_kw - weights @ demand_kw, -full_kwh / 2, full_kwh / 2) / 2
        after_kwh = np.clip(stored_kwh + np.where(kwh > 0, 0.9 * kwh, kwh / 0.97), 0, full_kwh)
        saved_eur += 0.4 * 0.97 * np.maximum(stored_kwh - after_kwh, 0)
        stored_kwh = after_kwh
    odds = np.array([factorial(n) * factorial(count - n - 1) for n in range(count)])
    values_eur = []
    for home in range(count):
        others = groups[inside[:, home] == 0]
        added_eur = saved_eur[others + 2**home] - saved_eur[others]
        values_eur.append(odds[sizes[others]] @ added_eur / factorial(count))
    return np.array(values_eur)


@pytest.mark.parametrize(
    ("first", "owners"),
    [
        (0, 3),
        *(pytest.param(*each, marks=pytest.mark.long) for each in ((0, 10), (10, 3), (10, 10))),
    ],
)
def test_contribution_puts_at_most_8_percent_elsewhere_than_the_shapley_value(first, owners):
    case, homes_kw = reference_case(), london_homes_kw(first)
    demand_kw = homes_kw.sum(axis=1)
    generation_kw = case.generation_kw * demand_kw.sum() / case.demand_kw.sum()
    owned = (np.arange(10) < owners) / owners
    exact_eur = shapley_eur(homes_kw, generation_kw, owned)
    history = replace(case.history, demand_kw=demand_kw, generation_kw=generation_kw)
    whole = slice(0, len(demand_kw))
    community = Membership(
        case=replace(case, history=history),
        members=[
            Member(name=str(n), net_kw=homes_kw[:, n], slots=whole, generator_part=owned[n])
            for n in range(10)
        ],
        tariff=FlatTariff(buy_eur_per_kwh=0.4),
        capacity_kwh=10 * _KWH_A_HOME,
        strategy="greedy",
    )
    elsewhere = {
        rule: float(np.abs(each.savings_cents / 100 - exact_eur).sum() / 2 / exact_eur.sum())
        for rule, each in splits(community, exact_eur.sum(), 0.0, in_turn).items()
    }
    print(elsewhere)
    assert elsewhere["contribution"] <= 0.08 < elsewhere["use"]


def test_any_parts_sum_to_the_cent_and_each_is_within_one():
    random = np.random.default_rng(1)
    for _ in range(300):
        weights = random.normal(1, 0.8, random.integers(20, 200))
        ratios, total = weights / weights.sum(), int(random.integers(-(10**7), 10**7))
        cents = in_cents(total / 100, ratios)
        assert cents.sum() == total
        assert np.abs(cents - total * ratios).max() < 1
