"""The lowest rent: what the owner gives up with a share. There are two ways to find it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from service.domain.site import Community, Market, Site
from service.domain.strategy_names import BID
from service.domain.tariff import FlatTariff, MarketTariff, Tariff
from service.study.backtest import backtest
from service.study.case import Case
from service.study.connection import yearly_charges_of
from service.study.jobs import OnDay, Runner
from service.study.site import SiteCase, backtest_site

PAPER_ROUND_TRIP = 0.87
_ANY_TARIFF = FlatTariff(buy_eur_per_kwh=0.0)
_FIRST_GUESS = 0.5
"""A rented kWh's cost over a kWh's mean profit. It only picks the first capacities to replay."""


@dataclass(frozen=True)
class Use:
    """All that decides a community's flows, apart from its data and its capacity."""

    tariff: Tariff
    strategy: str
    on_forecasts: bool

    @classmethod
    def of(cls, tariff: Tariff, strategy: str, *, on_forecasts: bool = False) -> "Use":
        """`greedy` ignores prices, so one replay serves every tariff."""
        return cls(_ANY_TARIFF if strategy == "greedy" else tariff, strategy, on_forecasts)


@dataclass(frozen=True, kw_only=True)
class Earnings:
    """The owner's, before rent."""

    profit_eur_per_year: float
    """After the fees on energy."""
    charges_eur_per_year: float

    @property
    def net_eur_per_year(self) -> float:
        return self.profit_eur_per_year - self.charges_eur_per_year


