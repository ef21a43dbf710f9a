import numpy as np
import pytest

from adapters.feeds.errors import FeedError
from service.domain.series import Series
from service.operation.events import PricesArrived
from tests.support.rig import POLDER, at, level_price, powers_kw, usual_price

TOMORROW = "2027-01-13"


def bidding(make_rig, start="2027-01-12 09:00", plans=4, **more):
    market = {"strategy": "bid", "bid_plans": plans} | more.pop("market", {})
    rig = make_rig(start, soc_percent=0, market=market, **more)
    rig.run(minutes=2)
    return rig


def away_until(rig, text):
    rig.crash()
    rig.step(at(text) - rig.clock.wall_s)
    rig.start()
    rig.run(minutes=1)


def held(rig, day=TOMORROW):
    return next(
        each for each in rig.retained("position/state")["days"] if each["delivery_day"] == day
    )


def test_the_bid_goes_out_at_its_time_and_the_plan_that_earns_most_is_held(make_rig):
    rig = bidding(make_rig, "2027-01-12 10:27", market={"bid_time": "10:30"})
    assert "bid" not in rig.link.retained
    rig.run(minutes=3)
    bid = rig.retained("bid")
    assert (bid["delivery_day"], bid["closes_at"]) == (TOMORROW, "2027-01-12T11:00:00Z")
    away_until(rig, "2027-01-12 11:30")
    assert rig.retained("bid") == bid
    away_until(rig, "2027-01-12 12:10")
    assert (held(rig)["source"], rig.alerts) == ("none", {})

    away_until(rig, "2027-01-12 13:05")
    best = min(
        bid["plans"],
        key=lambda p: sum(s["power_kw"] * usual_price(at(s["start"])) for s in p["slots"]),
    )
    assert (held(rig)["source"], held(rig)["slots"]) == ("assumed", best["slots"])
    assert set(rig.alerts) == {"position_unconfirmed"}
    first = next(slot for slot in best["slots"] if slot["power_kw"])
    away_until(rig, first["start"])
    assert rig.setpoint["power_kw"] == first["power_kw"]
    rig.restart(market={"strategy": "bid", "confirm_positions": False})
    assert "position_unconfirmed" not in rig.alerts


def test_a_price_that_reaches_the_daemon_before_its_time_changes_no_bid(make_rig):
    bids = []
    for leak in ([], [900.0, -300.0] * 12):
        communities = {"polder": POLDER | {"strategy": "lp", "tariff": {"kind": "dynamic"}}}
        rig = bidding(
            make_rig, "2027-01-12 08:57", communities=communities, grid={"max_import_kw": 500}
        )
        if leak:
            rig.mailbox.post(
                PricesArrived(feed="entsoe", eur_per_mwh=Series.regular(at(TOMORROW), 3600, leak))
            )
        rig.run(minutes=3)
        bids.append(rig.retained("bid") | {"made_at": None})
    assert bids[0] == bids[1]


@pytest.mark.parametrize(("plans", "source"), [(1, "assumed"), (4, "none")])
def test_without_prices_only_a_single_plan_is_held_and_late_prices_then_choose(
    make_rig, plans, source
):
    rig = bidding(make_rig, plans=plans)
    for each in rig.sources:
        each.late_s = 20 * 3600
    away_until(rig, "2027-01-13 02:00")
    assert held(rig)["source"] == source
    assert ("no prices yet to choose" in rig.alerts.get("no_position", "")) == (plans > 1)
    for each in rig.sources:
        each.late_s = 0
    rig.run(minutes=4)
    assert held(rig)["source"] == "assumed"
    assert {row["source"] for row in rig.rows("deviations", f"start_s >= {at(TOMORROW)}")} == {
        "assumed"
    }


def test_no_plan_is_taken_if_all_lose(make_rig):
    rig = bidding(make_rig)
    rig.sources[0].price = level_price
    away_until(rig, "2027-01-12 13:05")
    assert (held(rig)["source"], held(rig)["plan"]) == ("assumed", None)
    assert not any(powers_kw(held(rig)["slots"]))


