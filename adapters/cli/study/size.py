"""`stackwatt size`: how much to rent, and at what price."""

from dataclasses import replace

from adapters.cli.options import with_flags
from adapters.flags.files import InputFlags
from adapters.flags.study import CommunityFlags, CoSizeFlags, SizeFlags, StudyFlags


@with_flags
def size(
    *,
    asked: SizeFlags,
    plant: CoSizeFlags,
    who: CommunityFlags,
    flags: StudyFlags,
    inputs: InputFlags,
) -> None:
    """Find how much to rent, and at what price. Also the best amount of generation."""
    from adapters.cli.study import results
    from adapters.cli.study.output import deliver
    from adapters.cli.study.pool import Pool
    from adapters.inputs.sizing import sizing_study
    from adapters.report.sizing import sizing_report
    from service.study.advice import advise

    study = sizing_study(asked, plant, who, flags, inputs)
    name, case, question, market = study.community, study.case, study.question, study.market
    with Pool(flags.workers, case) as run:
        advice = advise(case, question, market, study.choices, run)

    head = {"community": name or None, **results.period(replace(case, on_forecasts=False))}
    tariffs = [results.advice(each) for each in advice]
    result = head | {
        "years": float(case.years),
        "market_capacity_kwh": market.tradable_kwh,
        "market_profit_eur_per_year": market.profit_eur_per_year(),
        **(tariffs[0] if len(tariffs) == 1 else {}),
        "tariffs": tariffs,
    }
    rows = [
        {"community": name or None} | row for each in advice for row in results.advice_rows(each)
    ]
    deliver(flags, sizing_report(name, case, question, market, advice), result, rows)
