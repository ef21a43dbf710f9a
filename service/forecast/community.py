"""A community's surplus, slot by slot. Both forecasters are a `service.ports.Forecaster`."""

from dataclasses import dataclass

import numpy as np

from service.domain.history import MeterHistory
from service.domain.plant import CommunityProfile, Weather
from service.domain.series import Floats, Series
from service.domain.slots import Calendar, Slots
from service.forecast.demand import demand_kw
from service.forecast.generation import generation_kw, usual_generation_kw, without_switched_off
from service.forecast.patterns import HISTORY_DAYS, Window, from_history
from service.forecast.weather import weather_covers

__all__ = ["HISTORY_DAYS", "GivenForecaster", "LearningForecaster", "weather_covers"]


class GivenForecaster:
    """A forecast that was made elsewhere; 0 where it says nothing."""

    def __init__(self, surplus_kw: Series) -> None:
        self._surplus_kw = surplus_kw

    def surplus_kw(self, slots: Slots, history: MeterHistory, weather: Weather | None) -> Floats:
        given = self._surplus_kw.between(slots.edges_s[0], slots.edges_s[-1])
        return np.nan_to_num(given.mean_over(slots.edges_s))


@dataclass(frozen=True)
class LearningForecaster:
    """Learns afresh at each call, so there is no state to store or to go stale."""

    profile: CommunityProfile
    calendar: Calendar

    def surplus_kw(self, slots: Slots, history: MeterHistory, weather: Weather | None) -> Floats:
        if not len(slots):
            return np.zeros(0)
        window = Window.before(slots, self.calendar)
        net_kw = _measured(history.net_kw, window)
        used_kw = _measured(history.demand_kw, window)
        made_kw = _measured(history.generation_kw, window)
        used_kw, made_kw = _or(used_kw, made_kw + net_kw), _or(made_kw, used_kw - net_kw)
        if 2 * _count(used_kw) >= _count(net_kw):
            return window.ahead(self._from_parts(used_kw, made_kw, weather, window))
        return window.ahead(self._from_net(_or(net_kw, used_kw - made_kw), weather, window))

    def _from_parts(
        self, used_kw: Floats, made_kw: Floats, weather: Weather | None, window: Window
    ) -> Floats:
        made_kw = without_switched_off(self.profile, weather, window, made_kw)
        will_make_kw = generation_kw(self.profile, weather, window, made_kw)
        if np.isnan(window.ahead(will_make_kw)).any():
            usual_kw = usual_generation_kw(self.profile, window)
            will_make_kw = _or(will_make_kw, from_history(made_kw, usual_kw, window))
        return np.maximum(will_make_kw, 0.0) - np.maximum(self._demand_kw(used_kw, window), 0.0)

    def _from_net(self, net_kw: Floats, weather: Weather | None, window: Window) -> Floats:
        if not (self.profile.generates or np.nanmin(net_kw) < 0):
            return -self._demand_kw(net_kw, window)
        made_kw = generation_kw(self.profile, weather, window, -net_kw, net_of_demand=True)
        implied_kw = net_kw + made_kw
        if not _count(implied_kw):
            implied_kw = net_kw + usual_generation_kw(self.profile, window)
        surplus_kw = made_kw - self._demand_kw(implied_kw, window)
        if not np.isnan(window.ahead(surplus_kw)).any():
            return surplus_kw
        standard_kw = self._demand_kw(np.full(len(net_kw), np.nan), window)
        usual_kw = usual_generation_kw(self.profile, window)
        return _or(surplus_kw, from_history(standard_kw - net_kw, usual_kw, window) - standard_kw)

    def _demand_kw(self, measured_kw: Floats, window: Window) -> Floats:
        return demand_kw(
            measured_kw,
            window,
            annual_mwh=self.profile.annual_demand_mwh,
            holiday_country=self.profile.holiday_country,
        )


def _measured(series: Series, window: Window) -> Floats:
    """On the window's axis. A reading that reaches into the forecast is not history yet."""
    first, stop = np.searchsorted(
        series.ends_s, [window.past.edges_s[0], window.future.edges_s[0]], side="right"
    )
    known = Series(
        starts_s=series.starts_s[first:stop],
        ends_s=series.ends_s[first:stop],
        values=series.values[first:stop],
    )
    past_kw = known.mean_over(window.past.edges_s)
    past_kw[np.isinf(past_kw)] = np.nan
    return np.concatenate([past_kw, np.full(len(window.future), np.nan)])


def _or(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _count(values: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(values)))