def test_a_bid_that_never_reached_the_broker_is_withdrawn_and_the_position_is_0(make_rig):
    rig = make_rig("2027-01-12 11:55", market={"strategy": "bid"})
    rig.link.echo_bid = lambda: None
    rig.run(minutes=3)
    assert "has not passed it back" in rig.alerts["no_bid"]
    rig.run(minutes=3)
    assert rig.link.retained["bid"] == ""
    assert "no bid was out" in rig.alerts["no_position"]
    assert not any(powers_kw(held(rig)["slots"]))


def test_history_is_fetched_and_until_then_it_says_why_there_is_no_bid(make_rig):
    rig = make_rig("2027-01-12 09:00", market={"strategy": "bid"})
    for each in rig.sources:
        each.error = FeedError("HTTP 503")
    rig.run(minutes=2)
    assert "needs 14 whole days of prices" in rig.alerts["no_bid"]
    rig.sources[0].error = None
    rig.run(minutes=6)
    assert not rig.alerts
    assert rig.snapshot.traded.bid_is_out


def test_a_battery_that_is_paused_into_tomorrow_does_not_bid(make_rig):
    rig = bidding(make_rig, "2027-01-12 08:57")
    rig.override("pause")
    rig.run(minutes=3)
    assert "an override" in rig.alerts["no_bid"]
    rig.override("pause", for_s=3600)
    rig.run(minutes=2)
    assert rig.snapshot.traded.bid_is_out


def test_a_daemon_that_only_watches_shows_a_bid_but_holds_nothing_and_alerts_nobody(make_rig):
    rig = bidding(make_rig, "2027-01-12 11:55", plans=1, read_only=True)
    assert (rig.snapshot.traded.bid_is_out, rig.alerts) == (False, {})
    rig.run(minutes=4)
    assert (rig.snapshot.traded.promises, rig.alerts) == ([], {})


def test_a_slow_bid_does_not_hold_up_a_shares_plan(make_rig):
    rig = bidding(make_rig, "2027-01-12 08:57", tick_s=10, communities={"polder": POLDER})
    rig.run(seconds=60)
    rig.solver.delay_s = 1000
    rig.run(seconds=10)
    assert rig.solver.requests[-1].bid_for
    rig.solver.delay_s = 0
    rig.override("auto")
    assert list(rig.solver.requests[-1].shares) == ["polder"]
    rig.run(seconds=30)
    assert (rig.snapshot.traded.bid_is_out, rig.alerts) == (True, {})


@pytest.mark.parametrize("strategy", ["bid", "lp"])
def test_a_position_steers_from_the_next_quarter_hour_and_settles_the_whole_day(make_rig, strategy):
    rig = make_rig(
        "2027-01-12 00:00",
        soc_percent=0,
        price=level_price,
        slot_minutes=60,
        market={"strategy": strategy},
    )
    rig.run_until("2027-01-12 01:05")
    answer = rig.position("2027-01-12", [40, 0, 0, 0, 80, 1000, -400, 0])
    assert answer["steers_from"] == "2027-01-12T00:15:00Z"
    assert [answer[key] for key in ("bought_kwh", "sold_kwh", "bought_eur", "sold_eur")] == [
        280,
        100,
        22.4,
        8,
    ]
    assert rig.retained("schedule")["slots"][0]["end"] == "2027-01-12T01:00:00Z"
    rig.crash()
    rig.start()
    setpoints = powers_kw(rig.run_until("2027-01-12 02:00"))
    assert setpoints == [0] * 10 + [1000] * 15 + [-400] * 15 + [0] * 16
    deviations = [row["deviation_kwh"] for row in rig.rows("deviations")]
    assert deviations == pytest.approx([-10, 0, 0, 0, -20, 0, 0, 0], abs=1e-6)


def test_a_bad_position_is_answered_and_changes_nothing(make_rig):
    rig = bidding(make_rig)
    assert rig.position(TOMORROW, [100], id="good")["accepted"]
    before = held(rig)
    slots = before["slots"]
    for fields, why in [
        ({"slots": slots[:40] + slots[41:]}, "the one from 2027-01-13T09:00:00Z is missing"),
        ({"slots": [*slots, slots[3]]}, "2027-01-12T23:45:00Z comes twice"),
        (
            {"slots": [*slots[1:], {"start": "2027-01-13T23:00:00Z", "power_kw": 0}]},
            "not the start",
        ),
        ({"slots": [{"start": "2027-01-13T00:00", "power_kw": 0}]}, "timezone"),
        ({"slots": [slots[0] | {"power_kw": -3751}, *slots[1:]]}, "above the battery's rating"),
        ({"age_s": 301}, "the limit is 300 s"),
        ({"age_s": 10}, "older than the last"),
    ]:
        answer = rig.position(TOMORROW, [500], **fields)
        assert not answer["accepted"]
        assert why in answer["reason"]
    assert "days ahead" in rig.position("2027-01-15", [])["reason"]
    rig.restart()
    assert rig.position(TOMORROW, [900], id="good")["id"] != "good"
    assert held(rig) == before


