"""`stackwatt size`: how much to rent, and at what price."""

from dataclasses import replace

from adapters.cli.options import with_flags
from adapters.flags.bids import BidFlags
from adapters.flags.files import InputFlags
from adapters.flags.study import CommunityFlags, CoSizeFlags, SizeFlags, StudyFlags


@with_flags
def size(
    *,
    asked: SizeFlags,
    plant: CoSizeFlags,
    who: CommunityFlags,
    bids: BidFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """Find how much to rent and at what price, or test an offer. Also sizes generation."""
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.pool import Pool
    from adapters.inputs.sizing import sizing_study
    from adapters.report.sizing import sizing_report
    from service.study.advice import advise
    from service.study.deal import deals
    from service.study.rent import SiteValue, values_of

    study = sizing_study(asked, plant, who, bids, flags, inputs)
    name, case, question = study.community, study.case, study.question
    with Pool(flags.workers, case) as run:
        values = values_of(case, study.market, study.tradable_kwh, study.round_trip_efficiency, run)
        by_lease = [advise(case, question, each, study.choices, run) for each in values]
        deal_of = {
            one: deal
            for each in by_lease
            for one, deal in zip(
                each, deals(case, each, question.rent_eur_per_kwh_year, run), strict=True
            )
        }

    replayed = isinstance(values[-1], SiteValue)
    by_tariff = list(zip(*by_lease, strict=True))
    tariffs = [
        results.advice(wanted, deal_of[wanted])
        | {"walled": results.advice(walled[0], deal_of[walled[0]]) if walled else None}
        for *walled, wanted in by_tariff
    ]
    result = {
        "community": name or None,
        **results.period(replace(case, on_forecasts=False)),
        "years": float(case.years),
        "market_capacity_kwh": study.tradable_kwh,
        "market_profit_eur_per_year": values[-1].unrented.profit_eur_per_year,
        "connection_cost_eur_per_year": values[-1].unrented.charges_eur_per_year,
        "before_grid_charges": not case.battery.grid_charges,
        "pooled": study.market.pooled,
        "market_strategy": study.market.strategy if replayed else None,
        **(tariffs[0] if len(tariffs) == 1 else {}),
        "tariffs": tariffs,
    }
    advice = [each for leases in by_tariff for each in leases]
    rows = [
        {"community": name or None} | row
        for each in advice
        for row in results.advice_rows(each, deal_of[each])
    ]
    deliver(flags, sizing_report(name, case, question, advice, deal_of), result, rows)
