from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from service.domain.slots import Calendar, published_until_s
from service.domain.tariff import (
    DynamicTariff,
    FlatTariff,
    MarketTariff,
    TariffPeriod,
    TimeOfUseTariff,
)

AMSTERDAM = Calendar(zone=ZoneInfo("Europe/Amsterdam"))


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize(
    ("day", "count"), [("2027-03-28", 46), ("2027-10-31", 50), ("2027-06-01", 48)]
)
def test_a_day_has_as_many_slots_as_its_clock_says(day, count):
    slots = AMSTERDAM.slots_of(date.fromisoformat(day))
    assert (len(slots), len(slots.days()), slots.minute_of_day[-1]) == (count, 1, 23 * 60 + 30)


def test_every_day_of_a_year_starts_at_local_midnight():
    slots = AMSTERDAM.slots(seconds("2027-01-01T00:00+01:00"), seconds("2028-01-01T00:00+01:00"))
    assert [slots.minute_of_day[day.start] for day in slots.days()] == [0] * 365


def test_from_14_17_the_first_slot_is_13_minutes_long():
    slots = AMSTERDAM.slots(seconds("2027-06-01T14:17+02:00"), seconds("2027-06-01T15:00+02:00"))
    assert (slots.hours * 60).tolist() == pytest.approx([13, 30])


def test_tomorrows_prices_are_known_from_13_00_central_european_time():
    assert published_until_s(seconds("2027-06-01T12:59+02:00")) == seconds("2027-06-02T00:00+02:00")
    assert published_until_s(seconds("2027-06-01T13:00+02:00")) == seconds("2027-06-03T00:00+02:00")


def test_a_period_past_midnight_belongs_to_the_day_on_which_it_starts():
    friday_night = TariffPeriod(
        start_minute=23 * 60,
        end_minute=60,
        weekdays=frozenset({4}),
        buy_eur_per_kwh=0.1,
        sell_eur_per_kwh=0.0,
    )
    tariff = TimeOfUseTariff(base=FlatTariff(buy_eur_per_kwh=0.3), periods=(friday_night,))
    slots = AMSTERDAM.slots(seconds("2027-01-01T00:00+01:00"), seconds("2027-01-04T00:00+01:00"))
    cheap = tariff.rates(slots, np.full(len(slots), np.nan)).buy_eur_per_kwh == 0.1
    assert np.flatnonzero(cheap).tolist() == [46, 47, 48, 49]


@pytest.mark.parametrize(
    ("tariff", "buy", "sell"),
    [
        (DynamicTariff(), [0, 0.055, 0.255], [0, 0.0495, 0.1]),
        (DynamicTariff(export="none"), [0, 0.055, 0.255], [0, 0, 0]),
        (DynamicTariff(export="fixed", sell_eur_per_kwh=0.07), [0, 0.055, 0.255], [0.07] * 3),
        (
            DynamicTariff(
                markup_eur_per_kwh=0.1,
                tax_factor=1.21,
                floor_eur_per_kwh=-0.2,
                export="day-ahead",
                export_fee_eur_per_kwh=0.02,
            ),
            [-0.2, 0, 0.242],
            [-0.52, -0.12, 0.08],
        ),
        (
            MarketTariff(import_fee_eur_per_mwh=5, export_fee_eur_per_mwh=2),
            [-0.495, -0.095, 0.105],
            [-0.502, -0.102, 0.098],
        ),
    ],
)
def test_rates_follow_the_day_ahead_price_by_the_tariffs_rule(tariff, buy, sell):
    rates = tariff.rates(AMSTERDAM.slots(0, 5400), np.array([-500.0, -100.0, 100.0]))
    assert rates.buy_eur_per_kwh.tolist() == pytest.approx(buy)
    assert rates.sell_eur_per_kwh.tolist() == pytest.approx(sell)
