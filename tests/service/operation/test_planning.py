import pytest

from adapters.feeds.errors import FeedError
from service.domain.series import Series
from service.operation.events import PricesArrived
from tests.support.rig import POLDER, WINDY, at, cheap_until, level_price, powers_kw

ADAPTIVE = POLDER | {"strategy": "adaptive"}
RANGE = {"min_soc_percent": 10, "max_soc_percent": 90}


def take_prices_down(rig):
    for source in rig.sources:
        source.error = FeedError("HTTP 503")


def test_tomorrow_being_late_is_no_error_and_never_a_price_of_zero(make_rig):
    rig = make_rig("2027-01-12 13:00", price=level_price)
    for source in rig.sources:
        source.late_s = 3 * 3600
    rig.run(minutes=20)
    slots = rig.retained("schedule")["slots"]
    assert at(slots[-1]["end"]) == at("2027-01-13 00:00")
    assert {slot["price_eur_per_mwh"] for slot in slots} == {80}
    assert (rig.alerts, rig.snapshot.counters.fetch_failures) == ({}, {})

    rig.run_until("2027-01-12 15:05")
    assert list(rig.alerts) == ["prices_late"]
    rig.run_until("2027-01-12 16:11")
    assert at(rig.retained("schedule")["slots"][-1]["end"]) == at("2027-01-14 00:00")
    assert rig.alerts == {}


def test_a_refetch_with_less_loses_nothing_known_even_over_a_restart(make_rig):
    rig = make_rig("2027-01-12 14:00", price=level_price)
    rig.run()
    less = Series.regular(at("2027-01-12 15:00"), 3600, [81.0])
    rig.mailbox.post(PricesArrived(feed="entsoe", eur_per_mwh=less))
    rig.step(0)
    expected = [80, 80, 81, 81] + [80] * 64
    assert [slot["price_eur_per_mwh"] for slot in rig.retained("schedule")["slots"]] == expected

    take_prices_down(rig)
    rig.link.retained.clear()
    rig.restart()
    assert [slot["price_eur_per_mwh"] for slot in rig.retained("schedule")["slots"]] == expected


def test_with_no_prices_the_market_idles_and_communities_go_on_greedy(make_rig):
    rig = make_rig(communities={"polder": ADAPTIVE | {"tariff": {"kind": "dynamic"}}})
    rig.meter = lambda *_: {"net_kw": -60}
    take_prices_down(rig)
    assert powers_kw(rig.run(minutes=5)) == pytest.approx([60] * 6)
    assert (rig.share("market").power_kw, rig.share("polder").strategy) == (0, "greedy")
    assert "HTTP 503" in rig.alerts["no_prices"]

    rig.sources[1].error = None
    rig.run(minutes=3)
    assert (rig.alerts, rig.share("polder").strategy) == ({}, "adaptive")


@pytest.mark.parametrize(("soc_percent", "edge_percent"), [(3, 10), (98, 90)])
@pytest.mark.parametrize("priced", [True, False])
def test_a_battery_outside_its_range_is_steered_back_from_its_true_charge(
    make_rig, soc_percent, edge_percent, priced
):
    # Prices that tempt it further out, and a cycle cap far below the way back.
    price = cheap_until("2027-01-12 12:00", cheap=500 - 10 * soc_percent, dear=0)
    rig = make_rig(
        soc_percent=soc_percent, price=price, battery=RANGE | {"max_cycles_per_day": 0.01}
    )
    if not priced:
        take_prices_down(rig)
    sent = rig.run(minutes=1)
    assert rig.solver.requests[0].shares["market"].stored_kwh == pytest.approx(
        75 * (soc_percent - 10)
    )
    assert "out_of_range" in rig.alerts
    sent += rig.run(minutes=90)
    assert all(kw * (edge_percent - soc_percent) >= 0 for kw in powers_kw(sent))
    assert rig.soc_percent == pytest.approx(edge_percent, abs=0.02)
    assert not {"out_of_range", "solver_failed"} & rig.alerts.keys()


def test_a_pause_outranks_getting_back_in_range(make_rig):
    rig = make_rig(soc_percent=3, battery=RANGE)
    rig.override("pause")
    assert set(powers_kw(rig.run(minutes=3))) == {0}


