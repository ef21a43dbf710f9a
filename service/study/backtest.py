"""One strategy over history, and what came of it."""

from dataclasses import dataclass, replace

import numpy as np

from service.domain.series import Floats
from service.domain.site import MARKET, Market, Site
from service.domain.strategy_names import BID
from service.domain.tariff import MarketTariff, Tariff
from service.operation.wear import Wear, life_used_by_step, rainflow_wear
from service.study.case import Case
from service.study.forecasts import ForecastError, forecasts_of
from service.study.jobs import OnDay
from service.study.replay import Replay, replay
from service.study.site_replay import replay_site


@dataclass(frozen=True, kw_only=True)
class Meter:
    """Totals at the connection. A ratio is None where there is nothing to divide by."""

    bill_eur: float
    imported_kwh: float
    exported_kwh: float
    spilled_kwh: float
    peak_import_kw: float
    self_sufficiency_ratio: float | None
    """One less imports over demand."""
    self_consumption_ratio: float | None
    """One less exports and spill over generation."""
    peak_charge_eur: float
    share_fee_eur: float
    """These two are part of the bill."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """For the market, the savings are its profit."""

    strategy: str
    capacity_kwh: float
    before: Meter
    after: Meter
    cycles: float
    wear: Wear
    forecast_error: ForecastError | None
    savings_by_day_eur: Floats
    life_used_by_day: Floats

    @property
    def savings_eur(self) -> float:
        return self.before.bill_eur - self.after.bill_eur

    def savings_ratio(self, other: "Outcome") -> float | None:
        return self.savings_eur / other.savings_eur if other.savings_eur > 0 else None


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    """An outcome, with the slots that it came from."""

    outcome: Outcome
    replay: Replay
    net_import_kw: Floats
    bill_eur: Floats


def backtest(
    case: Case,
    tariff: Tariff,
    capacity_kwh: float,
    strategy: str,
    on_day: OnDay | None = None,
) -> Backtest:
    """A `MarketTariff` makes it the market's share."""
    storage, market = case.share(capacity_kwh), isinstance(tariff, MarketTariff)
    if market:
        case = case.for_market()
    if isinstance(tariff, MarketTariff) and strategy == BID:
        bidding = replay_site(_market_alone(case, tariff, capacity_kwh), case.history, {}, on_day)
        return judged(case, tariff, capacity_kwh, strategy, bidding.shares[MARKET])
    forecast_kw, forecaster = forecasts_of(case.history, on_forecasts=case.on_forecasts)
    replayed = replay(
        case.history,
        storage,
        tariff,
        strategy,
        market=market,
        forecast_kw=forecast_kw,
        forecaster=forecaster,
        end_target_kwh=case.market_end_ratio * capacity_kwh if market else 0.0,
        export_limit_kw=case.export_limit_kw,
        on_day=on_day,
    )
    return judged(case, tariff, capacity_kwh, strategy, replayed)


def _market_alone(case: Case, tariff: MarketTariff, capacity_kwh: float) -> Site:
    """A site that is all this one share, and bids."""
    battery, part = case.battery, capacity_kwh / case.battery.usable_kwh()
    end_percent = 100 * case.market_end_ratio
    return Site(
        name="",
        calendar=case.history.calendar,
        battery=replace(
            battery, capacity_kwh=battery.capacity_kwh * part, power_kw=battery.power_kw * part
        ),
        market=Market(
            strategy=BID, tariff=tariff, end_soc_percent=end_percent, bidding=case.bidding
        ),
    )


def outcome_of(
    case: Case, tariff: Tariff, capacity_kwh: float, strategy: str, on_day: OnDay | None = None
) -> Outcome:
    return backtest(case, tariff, capacity_kwh, strategy, on_day).outcome


def judged(
    case: Case, tariff: Tariff, capacity_kwh: float, strategy: str, replayed: Replay
) -> Backtest:
    battery, slots = case.battery, case.history.slots
    before, bill_before_eur = metered(case, tariff, -case.surplus_kw)
    net_import_kw = replayed.power_kw - case.surplus_kw
    after, bill_eur = metered(case, tariff, net_import_kw)
    fill_ratio = np.concatenate([[0.0], replayed.stored_kwh / (capacity_kwh or 1.0)])
    # The cells wear by their own charge, of which a share uses only the allowed range.
    soc_ratio = np.interp(fill_ratio, [0, 1], [battery.min_soc_percent, battery.max_soc_percent])
    soc_ratio /= 100
    day_starts = [day.start for day in slots.days()]
    error_kw = case.surplus_kw - replayed.forecast_kw
    outcome = Outcome(
        strategy=strategy,
        capacity_kwh=capacity_kwh,
        before=before,
        after=after,
        cycles=float(np.abs(np.diff(fill_ratio)).sum() / 2),
        wear=rainflow_wear(soc_ratio, battery.cycle_life),
        forecast_error=ForecastError.of(error_kw) if case.on_forecasts else None,
        savings_by_day_eur=np.add.reduceat(bill_before_eur - bill_eur, day_starts),
        life_used_by_day=np.add.reduceat(
            life_used_by_step(soc_ratio, battery.cycle_life), day_starts
        ),
    )
    return Backtest(
        outcome=outcome,
        replay=replayed,
        net_import_kw=case.at_meter_kw(net_import_kw),
        bill_eur=bill_eur,
    )


def metered(case: Case, tariff: Tariff, net_import_kw: Floats) -> tuple[Meter, Floats]:
    """The totals, and each slot's bill."""
    hours = case.history.slots.hours
    net_kwh = case.at_meter_kw(net_import_kw) * hours
    rates, share_kwh = case.rates(tariff), (net_import_kw + case.surplus_kw) * hours
    peak_eur, fee_eur = rates.peak_eur(case.history.slots, net_kwh), rates.share_fee_eur(share_kwh)
    bill_eur = rates.bill_eur(net_kwh) + peak_eur + fee_eur
    imported_kwh = float(np.maximum(net_kwh, 0).sum())
    exported_kwh = float(np.maximum(-net_kwh, 0).sum())
    spilled_kwh = float((net_kwh - net_import_kw * hours).sum())
    both_kw = case.history.both_ways_kw
    both_kwh = hours * (0.0 if both_kw is None else both_kw)
    # Bought and sold within one slot, with the battery as without it.
    bill_eur += rates.bill_eur(both_kwh) + rates.bill_eur(-both_kwh)
    meter = Meter(
        bill_eur=float(bill_eur.sum()),
        peak_charge_eur=float(peak_eur.sum()),
        share_fee_eur=float(fee_eur.sum()),
        imported_kwh=imported_kwh + float(both_kwh.sum()),
        exported_kwh=exported_kwh + float(both_kwh.sum()),
        spilled_kwh=spilled_kwh,
        peak_import_kw=max(0.0, float(net_import_kw.max())),
        self_sufficiency_ratio=_rest(imported_kwh, float(case.demand_kw @ hours)),
        self_consumption_ratio=_rest(exported_kwh + spilled_kwh, float(case.generation_kw @ hours)),
    )
    return meter, bill_eur


def _rest(part_kwh: float, whole_kwh: float) -> float | None:
    # Losses and trading can take the part past the whole.
    return max(0.0, 1 - part_kwh / whole_kwh) if whole_kwh > 0 else None
