"""Co-sizing against the baseline, and ten years of data against one."""

import multiprocessing
import resource
from dataclasses import replace

from service.study.backtest import outcome_of
from service.study.bound import whole_year_bound
from service.study.case import Case
from service.study.cosizing import Choices, Generator, co_size
from service.study.sizing import Question
from tests.benchmarks import baseline
from tests.benchmarks.row import Row, cpu_seconds
from tests.support.studies import FLAT_TARIFFS, PAPER_BATTERY, half_hours, in_turn, paper_market
from tests.support.years import reference_year


def rows():
    year = _years(1)
    found, seconds = cpu_seconds(lambda: _co_sizing(year))
    if found != _co_sizing(year, try_all=True):
        raise SystemExit("Co-sizing found other optima than the full grid.")
    yield Row(
        work="Co-sizing: 8 flat tariffs, 10 coefficients, steps of 20 kWh",
        measured=f"{seconds:.2f} s, {seconds / baseline.seconds():.2f} baselines",
        target="at most 10",
        met=seconds <= 10 * baseline.seconds(),
    )
    works = {
        "co-sizing": _co_sizing,
        "`lp-l1-l2`": _daily,
        "`adaptive`": _adaptive,
        "the bound": _bound,
    }
    for name, work in works.items():
        (one_s, _), (ten_s, peak_mb) = (_in_own_process(work, years) for years in (1, 10))
        yield Row(
            work=f"Ten years of {name}",
            measured=f"{ten_s / one_s:.1f} times one year, {peak_mb:,.0f} MB",
            target="12 times, under 1 GB",
            met=ten_s <= 12 * one_s and peak_mb < 1000,
        )


def _co_sizing(case, try_all=False):
    wind = Generator(output_kw_per_kw=case.generation_kw / 330, cost_eur_per_kw=1200, life_years=20)
    choices = Choices(wind=wind, solar=None, coefficients=[0.3 * step for step in range(1, 11)])
    question = Question(tariffs=FLAT_TARIFFS, capacities_kwh=range(20, 7501, 20), try_all=try_all)
    return co_size(case, choices, question, paper_market(case), in_turn)


def _adaptive(case):
    return outcome_of(replace(case, on_forecasts=True), baseline.TARIFF, 280, "adaptive")


def _daily(case):
    return outcome_of(case, baseline.TARIFF, 280, "lp-l1-l2")


def _bound(case):
    return whole_year_bound(case, baseline.TARIFF, 280)


def _years(count):
    """The reference year, repeated."""
    year = reference_year()
    columns = {
        key: getattr(year, key) for key in ("price_eur_per_mwh", "demand_kw", "generation_kw")
    }
    history = half_hours(count * len(year.slots), year.slots.date_of(0), **columns)
    return Case(history=history, battery=PAPER_BATTERY)


def _in_own_process(work, years):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_seconds_and_mb, (work, years))


def _seconds_and_mb(work, years):
    case = _years(years)
    _, seconds = cpu_seconds(lambda: work(case))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
