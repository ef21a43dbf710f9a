import pytest

from service.domain.storage import Storage
from service.domain.tariff import DynamicTariff
from service.study import replay
from tests.support.studies import half_hours


def test_a_long_history_solved_in_pieces_has_the_bound_of_one_solve(monkeypatch):
    history = half_hours(
        48 * 20,
        price_eur_per_mwh=[(index * 37) % 211 for index in range(101)],
        demand_kw=[50],
        generation_kw=[0] * 40 + [120] * 31,
    )
    storage, tariff = (
        Storage(capacity_kwh=280, max_charge_kw=140, max_discharge_kw=140),
        DynamicTariff(),
    )

    def bill_eur():
        power_kw = replay.whole_year_bound(history, storage, tariff).power_kw
        net_kwh = (power_kw + history.demand_kw - history.generation_kw) * history.slots.hours
        return tariff.rates(history.slots, history.price_eur_per_mwh).bill_eur(net_kwh).sum()

    at_once_eur = bill_eur()
    monkeypatch.setattr(replay, "_BOUND_KEPT_DAYS", 4)
    monkeypatch.setattr(replay, "_BOUND_AHEAD_DAYS", 3)
    assert bill_eur() == pytest.approx(at_once_eur, abs=0.01)
