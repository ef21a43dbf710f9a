"""Where a study's forecasts come from, and how wrong they were."""

from dataclasses import dataclass, replace

import numpy as np

from service.domain.history import History, MeterHistory
from service.domain.plant import Weather
from service.domain.series import DAY_S, Floats
from service.domain.slots import Slots
from service.forecast.community import HISTORY_DAYS, GivenForecaster, LearningForecaster
from service.ports import Forecaster


@dataclass(frozen=True, kw_only=True)
class ForecastError:
    """Of the surplus: measured less forecast."""

    mean_absolute_kw: float
    root_mean_square_kw: float
    bias_kw: float

    @classmethod
    def of(cls, error_kw: Floats) -> "ForecastError":
        return cls(
            mean_absolute_kw=float(np.abs(error_kw).mean()),
            root_mean_square_kw=float(np.sqrt(np.square(error_kw).mean())),
            bias_kw=float(error_kw.mean()),
        )


def learned_quantities(history: History) -> tuple[str, ...]:
    """Those that have no forecast of their own, and so must be learned from their past."""
    demand = ("demand",) if history.demand_forecast_kw is None else ()
    unknown = history.generation_kw is not None and history.generation_forecast_kw is None
    return (*demand, "generation") if unknown else demand


def given_surplus_kw(history: History) -> Floats:
    """The part of the surplus forecast that came with the history."""
    given_kw = np.zeros(len(history.slots))
    if history.demand_forecast_kw is not None:
        given_kw -= history.demand_forecast_kw
    if history.generation_forecast_kw is not None:
        given_kw += history.generation_forecast_kw
    return given_kw


def forecasts_of(
    history: History, *, on_forecasts: bool
) -> tuple[Floats | None, Forecaster | None]:
    """The forecast if all of it came with the history, else a forecaster; with hindsight, none."""
    if not on_forecasts:
        return None, None
    forecaster = forecaster_for(history)
    return None if forecaster else given_surplus_kw(history), forecaster


def forecaster_for(history: History) -> Forecaster | None:
    """The daemon's own forecaster, for what has no forecast. None if everything has one."""
    learned, profile = learned_quantities(history), history.profile
    if not learned:
        return None
    if "demand" not in learned:
        profile = replace(profile, annual_demand_mwh=0.0)
    if "generation" not in learned:
        profile = replace(profile, wind=None, solar=None)
    return _GivenAndLearned(
        given=GivenForecaster(history.slots.series(given_surplus_kw(history))),
        learned=learned,
        learner=LearningForecaster(profile, history.calendar),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _GivenAndLearned:
    given: Forecaster
    learned: tuple[str, ...]
    learner: Forecaster

    def surplus_kw(self, slots: Slots, history: MeterHistory, weather: Weather | None) -> Floats:
        """The learner sees a community in which the given quantity has always been zero."""
        start_s = int(slots.edges_s[0])
        since_s = start_s - (HISTORY_DAYS + 1) * DAY_S
        demand, generation = (
            each.between(since_s, start_s) for each in (history.demand_kw, history.generation_kw)
        )
        rest = MeterHistory(
            demand_kw=replace(demand, values=demand.values * ("demand" in self.learned)),
            generation_kw=replace(
                generation, values=generation.values * ("generation" in self.learned)
            ),
        )
        given_kw = self.given.surplus_kw(slots, history, weather)
        return given_kw + self.learner.surplus_kw(slots, rest, weather)
