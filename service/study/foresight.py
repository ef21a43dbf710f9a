"""What a share would have known at each moment of a history."""

import math

import numpy as np

from service.domain.errors import InputError
from service.domain.history import History, MeterHistory
from service.domain.plan import PAST_DAYS, Outlook, Past
from service.domain.rates import months_of
from service.domain.series import DAY_S, Floats, Series
from service.domain.tariff import Rates, Tariff
from service.ports import Forecaster


def surplus_of_kw(history: History, *, market: bool) -> Floats:
    if market:
        return np.zeros(len(history.slots))
    if history.demand_kw is None:
        raise InputError("A community cannot be replayed without its demand.")
    if history.generation_kw is None:
        return -history.demand_kw
    return history.generation_kw - history.demand_kw


def rates_of(history: History, tariff: Tariff, export_limit_kw: float = math.inf) -> Rates:
    price = history.price_eur_per_mwh
    if price is None:
        if tariff.needs_prices:
            raise InputError(f"The tariff {tariff.label} needs day-ahead prices.")
        price = np.full(len(history.slots), np.nan)
    return tariff.rates(history.slots, price).with_export_limit(export_limit_kw, history.slots)


class Foresight:
    """Hands out outlooks that hold measurements only from before their first slot."""

    def __init__(
        self,
        history: History,
        rates: Rates,
        *,
        market: bool,
        forecast_kw: Floats | None,
        forecaster: Forecaster | None,
    ) -> None:
        self.surplus_kw = surplus_of_kw(history, market=market)
        self._history, self._rates = history, rates
        self._forecaster = None if market or forecast_kw is not None else forecaster
        given_kw = self.surplus_kw if market or forecast_kw is None else forecast_kw
        self.forecast_kw = np.array(given_kw, dtype=np.float64)
        """The latest forecast for each slot."""
        self._past_slots = PAST_DAYS * DAY_S // history.calendar.slot_s
        self._forecast_until = len(history.slots)
        self._month_starts = {month.start for month in months_of(history.slots)}
        self._peak_kw = 0.0

    def index_at(self, unix_s: int) -> int:
        """The first slot from this instant on, or one past the last."""
        return int(self._history.slots.starts_s.searchsorted(unix_s))

    def note_power(self, index: int, power_kw: float) -> None:
        """What the share did in a slot, from which the month's peak follows."""
        rate = self._rates.peak_eur_per_kw_month
        if index + 1 in self._month_starts:
            self._peak_kw = 0.0
        elif rate is not None and rate[index]:
            self._peak_kw = max(self._peak_kw, power_kw - float(self.surplus_kw[index]))

    def begin_day(self, first: int) -> None:
        """Ask the forecaster, if there is one, for today and tomorrow."""
        if self._forecaster is None:
            return
        history = self._history
        stop = self.index_at(history.calendar.day_end_s(history.slots.edges_s[first], days_ahead=1))
        self.forecast_kw[first:stop] = self._forecaster.surplus_kw(
            history.slots[first:stop], self._metered(first), None
        )
        self._forecast_until = stop

    def outlook(
        self,
        first: int,
        stop: int,
        *,
        stored_kwh: float,
        throughput_today_kwh: float,
        end_target_kwh: float,
    ) -> Outlook:
        ahead = slice(first, min(stop, self._forecast_until))
        before = slice(max(0, first - self._past_slots), first)
        return Outlook(
            slots=self._history.slots[ahead],
            rates=self._rates[ahead],
            surplus_kw=self.forecast_kw[ahead],
            stored_kwh=stored_kwh,
            throughput_today_kwh=throughput_today_kwh,
            end_target_kwh=end_target_kwh,
            peak_kw=self._peak_kw,
            past=Past(
                surplus_kw=self.surplus_kw[before],
                forecast_error_kw=self.surplus_kw[before] - self.forecast_kw[before],
            ),
        )

    def _metered(self, stop: int) -> MeterHistory:
        history, edges_s = self._history, self._history.slots.edges_s

        def before(values: Floats | None) -> Series:
            known = np.zeros(stop) if values is None else values[:stop]
            return Series(starts_s=edges_s[:stop], ends_s=edges_s[1 : stop + 1], values=known)

        return MeterHistory(
            net_kw=before(-self.surplus_kw[:stop]),
            demand_kw=before(history.demand_kw),
            generation_kw=before(history.generation_kw),
        )
