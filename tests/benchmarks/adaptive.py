"""A year of `adaptive` on forecasts, with a checked plan for every slot."""

from service.study.replay import replay
from tests.benchmarks import baseline
from tests.benchmarks.row import Row, cpu_seconds, require_agreement
from tests.support.years import forecast_surplus_kw, reference_year, savings_eur


def rows():
    history = reference_year()
    forecast_kw = forecast_surplus_kw(history)
    year, seconds = cpu_seconds(
        lambda: replay(
            history, baseline.STORAGE, baseline.TARIFF, "adaptive", forecast_kw=forecast_kw
        )
    )
    # The baseline knows each day in advance, so the two can only be close.
    ours_eur, theirs_eur = (
        savings_eur(history, baseline.TARIFF, year.power_kw),
        baseline.saved_eur(),
    )
    require_agreement("Savings of adaptive", ours_eur, theirs_eur, within=0.05 * theirs_eur)
    ratio = seconds / baseline.seconds()
    yield Row(
        work=f"A year of `adaptive` ({len(history.slots):,} plans)",
        measured=f"{seconds:.1f} s, {ratio:.2f} baselines",
        target="at most 3",
        met=ratio <= 3,
    )
