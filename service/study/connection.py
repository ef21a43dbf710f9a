"""What the grid connection costs over a history, and the import limit that nets most."""

import calendar as gregorian
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from service.domain.series import DAY_S, Floats
from service.domain.tariff import MarketTariff
from service.study.backtest import backtest
from service.study.case import Case
from service.study.jobs import OnDay, Runner
from service.study.search import best_step, next_steps

_STEPS = 75
"""About so many import limits lie between 0 and the battery's power."""
_FIRST_STEPS = (5, 10, 15, 20, 30, 40, 55)


@dataclass(frozen=True, kw_only=True)
class Charges:
    """The grid operator's bill, without the fees on energy."""

    contract_eur: float
    peak_eur: float
    fixed_eur: float

    @property
    def total_eur(self) -> float:
        return self.contract_eur + self.peak_eur + self.fixed_eur


def charges_of(case: Case, import_kw: Floats) -> Charges:
    """As the ledger books them: a part of a month pays for its peak in full."""
    rates, years = case.battery.grid_charges, calendar_years(case)
    peaks_kw, _ = _monthly_peaks_kw(case, import_kw)
    return Charges(
        contract_eur=years * rates.contract_eur_per_year(case.contracted_kw),
        peak_eur=rates.peak_eur_per_kw_month * float(peaks_kw.sum()),
        fixed_eur=years * rates.fixed_eur_per_year,
    )


def yearly_charges_of(case: Case, import_kw: Floats) -> Charges:
    """Twelve months at the mean peak, in which a part of a month counts for that part."""
    rates = case.battery.grid_charges
    peaks_kw, covered = _monthly_peaks_kw(case, import_kw)
    return Charges(
        contract_eur=rates.contract_eur_per_year(case.contracted_kw),
        peak_eur=12 * rates.peak_eur_per_kw_month * float(np.average(peaks_kw, weights=covered)),
        fixed_eur=rates.fixed_eur_per_year,
    )


def calendar_years(case: Case) -> float:
    """The part of a yearly sum that falls due in the history. A leap year has 366 days."""
    slots = case.history.slots
    return sum(
        float(slots.hours[day].sum()) / 24 / (365 + gregorian.isleap(date.year))
        for day, date in zip(slots.days(), case.dates, strict=True)
    )


def _monthly_peaks_kw(case: Case, import_kw: Floats) -> tuple[Floats, Floats]:
    """Each calendar month's highest import, and the part of that month that the history covers.

    A replay holds its power through a slot, so a slot's mean is that of each quarter-hour in it.
    """
    slots = case.history.slots
    months, starts = np.unique(
        slots.local_s.astype("datetime64[s]").astype("datetime64[M]"), return_index=True
    )
    month_s = ((months + 1).astype("datetime64[D]") - months).astype(np.int64) * DAY_S
    covered = np.add.reduceat(np.diff(slots.edges_s), starts) / month_s
    return np.maximum(np.maximum.reduceat(import_kw, starts), 0.0), covered


@dataclass(frozen=True, kw_only=True)
class Connection:
    """Trading behind one import limit."""

    max_import_kw: float
    profit_eur_per_year: float
    charges_per_year: Charges

    @property
    def net_profit_eur_per_year(self) -> float:
        return self.profit_eur_per_year - self.charges_per_year.total_eur


@dataclass(frozen=True, kw_only=True)
class ConnectionStudy:
    strategy: str
    capacity_kwh: float
    connections: Sequence[Connection]
    """Smallest first."""
    present: Connection | None
    """At the import limit that the site has now, if it has one."""

    @property
    def best(self) -> Connection:
        """The smallest of those that net most, to the cent."""
        return max(self.connections, key=lambda each: round(each.net_profit_eur_per_year, 2))


def study_connection(
    case: Case,
    tariff: MarketTariff,
    capacity_kwh: float,
    strategy: str,
    run: Runner,
    *,
    limits_kw: Sequence[float] = (),
    present_kw: float | None = None,
) -> ConnectionStudy:
    """Try these import limits or, with none, search. The case has no import limit of its own."""
    found: dict[float, Connection] = {}

    def try_limits(wanted_kw: Sequence[float]) -> None:
        new_kw = sorted(set(wanted_kw) - found.keys())
        jobs = [partial(_behind, case, tariff, capacity_kwh, strategy, each) for each in new_kw]
        found.update(zip(new_kw, run("Trading behind each import limit", jobs), strict=True))

    if not limits_kw:
        ladder_kw = _ladder_kw(case.share(capacity_kwh).max_charge_kw)
        last, gains_eur = len(ladder_kw), dict[int, float]()
        steps = {min(step, last) for step in (*_FIRST_STEPS, last)}
        while steps:
            try_limits([ladder_kw[step - 1] for step in steps])
            for step in steps:
                # The fixed charge is the same at every limit, and 0 kW gains nothing.
                one = found[ladder_kw[step - 1]]
                gains_eur[step] = one.net_profit_eur_per_year + one.charges_per_year.fixed_eur
            steps = next_steps(gains_eur, last, dense=False, edge=False)
        limits_kw = [] if best_step(gains_eur) else [0.0]
    try_limits([*limits_kw, *([] if present_kw is None else [present_kw])])
    return ConnectionStudy(
        strategy=strategy,
        capacity_kwh=capacity_kwh,
        connections=[found[each] for each in sorted(found)],
        present=None if present_kw is None else found[present_kw],
    )


def _ladder_kw(most_kw: float) -> list[float]:
    """Round steps, such as 50 kW, and then the most that the battery can take."""
    power = 10 ** np.floor(np.log10(most_kw / _STEPS))
    step_kw = float(max(each for each in (1, 2, 5) if each * power <= most_kw / _STEPS) * power)
    below_kw = np.arange(step_kw, most_kw - step_kw / 1000, step_kw).round(9)
    return [*below_kw.tolist(), most_kw]


def _behind(
    case: Case,
    tariff: MarketTariff,
    capacity_kwh: float,
    strategy: str,
    limit_kw: float,
    on_day: OnDay,
) -> Connection:
    battery = replace(case.battery, max_import_kw=min(case.battery.max_import_kw, limit_kw))
    case = replace(case, battery=battery, grid_import_kw=limit_kw)
    done = backtest(case, tariff, capacity_kwh, strategy, on_day)
    return Connection(
        max_import_kw=limit_kw,
        profit_eur_per_year=done.outcome.savings_eur / case.years,
        charges_per_year=yearly_charges_of(case, done.replay.power_kw),
    )
