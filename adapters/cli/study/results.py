"""The studies' results under their public names, for JSON and CSV."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields

from service.domain.series import Floats, iso
from service.study.advice import Advice, Trial
from service.study.backtest import Backtest, Outcome
from service.study.case import Case
from service.study.compare import DailyOptima, Standing
from service.study.connection import Charges, Connection
from service.study.cosizing import Option
from service.study.deal import Deal, Sides
from service.study.forecasts import ForecastError
from service.study.rent import SiteValue
from service.study.site import SiteBacktest, SiteCase
from service.study.sizing import Offer

Result = dict[str, object]


def period(case: Case) -> Result:
    edges_s = case.history.slots.edges_s
    return {
        "foresight": case.foresight,
        "start": iso(int(edges_s[0])),
        "end": iso(int(edges_s[-1])),
        "days": case.days,
        "generated": case.history.generated,
    }


def market_outcome(case: Case, outcome: Outcome, charges: Charges) -> Result:
    return {
        "strategy": outcome.strategy,
        "capacity_kwh": outcome.capacity_kwh,
        "profit_eur": outcome.savings_eur,
        **_wear(outcome),
        "imported_kwh": outcome.after.imported_kwh,
        "exported_kwh": outcome.after.exported_kwh,
        "peak_import_kw": outcome.after.peak_import_kw,
        **grid_charges(case, charges),
        "connection_cost_eur": charges.total_eur,
        "net_profit_eur": outcome.savings_eur - charges.total_eur,
    }


def bid_outcome(case: Case, outcome: Outcome, known: Outcome | None) -> Result:
    """`known` is what `lp` did, if the strategy is `bid`. A share on its own never deviates."""
    settled: Result = {"deviation_kwh": 0.0, "imbalance_cost_eur": 0.0} if case.imbalance else {}
    if known is None:
        return settled
    return settled | {
        "bid_plans": case.bidding.plans,
        "lot_kw": case.bidding.lot_kw,
        "known_prices_profit_eur": known.savings_eur,
        "of_known_prices_ratio": outcome.savings_ratio(known),
    }


def grid_charges(case: Case, charges: Charges) -> Result:
    named = {f"grid_{key}": each for key, each in asdict(charges).items()}
    return {"before_grid_charges": not case.battery.grid_charges} | named


def connection(each: Connection) -> Result:
    charges = each.charges_per_year
    return {
        "max_import_kw": each.max_import_kw,
        "profit_eur_per_year": each.profit_eur_per_year,
        **{f"grid_{key}_per_year": part for key, part in asdict(charges).items()},
        "connection_cost_eur_per_year": charges.total_eur,
        "net_profit_eur_per_year": each.net_profit_eur_per_year,
    }


def community_outcome(outcome: Outcome) -> Result:
    result: Result = {
        "strategy": outcome.strategy,
        "capacity_kwh": outcome.capacity_kwh,
        "savings_eur": outcome.savings_eur,
    }
    before = asdict(outcome.before)
    for key, after in asdict(outcome.after).items():
        name, _, unit = key.rpartition("_")
        result |= {key: after, f"{name}_without_battery_{unit}": before[key]}
    errors = {
        f"forecast_error_{each.name}": getattr(outcome.forecast_error, each.name, None)
        for each in fields(ForecastError)
    }
    return result | _wear(outcome) | errors


def _wear(outcome: Outcome) -> Result:
    return {
        "cycles": outcome.cycles,
        "life_used": outcome.wear.life_used,
        "life_used_regular": outcome.wear.life_used_regular,
        "life_used_irregular": outcome.wear.life_used_irregular,
    }


def slot_rows(case: Case, done: Backtest, *, market: bool) -> Iterator[Result]:
    columns = {
        "power_kw": done.replay.power_kw,
        "stored_kwh": done.replay.stored_kwh,
        "price_eur_per_mwh": case.history.price_eur_per_mwh,
    }
    if market:
        columns["profit_eur"] = -done.bill_eur
    else:
        columns |= {
            "demand_kw": case.demand_kw,
            "generation_kw": case.generation_kw,
            "forecast_surplus_kw": done.replay.forecast_kw,
            "net_import_kw": done.net_import_kw,
            "bill_eur": done.bill_eur,
        }
    return _by_slot(case, columns)


def _by_slot(case: Case, columns: Mapping[str, Floats | None]) -> Iterator[Result]:
    known = {
        key: (each.round(6) + 0.0).tolist() for key, each in columns.items() if each is not None
    }
    for index, start_s in enumerate(case.history.slots.starts_s.tolist()):
        yield {"time": iso(start_s)} | {
            key: known[key][index] if key in known else None for key in columns
        }


def standing(each: Standing) -> Result:
    bound = {"bound_eur": each.bound_eur, "of_bound_ratio": each.of_bound_ratio}
    return community_outcome(each.outcome) | bound


def daily_optima(optima: DailyOptima) -> Result:
    return {
        "tariff": optima.tariff.label,
        "strategy": optima.strategy,
        "days_apart": optima.days_apart,
        "largest_gap_eur": float(optima.gap_eur.max()),
        "lp_savings_eur": optima.savings_eur(optima.lp_cost_eur),
        "milp_savings_eur": optima.savings_eur(optima.milp_cost_eur),
        "bound_eur": optima.bound_eur,
    }


def optimum_rows(case: Case, optima: DailyOptima) -> list[Result]:
    costs = zip(optima.lp_cost_eur.tolist(), optima.milp_cost_eur.tolist(), strict=True)
    return [
        {"date": day.isoformat(), "lp_cost_eur": lp_eur, "milp_cost_eur": milp_eur}
        for day, (lp_eur, milp_eur) in zip(case.dates, costs, strict=True)
    ]


def offer(each: Offer) -> Result:
    return asdict(each) | {
        "fair_rent_eur_per_year": each.fair_rent_eur_per_year if each.pays else None,
        "gain_eur_per_year": each.gain_eur_per_year,
        "deal_pays": each.pays,
    }


def option(each: Option) -> Result:
    costs = {
        "bill_eur_per_year": each.bill_eur_per_year,
        "cost_eur_per_year": each.cost_eur_per_year,
    }
    return asdict(each.mix) | offer(each.offer) | costs


def _sides(sides: Sides, suffix: str = "") -> Result:
    kept = {"community_net_eur": sides.community_net_eur, "owner_gain_eur": sides.owner_gain_eur}
    return {key + suffix: eur for key, eur in (asdict(sides) | kept).items()}


def _deal(deal: Deal) -> Result:
    even = deal.break_even
    return {
        "capacity_kwh": deal.capacity_kwh,
        "rent_eur_per_kwh_year": deal.rent_eur_per_kwh_year,
        "foresight": "forecast" if deal.on_forecasts else "perfect",
        **_sides(deal.per_year, "_per_year"),
        "break_even_buy_eur_per_kwh": even and even.buy,
        "break_even_share_fee_eur_per_kwh": even and even.share_fee,
    }


def advice(each: Advice, deal: Deal | None) -> Result:
    sizing, co_sizing = each.sizing, each.co_sizing
    return {
        "tariff": sizing.tariff.label,
        "strategy": sizing.strategy,
        "pooled": sizing.pooled,
        "min_rent_method": "site-replays" if isinstance(each.value, SiteValue) else "paper",
        "bill_without_battery_eur_per_year": sizing.bill_without_battery_eur_per_year,
        "best": offer(sizing.best),
        "on_forecasts": each.on_forecasts and _trial(each.on_forecasts),
        "offer": deal and _deal(deal),
        "by_year": [
            {"first_day": str(year.first), "last_day": str(year.last)} | _sides(year.sides)
            for year in (deal.years if deal else [])
        ],
        "pays_from_kwh": sizing.pays_from_kwh,
        "pays_up_to_kwh": sizing.pays_up_to_kwh,
        "capacities": [offer(tried) for tried in sizing.offers],
        "co_sizing": co_sizing
        and {
            "best": option(co_sizing.best),
            "best_is_largest_tried": co_sizing.best_is_largest_tried,
            "options": [option(tried) for tried in co_sizing.options],
        },
    }


def _trial(trial: Trial) -> Result:
    return community_outcome(trial.backtest.outcome) | offer(trial.offer)


def advice_rows(each: Advice, deal: Deal | None) -> list[Result]:
    """A row for each capacity or, with co-sizing, for each amount of generation."""
    head = {
        "tariff": each.sizing.tariff.label,
        "strategy": each.sizing.strategy,
        "foresight": "perfect",
    }

    def row(figures: Result, *, best: bool) -> Result:
        # New columns go last, for programs that read a column by its place.
        last = {"min_rent_interpolated": figures.pop("min_rent_interpolated")}
        if "investment_eur" in figures:
            last["investment_eur"] = figures.pop("investment_eur")
        if deal and deal.is_offer:
            last |= {f"offer_{key}": value for key, value in _deal(deal).items()}
        return head | figures | {"best": best, "pooled": each.sizing.pooled} | last

    if co_sizing := each.co_sizing:
        return [row(option(one), best=one is co_sizing.best) for one in co_sizing.options]
    rows = [row(offer(one), best=one is each.sizing.best) for one in each.sizing.offers]
    if live := each.on_forecasts:
        how = {"strategy": live.backtest.outcome.strategy, "foresight": "forecast"}
        rows.append(row(how | offer(live.offer), best=False))
    return rows


def site_accounts(done: SiteBacktest) -> list[Result]:
    return [
        {
            "account": each.name,
            "capacity_kwh": each.capacity_kwh,
            "stored_kwh": round(each.stored_kwh, 6),
            "earned_eur": round(each.earned_eur, 6),
            "rent_eur": round(each.rent_eur, 6),
            "net_gain_eur": round(each.net_gain_eur, 6),
        }
        for each in done.accounts.values()
    ]


def site_totals(asked: SiteCase, done: SiteBacktest) -> Result:
    outcome = done.whole.outcome
    return {
        "pooled": asked.site.market.pooled,
        "market_strategy": asked.site.market.strategy,
        "owner_net_eur": done.owner_net_eur,
        "connection_cost_eur": done.connection_cost_eur,
        **grid_charges(asked.case, done.charges),
        "grid_fees_eur": done.fees_eur,
        "communities_energy_eur": done.communities_energy_eur,
        **_wear(outcome),
        "imported_kwh": outcome.after.imported_kwh,
        "exported_kwh": outcome.after.exported_kwh,
        "peak_import_kw": outcome.after.peak_import_kw,
        "peak_borrowed_kwh": float(done.replay.borrowed_kwh.max()),
        "off_position_kwh": done.off_position_kwh,
        "imbalance_cost_eur": done.imbalance_cost_eur,
    }


def site_slot_rows(case: Case, done: SiteBacktest) -> Iterator[Result]:
    columns = {
        "power_kw": done.replay.power_kw,
        "stored_kwh": done.replay.stored_kwh,
        "price_eur_per_mwh": case.history.price_eur_per_mwh,
        "borrowed_kwh": done.replay.borrowed_kwh,
    }
    if done.replay.position_kw is not None:
        columns["position_kw"] = done.replay.position_kw
    for name, share in done.replay.shares.items():
        columns |= {f"{name}_power_kw": share.power_kw, f"{name}_stored_kwh": share.stored_kwh}
    return _by_slot(case, columns)
