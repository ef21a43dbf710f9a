"""The money of a whole site over history, by the ledger's rules."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from service.domain.auction import QUARTER_H, by_quarter
from service.domain.grid_charges import QUARTER_S
from service.domain.imbalance import ImbalancePrices, imbalance_cost_eur
from service.domain.series import Floats
from service.domain.site import MARKET, OWNER, Site
from service.domain.tariff import MarketTariff
from service.study.backtest import Backtest, judged, metered
from service.study.case import Case
from service.study.connection import Charges, calendar_years, charges_of, yearly_charges_of
from service.study.jobs import OnDay
from service.study.replay import Replay
from service.study.site_replay import SiteReplay, replay_site


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteCase:
    site: Site
    case: Case
    """The prices and the battery."""
    cases: Mapping[str, Case]
    """Each community's demand and generation, on the same slots."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Account:
    name: str
    capacity_kwh: float | None
    stored_kwh: float
    """Left at the end, and not valued."""
    earned_by_slot_eur: Floats
    rent_eur: float = 0.0
    """Negative when paid."""

    @property
    def earned_eur(self) -> float:
        return float(self.earned_by_slot_eur.sum())

    @property
    def net_gain_eur(self) -> float:
        return self.earned_eur + self.rent_eur


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteBacktest:
    replay: SiteReplay
    whole: Backtest
    """The battery as its connection sees it."""
    accounts: Mapping[str, Account]
    """The market's, each community's and the owner's."""
    communities_energy_eur: float
    """What their flows cost at day-ahead prices. It passes through to their supplier."""
    fees_eur: float
    """The fees on all that passed the connection, less those in the market's own bill."""
    charges: Charges
    charges_per_year: Charges
    off_position_kwh: float | None
    """How far the market's flow strayed from its position, if it held one."""
    imbalance_cost_eur: float | None
    """What that cost beyond day-ahead prices, if imbalance prices are given. The market pays it."""

    @property
    def connection_cost_eur(self) -> float:
        return self.charges.total_eur + self.fees_eur

    @property
    def traded_eur(self) -> float:
        """What the market's and the owner's accounts earned after all fees."""
        return self.accounts[MARKET].earned_eur + self.accounts[OWNER].earned_eur - self.fees_eur

    @property
    def owner_net_eur(self) -> float:
        return self.traded_eur + self.accounts[OWNER].rent_eur - self.charges.total_eur


def backtest_site(asked: SiteCase, on_day: OnDay | None = None) -> SiteBacktest:
    site, case = asked.site, asked.case.for_market()
    replayed = replay_site(site, case.history, asked.cases, on_day)
    market, hours = replayed.shares[MARKET], case.history.slots.hours
    rented = [replayed.shares[each.name] for each in site.communities]
    rented_kw = sum((each.power_kw for each in rented), np.zeros(len(hours)))

    def bill_eur(power_kw: Floats, tariff: MarketTariff) -> Floats:
        return case.rates(tariff).bill_eur(power_kw * hours)

    def fees_eur(power_kw: Floats) -> float:
        with_fees_eur = bill_eur(power_kw, site.market.tariff)
        return float((with_fees_eur - bill_eur(power_kw, MarketTariff())).sum())

    position_kw, imbalance_eur = replayed.position_kw, None
    off_kw = None if position_kw is None else replayed.power_kw - rented_kw - position_kw
    if off_kw is not None and case.imbalance:
        imbalance_eur = _imbalance_eur(case, case.imbalance, off_kw)
    communities = _community_accounts(asked, replayed)
    traded = Account(
        name=MARKET,
        capacity_kwh=site.partition().storages[MARKET].capacity_kwh,
        stored_kwh=float(market.stored_kwh[-1]),
        earned_by_slot_eur=-bill_eur(market.power_kw, site.market.tariff)
        - (0.0 if imbalance_eur is None else imbalance_eur),
    )
    owner = Account(
        name=OWNER,
        capacity_kwh=None,
        stored_kwh=float(
            replayed.stored_kwh[-1] - sum(each.stored_kwh[-1] for each in (market, *rented))
        ),
        earned_by_slot_eur=-bill_eur(
            replayed.power_kw - market.power_kw - rented_kw, MarketTariff()
        ),
        rent_eur=-sum((each.rent_eur for each in communities), 0.0),
    )
    whole = Replay(
        power_kw=replayed.power_kw, stored_kwh=replayed.stored_kwh, forecast_kw=market.forecast_kw
    )
    return SiteBacktest(
        replay=replayed,
        whole=judged(
            case, site.market.tariff, site.battery.usable_kwh(), site.market.strategy, whole
        ),
        accounts={each.name: each for each in (traded, *communities, owner)},
        communities_energy_eur=float(bill_eur(rented_kw, MarketTariff()).sum()),
        fees_eur=fees_eur(replayed.power_kw) - fees_eur(market.power_kw),
        charges=charges_of(case, replayed.power_kw),
        charges_per_year=yearly_charges_of(case, replayed.power_kw),
        off_position_kwh=None if off_kw is None else float(np.abs(off_kw) @ hours),
        imbalance_cost_eur=None if imbalance_eur is None else float(imbalance_eur.sum()),
    )


def _imbalance_eur(case: Case, prices: ImbalancePrices, deviation_kw: Floats) -> Floats:
    """For each slot, settled by the quarter-hour."""
    slots = case.history.slots
    span_s = slots.edges_s[[0, -1]].tolist()
    cost_eur = imbalance_cost_eur(
        by_quarter(slots.series(deviation_kw), *span_s) * QUARTER_H,
        day_ahead_eur_per_mwh=by_quarter(case.history.all_prices(), *span_s),
        long_eur_per_mwh=by_quarter(prices.long_eur_per_mwh, *span_s),
        short_eur_per_mwh=by_quarter(prices.short_eur_per_mwh, *span_s),
    )
    return np.add.reduceat(cost_eur, (slots.starts_s - span_s[0]) // QUARTER_S)


def _community_accounts(asked: SiteCase, replayed: SiteReplay) -> list[Account]:
    accounts, years = [], calendar_years(asked.case)
    for each in asked.site.communities:
        case, share = asked.cases[each.name], replayed.shares[each.name]
        _, without_eur = metered(case, each.tariff, -case.surplus_kw)
        _, with_share_eur = metered(case, each.tariff, share.power_kw - case.surplus_kw)
        accounts.append(
            Account(
                name=each.name,
                capacity_kwh=each.capacity_kwh,
                stored_kwh=float(share.stored_kwh[-1]),
                earned_by_slot_eur=without_eur - with_share_eur,
                rent_eur=-each.capacity_kwh * each.rent_eur_per_kwh_year * years,
            )
        )
    return accounts
