"""Communities come first at the one connection, walled or pooled, through the real operator."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, Rig, at, cheap_until, level_price

POOLED = {"pooled": True}
BOTH_WAYS = pytest.mark.parametrize("market", [{}, POOLED], ids=["walled", "pooled"])


def steady(net_kw):
    return lambda name, time_s: {"net_kw": net_kw}


def entries(rig, account):
    return rig.rows("entries", f"kind = 'slot' AND account = '{account}'")


def test_pooled_the_market_fills_the_idle_room(make_rig):
    rig = make_rig(
        soc_percent=90,
        price=cheap_until("2027-01-12 13:00"),
        market=POOLED,
        communities={"polder": POLDER},
    )
    rig.meter = steady(0)
    rig.run_until("2027-01-12 12:59")
    rig.step()
    assert rig.snapshot.borrowed_kwh == pytest.approx(280, abs=0.1)


def test_when_a_community_stores_in_a_full_battery_the_market_sells_that_much(make_rig):
    def price(time_s):
        return 10.0 if time_s < at("2027-01-12 12:00") else 200.0

    rig = make_rig(soc_percent=100, price=price, market=POOLED, communities={"polder": POLDER})
    rig.meter = steady(-100)
    rig.run(minutes=31)
    assert rig.battery.discharged_kwh == rig.battery.charged_kwh == 0
    assert (rig.share("polder").power_kw, rig.share("market").power_kw) == pytest.approx(
        (100, -100)
    )
    assert entries(rig, "polder")[0]["stored_kwh"] == pytest.approx(45)
    assert entries(rig, "market")[0]["bill_eur"] == pytest.approx(-0.5)
    assert rig.retained("schedule")["slots"][0]["borrowed_kwh"] > 0


@BOTH_WAYS
def test_the_taper_of_a_battery_that_the_market_filled_costs_a_community_nothing(make_rig, market):
    def tapering(fields):
        rig.battery.max_charge_kw = min(max(750 * (99.5 - rig.soc_percent), 0), 3750)
        return fields | {"max_charge_kw": rig.battery.max_charge_kw}

    rig = make_rig(
        soc_percent=96,
        price=lambda time_s: (time_s - at("2027-01-12 10:00")) / 360,
        market=market,
        communities={"polder": POLDER},
    )
    rig.telemetry = tapering
    rig.meter = lambda name, time_s: {"net_kw": 0 if time_s < at("2027-01-12 10:30") else -120}
    rig.run(minutes=91)
    assert (rig.battery.max_charge_kw < 120) == bool(market)
    assert [each["charged_kwh"] for each in entries(rig, "polder")] == pytest.approx(
        [0, 60, 60], abs=0.1
    )
    assert rig.statement("polder")["availability_ratio"] == pytest.approx(1)


@BOTH_WAYS
def test_a_fixed_power_may_take_the_communities_kwh_and_the_market_buys_them_back(make_rig, market):
    rig = make_rig(soc_percent=0, price=level_price, market=market, communities={"polder": POLDER})
    rig.meter = steady(-140)
    rig.run(hours=2)
    held_kwh = rig.share("polder").stored_kwh
    rig.meter = steady(0)
    rig.override("power", power_kw=-1000, for_s=600)
    rig.run(minutes=10)
    assert rig.share("polder").stored_kwh == pytest.approx(held_kwh) == pytest.approx(252, abs=0.01)
    assert rig.snapshot.owner_stored_kwh == pytest.approx(-1000 / 6 / 0.97, abs=1)
    assert "172 kWh less than the communities" in rig.alerts["shares_unbacked"]
    rig.run(minutes=21)
    assert "shares_unbacked" not in rig.alerts
    assert rig.battery.stored_kwh >= rig.share("polder").stored_kwh - 0.01 > 250


@BOTH_WAYS
def test_when_the_cells_have_no_cycles_left_the_market_takes_the_other_side(make_rig, market):
    rig = make_rig(
        price=level_price,
        battery={"max_cycles_per_day": 0.05},
        market=market,
        communities={"polder": POLDER},
    )
    rig.meter = steady(-100)
    rig.override("power", power_kw=3750, for_s=1800)
    rig.run(minutes=30)
    moved_kwh = rig.battery.charged_kwh
    rig.run(minutes=31)
    assert rig.battery.charged_kwh == pytest.approx(moved_kwh, abs=0.01)
    assert entries(rig, "polder")[1]["charged_kwh"] == pytest.approx(50, abs=0.1)
    assert entries(rig, "market")[1]["discharged_kwh"] == pytest.approx(50, abs=0.1)


def test_a_greedy_share_that_swings_hard_takes_no_cycles_from_its_neighbour(make_rig):
    evening_s = at("2027-01-12 18:00")

    def meter(name, time_s):
        if name == "swings":
            return {"net_kw": 350 if time_s // 3600 % 2 else -350}
        return {"net_kw": 0 if time_s < evening_s else -125 if time_s < evening_s + 7200 else 112.5}

    shares = {"swings": POLDER | {"capacity_kwh": 700}, "calm": POLDER | {"capacity_kwh": 300}}
    battery = {"capacity_kwh": 1000, "power_kw": 500, "discharge_efficiency": 1}
    rig = make_rig("2027-01-12 06:00", soc_percent=0, battery=battery, communities=shares)
    rig.meter = meter
    rig.run_until("2027-01-12 22:01")
    assert sum(each["discharged_kwh"] for each in entries(rig, "calm")) * 0.40 == pytest.approx(
        90, abs=0.5
    )
    assert sum(each["cycles"] for each in entries(rig, "swings")) == pytest.approx(1.3, abs=0.001)


def test_a_position_is_planned_around_a_community_whose_forecast_is_right(make_rig):
    class Right:
        def surplus_kw(self, slots, history, weather):
            return surplus_kw(slots.starts_s)

    def surplus_kw(time_s):
        return 400.0 - 800 * (time_s // 10_800 % 2)

    rig = make_rig(
        "2027-01-12 00:00",
        soc_percent=0,
        grid={"max_import_kw": 1000, "max_export_kw": 1000},
        market={"strategy": "lp"},
        communities={"polder": POLDER | {"capacity_kwh": 1000}},
    )
    rig.solver.restart(rig.site, {"polder": Right()})
    rig.meter = lambda name, time_s: {"net_kw": -surplus_kw(time_s)}
    rig.run(hours=24, minutes=1)
    traded_kwh = sum(abs(each["position_kwh"]) for each in entries(rig, "market"))
    assert rig.statement("owner")["deviation_kwh"] < 0.02 * traded_kwh > 200
    assert sum(each["charged_kwh"] for each in entries(rig, "polder")) > 2000


def test_a_share_keeps_its_room_for_what_its_export_limit_would_spill(make_rig):
    class Right:
        def surplus_kw(self, slots, history, weather):
            return surplus_kw(slots.starts_s)

    def surplus_kw(time_s):
        return 100.0 + 100 * (time_s // 7200 == at("2027-01-12 13:00") // 7200)

    tariff = {"kind": "flat", "buy_eur_per_kwh": 0.3, "sell_eur_per_kwh": 0.28}
    share = POLDER | {"strategy": "adaptive", "tariff": tariff, "export_limit_kw": 150}
    rig = make_rig("2027-01-12 12:00", soc_percent=0, communities={"polder": share})
    rig.solver.restart(rig.site, {"polder": Right()})
    rig.meter = lambda name, time_s: {"net_kw": -surplus_kw(time_s)}
    rig.run_until("2027-01-12 15:01")
    assert [each["charged_kwh"] for each in entries(rig, "polder")] == pytest.approx(
        [0, 0, 25, 25, 25, 25], abs=0.1
    )


def _kw(most):
    return st.integers(-most, most)


_SITES = st.fixed_dictionaries(
    {
        "rented_kwh": st.sampled_from([(60, 40), (250, 100), (300, 100)]),
        "strategies": st.tuples(
            *[st.sampled_from(["greedy", "greedy", "adaptive", "lp-l1-l2"])] * 2
        ),
        "import_kw": st.sampled_from([200, 200, 70, 20]),
        "export_kw": st.sampled_from([200, 200, 70, 20]),
        "cycles": st.sampled_from([0.1, 0.3, 1.3]),
        "soc_percent": st.sampled_from([0, 5, 50, 100]),
        "tick_s": st.sampled_from([60, 60, 20]),
        "slots": st.lists(
            st.tuples(st.integers(-200, 500), _kw(200), _kw(200), st.sampled_from([200, 200, 50])),
            min_size=6,
            max_size=6,
        ),
    }
)


def _communities_entries(site, folder, *, pooled):
    """Three hours across a midnight. After each step, the battery is held to its limits."""
    start_s = at("2027-01-12 22:00")

    def now(time_s):
        return site["slots"][int(time_s - start_s) // 1800 % 6]

    names = ["polder", "village"]
    rig = Rig(
        folder,
        "2027-01-12 22:00",
        soc_percent=site["soc_percent"],
        tick_s=site["tick_s"],
        price=lambda time_s: float(now(time_s)[0]),
        battery={"capacity_kwh": 400, "power_kw": 200, "max_cycles_per_day": site["cycles"]},
        grid={"max_import_kw": site["import_kw"], "max_export_kw": site["export_kw"]},
        market={"pooled": pooled},
        communities={
            name: POLDER
            | {"capacity_kwh": kwh, "strategy": strategy, "tariff": {"kind": "dynamic"}}
            for name, kwh, strategy in zip(
                names, site["rented_kwh"], site["strategies"], strict=True
            )
        },
    )
    rig.meter = lambda name, time_s: {"net_kw": now(time_s)[1 + names.index(name)]}
    battery, began_kwh = rig.battery, 0.0
    rig.run()
    while rig.clock.wall_s < start_s + 3 * 3600 + 60:
        rig.step()
        moved_kwh = battery.charged_kwh * 0.9 + battery.discharged_kwh / 0.97
        assert moved_kwh - began_kwh <= 800 * site["cycles"] + 0.01
        began_kwh = moved_kwh if rig.clock.wall_s == at("2027-01-13 00:00") else began_kwh
        assert -site["export_kw"] <= battery.power_kw <= site["import_kw"]
        assert battery.stored_kwh >= sum(rig.share(name).stored_kwh for name in names) - 0.01
        # The derating changes just before a reading, so that the battery follows every setpoint.
        derated_kw = now(rig.clock.wall_s + site["tick_s"])[3]
        rig.telemetry = lambda fields, kw=derated_kw: (
            fields | {"max_charge_kw": kw, "max_discharge_kw": kw}
        )
    rig.stop()
    audit(rig)
    return [
        each[key]
        for name in names
        for each in entries(rig, name)
        for key in ("charged_kwh", "discharged_kwh", "stored_kwh", "bill_eur")
    ]


def _holds_for(site):
    with tempfile.TemporaryDirectory() as folder:
        walled = _communities_entries(site, Path(folder, "walled"), pooled=False)
        pooled = _communities_entries(site, Path(folder, "pooled"), pooled=True)
    assert len(walled) == 2 * 6 * 4
    assert pooled == pytest.approx(walled, abs=0.01)


# Shrinking would run the operator hundreds of times.
@settings(max_examples=6, phases=[Phase.generate])
@given(_SITES)
def test_each_community_gets_the_same_either_way_and_the_battery_keeps_its_limits(site):
    _holds_for(site)


@pytest.mark.long
@settings(max_examples=150, phases=[Phase.generate])
@given(_SITES)
def test_the_same_on_many_more_sites(site):
    _holds_for(site)
