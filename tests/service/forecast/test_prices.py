from datetime import date

import numpy as np
import pytest

from service.domain.auction import AUCTION
from service.domain.series import DAY_S, Series
from service.forecast.prices import TooFewPricesError, forecast_prices


def evening_peaks(day, days, step_s=900):
    """200 EUR/MWh from 18:00 to 19:00 on the clock, and else 50."""
    end_s = AUCTION.day_start_s(day)
    slots = AUCTION.slots(AUCTION.day_start_s(date.fromordinal(day.toordinal() - days)), end_s)
    price = np.where(slots.minute_of_day // 60 == 18, 200.0, 50.0)
    return Series.regular(int(slots.edges_s[0]), step_s, price[:: step_s // 900])


@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize(
    ("day", "quarters"),
    [("2027-03-28", 92), ("2027-03-29", 96), ("2027-10-31", 100), ("2027-11-01", 96)],
)
def test_the_peak_keeps_its_time_on_the_clock_when_the_clocks_change(day, quarters, step_s):
    day = date.fromisoformat(day)
    price = forecast_prices(evening_peaks(day, 30, step_s), day).eur_per_mwh
    assert len(price) == quarters
    assert set(AUCTION.slots_of(day).minute_of_day[price > 100]) == {1080, 1095, 1110, 1125}


def test_too_few_or_too_old_prices_are_refused_and_a_gap_is_skipped():
    day = date(2027, 1, 31)
    prices, start_s = evening_peaks(day, 20), AUCTION.day_start_s(day)
    with pytest.raises(TooFewPricesError, match=r"needs 14 whole days .* has 13"):
        forecast_prices(evening_peaks(day, 13), day)
    with pytest.raises(TooFewPricesError, match="2027-01-27, is too old"):
        forecast_prices(prices.between(0, start_s - 3 * DAY_S), day)
    holed = prices.between(0, start_s - DAY_S - 900).updated_with(
        prices.between(start_s - DAY_S, 1e10)
    )
    assert forecast_prices(holed, day).eur_per_mwh.argmax() // 4 == 18


def test_prices_that_never_move_are_forecast_as_they_are():
    day = date(2027, 1, 31)
    level = Series.regular(AUCTION.day_start_s(day) - 20 * DAY_S, 3600, [80.0] * 480)
    assert forecast_prices(level, day).eur_per_mwh == pytest.approx(80)