def test_a_position_is_refused_unless_the_strategy_holds_one(make_rig):
    rig = make_rig()
    rig.run()
    assert "position/state" not in rig.link.retained
    assert "must be bid or lp" in rig.position(TOMORROW, [100])["reason"]


def test_a_position_that_buys_dear_or_cannot_be_delivered_is_held_with_a_warning(make_rig):
    rig = bidding(
        make_rig, "2027-01-12 22:50", price=lambda s: 200 if s < at("2027-01-13 01:00") else 10
    )
    answer = rig.position(TOMORROW, [1000, -2000], step_s=3600)
    assert "buys dear, at 200.00 EUR/MWh, and sells cheap, at 10.00" in answer["warning"]
    # 1,000 kWh bought give back 873, and 2,000 are sold.
    assert "cannot deliver 1,127 kWh" in rig.alerts["position_out_of_reach"]


def leasing(before_kwh, after_kwh, day):
    changes = [{"from": day, "capacity_kwh": after_kwh}]
    return {"polder": POLDER | {"capacity_kwh": before_kwh, "changes": changes}}


def stored_path_kwh(rig):
    bid, battery = rig.snapshot.traded.bid, rig.site.battery
    storage = battery.storage(battery.capacity_kwh, battery.power_kw)
    moved_kwh = [storage.stored_change_kwh(kw, 0.25) for kw in bid.plans[0].power_kw]
    return bid.start_kwh + np.cumsum(moved_kwh)


@pytest.mark.parametrize(("before_kwh", "after_kwh"), [(0, 6500), (6500, 0)])
def test_a_bid_starts_from_what_todays_size_leaves_and_fits_tomorrows(
    make_rig, before_kwh, after_kwh
):
    rig = bidding(
        make_rig, "2027-01-12 08:55", 1, communities=leasing(before_kwh, after_kwh, TOMORROW)
    )
    # It buys 3,000 kWh and sells 1,746, which leaves 900. A share of 1,000 kWh ends empty.
    rig.position("2027-01-12", [0] * 12 + [3000, 0, -1746], step_s=3600)
    rig.run(minutes=5)
    assert rig.snapshot.traded.bid.start_kwh == pytest.approx(0 if before_kwh else 900, abs=1)
    assert 0.7 < stored_path_kwh(rig).max() / (7500 - after_kwh) <= 1


@pytest.mark.parametrize(
    ("timezone", "day", "quarters_before"),
    [
        ("Europe/Amsterdam", "2027-01-14", 96),
        ("Europe/Helsinki", "2027-01-14", 92),
        ("Europe/Lisbon", TOMORROW, 4),
    ],
)
def test_a_bid_has_made_room_by_the_midnight_at_which_a_lease_starts(
    make_rig, timezone, day, quarters_before
):
    rig = bidding(
        make_rig,
        plans=1,
        timezone=timezone,
        market={"end_soc_percent": 80},
        communities=leasing(0, 6500, day),
    )
    assert 750 < stored_path_kwh(rig)[quarters_before - 1 :].max() <= 1000


def test_what_lp_has_fixed_is_still_held_after_a_change_to_bid(make_rig):
    rig = make_rig("2027-01-12 14:00", market={"strategy": "lp"})
    rig.run(minutes=2)
    fixed = rig.snapshot.traded.promises
    rig.restart(market={"strategy": "bid"})
    rig.run(minutes=2)
    assert (rig.snapshot.traded.promises, rig.alerts) == (fixed, {})


def test_after_a_change_to_lp_a_day_without_a_bid_is_settled_on_lps_position(make_rig):
    rig = bidding(make_rig, "2027-01-12 14:00")
    rig.restart(market={"strategy": "lp"})
    rig.run(minutes=31)
    assert [row["source"] for row in rig.rows("deviations")] == ["planned"] * 2
    assert not rig.alerts
