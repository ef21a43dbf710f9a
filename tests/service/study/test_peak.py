import numpy as np
import pytest

from service.domain.tariff import DynamicTariff
from service.study.foresight import rates_of, surplus_of_kw
from service.study.replay import replay
from tests.support.years import forecast_surplus_kw, paper_storage, reference_year

PEAKED = DynamicTariff(peak_eur_per_kw_month=3.46)


def run(planned_on):
    """The whole bill, and January's peak."""
    year = reference_year()
    power_kw = replay(
        year, paper_storage(280), planned_on, "adaptive", forecast_kw=forecast_surplus_kw(year)
    ).power_kw
    slots, own_kw = year.slots, -surplus_of_kw(year, market=False)
    bill = rates_of(year, PEAKED).whole_bill_eur(
        slots, own_kw * slots.hours, power_kw * slots.hours
    )
    return bill.sum(), np.max((own_kw + power_kw)[: 31 * 48])


@pytest.mark.long
def test_adaptives_whole_bill_is_lower_for_seeing_the_peak():
    (bill_eur, january_kw), (blind_eur, blind_kw) = run(PEAKED), run(DynamicTariff())
    print(f"{bill_eur:.0f} EUR, {january_kw:.0f} kW; blind {blind_eur:.0f} EUR, {blind_kw:.0f} kW")
    assert bill_eur < blind_eur
    assert january_kw < blind_kw