@dataclass(frozen=True, kw_only=True, eq=False)
class MarketValue:
    """The paper's way: every kWh is worth what it earns by `lp`, day by day.

    Scaling a storage's energy and power together scales every bound of its model, and so its
    optimum. One replay therefore prices every capacity, as long as the shares have nothing in
    common: no limit, no fee and no pooling.
    """

    tradable_kwh: float
    """What the market has if this community rents nothing."""
    unrented: Earnings
    round_trip_efficiency: float
    pooled = False

    @classmethod
    def of(
        cls, case: Case, tradable_kwh: float, round_trip_efficiency: float, run: Runner
    ) -> "MarketValue":
        """With the whole loss taken on charging, as the paper has it."""
        battery = replace(
            case.battery, charge_efficiency=round_trip_efficiency, discharge_efficiency=1.0
        )
        job = partial(backtest, replace(case, battery=battery), MarketTariff(), tradable_kwh, "lp")
        [done] = run("Trading on the market", [job], days=len(case.dates))
        unrented = Earnings(
            profit_eur_per_year=done.outcome.savings_eur / case.years,
            charges_eur_per_year=yearly_charges_of(case, done.replay.power_kw).total_eur,
        )
        return cls(
            tradable_kwh=tradable_kwh,
            unrented=unrented,
            round_trip_efficiency=round_trip_efficiency,
        )

    def over(self, case: Case, run: Runner) -> "MarketValue":
        """For other days."""
        return self.of(case, self.tradable_kwh, self.round_trip_efficiency, run)

    def min_rent_eur_per_year(self, _use: Use, rented_kwh: float) -> float:
        # An end target can make trading lose money; the owner still does not pay to rent out.
        return max(0.0, self.unrented.profit_eur_per_year) * rented_kwh / self.tradable_kwh

    def is_exact(self, _use: Use, _rented_kwh: float) -> bool:
        return True

    def replay(self, _wanted: Iterable[tuple[Use, float]], _run: Runner) -> None:
        """Every rent is known already."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteValue:
    """What the owner nets in a replay of the site without the community, less in one with it.

    A replay is slow, so between the capacities replayed the rent for each kWh is interpolated.
    """

    case: Case
    market: Market
    tradable_kwh: float
    unrented: Earnings
    _lost_eur_per_year: dict[Use, dict[float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, market: Market, tradable_kwh: float, run: Runner) -> "SiteValue":
        job = partial(_earnings, case, market, tradable_kwh, None, 0.0)
        [unrented] = run("Trading on the market", [job], days=len(case.dates))
        return cls(case=case, market=market, tradable_kwh=tradable_kwh, unrented=unrented)

    @property
    def pooled(self) -> bool:
        return self.market.pooled

    def over(self, case: Case, run: Runner) -> "SiteValue":
        """For other days."""
        return self.of(case, self.market, self.tradable_kwh, run)

    def afresh(self, case: Case, *, pooled: bool) -> "SiteValue":
        """For other demand or generation, or the other lease, on the same prices and battery."""
        market = replace(self.market, pooled=pooled)
        return replace(self, case=case, market=market, _lost_eur_per_year={})

    def min_rent_eur_per_year(self, use: Use, rented_kwh: float) -> float:
        known = sorted(self._lost_eur_per_year.get(use, {}).items())
        if known:
            rates = [lost_eur / kwh for kwh, lost_eur in known]
            eur_per_kwh = float(np.interp(rented_kwh, [kwh for kwh, _ in known], rates))
        else:
            eur_per_kwh = _FIRST_GUESS * self.unrented.profit_eur_per_year / self.tradable_kwh
        # A share can lower the owner's costs; the owner still does not pay to rent out.
        return max(0.0, eur_per_kwh * rented_kwh)

    def is_exact(self, use: Use, rented_kwh: float) -> bool:
        return not rented_kwh or rented_kwh in self._lost_eur_per_year.get(use, {})

    def replay(self, wanted: Iterable[tuple[Use, float]], run: Runner) -> None:
        new = [each for each in dict.fromkeys(wanted) if not self.is_exact(*each)]
        jobs = [
            partial(_earnings, self.case, self.market, self.tradable_kwh, *each) for each in new
        ]
        stage = f"Replaying the site, {'pooled' if self.pooled else 'walled'}"
        for (use, kwh), rented in zip(
            new, run(stage, jobs, days=len(self.case.dates)), strict=True
        ):
            lost_eur = self.unrented.net_eur_per_year - rented.net_eur_per_year
            self._lost_eur_per_year.setdefault(use, {})[kwh] = lost_eur


Value = MarketValue | SiteValue


def shares_are_apart(case: Case, market: Market) -> bool:
    """Whether walled shares have no limit and no fee in common, so that the paper's way holds.

    It does not for a market that bids, which earns less than one that knows the prices.
    """
    battery = case.battery
    return (
        min(battery.max_import_kw, battery.max_export_kw) >= battery.power_kw * (1 - 1e-9)
        and market.strategy != BID
        and market.tariff == MarketTariff()
        and not battery.grid_charges.peak_eur_per_kw_month
    )


def values_of(
    case: Case, market: Market, tradable_kwh: float, round_trip_efficiency: float, run: Runner
) -> list[Value]:
    """The walled one, and then the pooled one if the market is pooled."""
    if shares_are_apart(case, market):
        paper = MarketValue.of(case, tradable_kwh, round_trip_efficiency, run)
        return [paper, SiteValue.of(case, market, tradable_kwh, run)] if market.pooled else [paper]
    asked = SiteValue.of(case, market, tradable_kwh, run)
    return [asked.afresh(case, pooled=False), asked] if market.pooled else [asked]


def _earnings(
    case: Case,
    market: Market,
    tradable_kwh: float,
    use: Use | None,
    rented_kwh: float,
    on_day: OnDay,
) -> Earnings:
    """Other communities' shares are taken off the battery, since their data is not known here."""
    battery, part = case.battery, tradable_kwh / case.battery.usable_kwh()
    battery = replace(
        battery, capacity_kwh=battery.capacity_kwh * part, power_kw=battery.power_kw * part
    )
    case = replace(case, battery=battery, on_forecasts=bool(use and use.on_forecasts))
    site = Site(name="", calendar=case.history.calendar, battery=battery, market=market)
    if use:
        community = Community(
            name="community",
            capacity_kwh=rented_kwh,
            tariff=use.tariff,
            strategy=use.strategy,
            export_limit_kw=case.export_limit_kw,
        )
        site = replace(site, communities=(community,))
    cases = {each.name: case for each in site.communities}
    done = backtest_site(SiteCase(site=site, case=case, cases=cases), on_day)
    return Earnings(
        profit_eur_per_year=done.traded_eur / case.years,
        charges_eur_per_year=done.charges_per_year.total_eur,
    )