def test_an_end_target_out_of_reach_is_approached_with_a_warning(make_rig):
    rig = make_rig("2027-01-12 23:00", soc_percent=0, market={"end_soc_percent": 100})
    for source in rig.sources:
        source.late_s = 12 * 3600
    assert set(powers_kw(rig.run(minutes=59))) == {3750}
    assert "market" in rig.alerts["target_out_of_reach"]


def test_at_minus_500_the_battery_fills_and_each_slot_goes_one_way(make_rig):
    rig = make_rig(soc_percent=80, price=cheap_until("2027-01-12 11:00", cheap=-500, dear=50))
    rig.run(minutes=60)
    assert rig.soc_percent == pytest.approx(100, abs=0.5)
    assert all(min(slot["charged_kwh"], slot["discharged_kwh"]) == 0 for slot in rig.rows("slots"))


def test_a_spread_below_losses_and_wear_is_not_traded(make_rig):
    rig = make_rig(
        soc_percent=0,
        price=cheap_until("2027-01-12 10:30", cheap=80, dear=110),
        battery={"wear_cost_eur_per_kwh": 0.02},
    )
    assert set(powers_kw(rig.run(minutes=40))) == {0}


def test_unequal_grid_limits_both_hold_for_the_sum_and_the_market_yields(make_rig):
    rig = make_rig(
        price=lambda time_s: {0: -100, 1: 900}.get((time_s - at("2027-01-12 10:00")) // 1800, 80),
        grid={"max_import_kw": 1000, "max_export_kw": 2000},
        communities={"polder": POLDER},
    )
    rig.meter = lambda _, time_s: {"net_kw": -100 if time_s < at("2027-01-12 10:30") else 50}
    assert set(powers_kw(rig.run(minutes=29))) == {1000}
    assert (rig.share("polder").power_kw, rig.share("market").power_kw) == pytest.approx((100, 900))
    assert all(-2000 <= slot["power_kw"] <= 1000 for slot in rig.retained("schedule")["slots"])
    assert set(powers_kw(rig.run(minutes=29))) == {-2000}
    assert (rig.share("polder").power_kw, rig.share("market").power_kw) == pytest.approx(
        (-50, -1950)
    )


def charging_until_noon(make_rig):
    rig = make_rig(soc_percent=0, price=cheap_until("2027-01-12 12:00"))
    rig.run(minutes=5)
    return rig


@pytest.mark.parametrize(
    ("fault", "delay_s", "cause"),
    [("fails", 0, "gave up"), ("raises", 0, "ZeroDivisionError"), (None, 9000, "within 60 s")],
)
def test_when_solving_fails_the_last_good_plan_goes_on(make_rig, fault, delay_s, cause):
    rig = charging_until_noon(make_rig)
    rig.solver.fault, rig.solver.delay_s = fault, delay_s
    assert set(powers_kw(rig.run(minutes=30))) == {3750}
    assert cause in rig.alerts["solver_failed"]
    assert rig.snapshot.counters.solve_failures > 0

    rig.solver.fault, rig.solver.delay_s = None, 0
    rig.run(minutes=4)
    assert rig.alerts == {}


def test_a_last_plan_that_no_longer_passes_the_checker_is_dropped(make_rig):
    rig = charging_until_noon(make_rig)
    rig.solver.fault = "fails"
    rig.battery.stored_kwh += 3000
    rig.run(minutes=26)
    assert (rig.setpoint["mode"], rig.setpoint["power_kw"]) == ("safe", 0)
    assert rig.snapshot.not_ready == "there is no plan for now"


def test_a_failed_weather_feed_leaves_the_last_forecast_also_over_a_restart(make_rig):
    rig = make_rig(communities={"polder": ADAPTIVE | WINDY})
    rig.run()
    forecast = [
        slot["shares"]["polder"]["forecast_surplus_kw"]
        for slot in rig.retained("schedule")["slots"]
    ]
    rig.weather.error = FeedError("timed out")
    rig.restart()
    after = [
        slot["shares"]["polder"]["forecast_surplus_kw"]
        for slot in rig.retained("schedule")["slots"]
    ]
    assert after == forecast
    assert rig.alerts == {"weather_missing": "Using the last weather forecast. timed out"}


@pytest.mark.parametrize("flaw", [{"error": FeedError("timed out")}, {"has_nulls": True}])
def test_without_a_weather_forecast_it_plans_from_history_and_says_so(make_rig, flaw):
    rig = make_rig(communities={"polder": ADAPTIVE | WINDY})
    vars(rig.weather).update(flaw)
    rig.run(minutes=1)
    assert rig.setpoint["mode"] == "plan"
    assert rig.alerts == {"weather_missing": "No weather forecast for polder: using its history."}


@pytest.mark.parametrize("how", ["stop", "crash"])
def test_the_days_cycle_cap_counts_what_was_used_before_a_restart(make_rig, how):
    rig = make_rig(
        "2027-01-12 21:00",
        price=lambda time_s: 300 * (time_s // 1800 % 2),
        battery={"max_cycles_per_day": 0.3},
    )

    def cycles():
        return (rig.battery.charged_kwh * 0.9 + rig.battery.discharged_kwh / 0.97) / 15000

    rig.override("power", power_kw=3750, for_s=1700)
    rig.run(minutes=43)
    getattr(rig, how)()
    rig.run(minutes=4)
    rig.start()
    rig.run_until("2027-01-12 23:59")
    assert 0.29 < cycles() <= 0.3 + 1e-6
    rig.run(minutes=1)
    rig.override("power", power_kw=-500, for_s=60)
    assert rig.setpoint["power_kw"] == -500


def test_cycles_that_an_override_used_come_out_of_the_markets_cap_not_a_communitys(make_rig):
    rig = make_rig(
        "2027-01-12 20:00",
        price=lambda time_s: 300 - time_s % 86_400 / 3600,
        battery={"max_cycles_per_day": 0.2},
        communities={"polder": ADAPTIVE},
    )
    rig.meter = lambda _, time_s: {"net_kw": -40 * (time_s >= at("2027-01-12 23:00"))}
    for source in rig.sources:
        source.late_s = 12 * 3600
    rig.override("power", power_kw=3000, for_s=1800)
    rig.run(minutes=30)
    assert rig.solver.requests[-1].shares["market"].throughput_today_kwh == pytest.approx(1350)
    rig.run_until("2027-01-12 23:10")
    assert rig.share("polder").power_kw == pytest.approx(40)


def test_nothing_that_is_measured_or_published_later_changes_a_setpoint(make_rig):
    def setpoints(change):
        split_s, unpublished_s = at("2027-01-12 12:30"), at("2027-01-13 00:00")
        rig = make_rig(
            "2027-01-12 11:30",
            price=lambda t: 60 + t // 3600 % 7 * 20 + 900 * change * (t >= unpublished_s),
            communities={"polder": ADAPTIVE | {"tariff": {"kind": "dynamic"}}},
        )
        rig.meter = lambda _, t: {"net_kw": t // 600 % 5 * 30 - 90 + 200 * change * (t > split_s)}
        return rig.run_until("2027-01-12 12:30"), rig.run(minutes=40)

    (before, after), (before_changed, after_changed) = setpoints(0), setpoints(1)
    assert before == before_changed
    assert powers_kw(after) != powers_kw(after_changed)


@pytest.mark.parametrize(
    ("broken", "polder_kw"),
    [
        ("service.forecast.community.LearningForecaster.surplus_kw", 50),
        ("service.planning.adaptive.Adaptive.plan", 0),
    ],
)
def test_an_exception_for_one_share_costs_that_share_alone_and_is_logged_once(
    make_rig, monkeypatch, caplog, broken, polder_kw
):
    with monkeypatch.context() as patch:
        patch.setattr(broken, lambda *_: 1 / 0)
        rig = make_rig(
            soc_percent=0,
            price=cheap_until("2027-01-12 12:00"),
            communities={"polder": POLDER | {"strategy": "adaptive"}},
        )
        rig.meter = lambda *_: {"net_kw": -50}
        rig.run(minutes=40)
    assert (rig.share("market").power_kw, rig.share("polder").power_kw) == (
        3610,
        pytest.approx(polder_kw),
    )
    assert "polder" in rig.alerts["solver_failed"]
    assert "market" not in rig.alerts["solver_failed"]
    assert [each.getMessage() for each in caplog.records if each.exc_info] == [
        "Planning for polder failed unexpectedly."
    ]
    rig.run(minutes=3)
    assert (rig.share("polder").strategy, "solver_failed" in rig.alerts) == ("adaptive", False)
