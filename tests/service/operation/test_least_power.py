"""An inverter that does nothing below 100 kW."""

import pytest

from tests.support.rig import POLDER, at, level_price, powers_kw


def deaf_below_100_kw(make_rig, **sections):
    rig = make_rig(tick_s=20, battery={"min_power_kw": 100}, **sections)
    possible_kw = rig.battery._possible_kw
    rig.battery._possible_kw = lambda: possible_kw() if abs(possible_kw()) >= 100 else 0.0
    return rig


@pytest.mark.parametrize("market", [{}, {"pooled": True}])
def test_a_small_flow_is_sent_in_spells_and_the_community_gets_all_of_it(make_rig, market):
    rig = deaf_below_100_kw(
        make_rig, soc_percent=0, price=level_price, market=market, communities={"polder": POLDER}
    )
    rig.meter = lambda name, time_s: {"net_kw": -60 if time_s < at("2027-01-12 10:30") else 30}
    sent, alerts = [], set()
    for _ in range(61):
        sent += rig.run(minutes=1)
        alerts |= rig.alerts.keys()
    assert {0, 100} <= set(powers_kw(sent))
    assert not [kw for kw in powers_kw(sent) if 0 < abs(kw) < 100]
    assert not alerts
    first, second = rig.rows("entries", "kind = 'slot' AND account = 'polder'")
    assert first["charged_kwh"] == pytest.approx(30, abs=0.01)
    assert second["discharged_kwh"] == pytest.approx(15, abs=0.01)
    assert rig.battery.stored_kwh >= rig.share("polder").stored_kwh - 0.01


def test_the_taper_before_full_stops_at_the_least_power(make_rig):
    rig = deaf_below_100_kw(make_rig, soc_percent=97)
    rig.override("power", power_kw=3750, for_s=900)
    sent = rig.run(minutes=14)
    assert not [kw for kw in powers_kw(sent) if 0 < abs(kw) < 100]
    assert 7498 < rig.battery.stored_kwh <= 7500


def test_a_fixed_power_below_it_is_refused(make_rig):
    answer = deaf_below_100_kw(make_rig).override("power", power_kw=-50, for_s=60)["last_command"]
    assert answer["reason"] == "the inverter does nothing below 100 kW"
