"""A year of `lp-l1-l2`, checker included."""

from service.study.replay import replay
from tests.benchmarks import baseline
from tests.benchmarks.row import Row, cpu_seconds, require_agreement
from tests.support.years import reference_year, savings_eur


def rows():
    history = reference_year()
    year, seconds = cpu_seconds(
        lambda: replay(history, baseline.STORAGE, baseline.TARIFF, "lp-l1-l2")
    )
    ours_eur = savings_eur(history, baseline.TARIFF, year.power_kw)
    require_agreement("Savings of lp-l1-l2", ours_eur, baseline.saved_eur(), within=1.0)
    ratio = baseline.seconds() / seconds
    yield Row(
        work="A year of `lp-l1-l2`, checker included",
        measured=f"{seconds:.2f} s, {ratio:.1f} times faster than the baseline",
        target="15 times",
        met=ratio >= 15,
    )
