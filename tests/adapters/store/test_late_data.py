import math

import pytest

from adapters.feeds.errors import FeedError
from adapters.store.imports import import_history
from service.domain.errors import InputError
from service.domain.history import MeterHistory
from service.domain.series import Series
from tests.support.rig import POLDER, at, level_price

METER = "community/polder/meter"


def month_end_rig(make_rig, **community):
    """The community stores 100 kW of surplus through January's last hour."""
    rig = make_rig(
        "2027-01-31 23:00",
        soc_percent=0,
        price=level_price,
        communities={"polder": POLDER | community},
    )
    rig.meter = lambda *_: {"net_kw": -100}
    return rig


def import_net(rig, start, values_kw):
    history = MeterHistory(net_kw=Series.regular(at(start), 1800, values_kw))
    with rig.reader() as connection:
        return import_history(
            connection, rig.site, "polder", history, zone="NL", now_s=rig.clock.wall_s
        )


def test_meter_data_that_comes_after_the_month_closed_is_an_adjustment_in_the_next(make_rig):
    rig = month_end_rig(make_rig)
    rig.run(minutes=29)
    rig.delay_s[METER] = 3600
    rig.run_until("2027-02-01 00:10")
    january = rig.statement("polder", "2027-01")
    assert (january["closed"], january["slots"][1]["unknown"]) == (True, "meter")

    rig.run_until("2027-02-01 01:40")
    assert rig.statement("polder", "2027-01") == january
    [late] = rig.statement("polder", "2027-02")["adjustments"]
    assert (late["slot_start"], late["cause"]) == ("2027-01-31T23:30:00+01:00", "late meter data")
    slot = january["slots"][1]
    exported_less_kwh = slot["charged_kwh"] - slot["discharged_kwh"]
    billed_eur = slot["bill_eur"]
    assert late["amount_eur"] == pytest.approx(billed_eur - 0.05 * exported_less_kwh, abs=1e-3)
    assert abs(late["amount_eur"]) > 0.1


def test_late_meter_data_in_the_open_month_completes_its_slot(make_rig):
    rig = make_rig(communities={"polder": POLDER})
    rig.meter = lambda *_: {"net_kw": 100}
    rig.delay_s[METER] = 900
    rig.run(minutes=40)
    assert rig.statement("polder")["slots"][0]["unknown"] == "meter"
    rig.run(minutes=30)
    month = rig.statement("polder")
    assert (month["slots"][0]["unknown"], month["adjustments"]) == ("", [])
    assert month["slots"][0]["bill_without_battery_eur"] == pytest.approx(50 * 0.40)


def test_a_reading_that_was_held_to_a_slots_end_gives_way_to_the_late_ones(make_rig):
    rig = make_rig(communities={"polder": POLDER})
    rig.meter = lambda _, time_s: {"net_kw": 100 if time_s < at("2027-01-12 10:27") else 700}
    rig.delay_s[METER] = 600
    rig.run(minutes=40)
    assert rig.statement("polder")["bill_without_battery_eur"] == 50 * 0.40
    rig.run(minutes=30)
    assert rig.statement("polder")["slots"][0]["bill_without_battery_eur"] == (45 + 35) * 0.40


def test_prices_that_come_after_the_month_closed_are_an_adjustment_in_the_next(make_rig):
    rig = month_end_rig(make_rig, tariff={"kind": "dynamic"})
    for source in rig.sources:
        source.error = FeedError("HTTP 503")
    rig.run_until("2027-02-01 00:30")
    january = rig.statement("polder", "2027-01")
    assert (january["closed"], january["savings_eur"]) == (True, 0)
    assert [span["missing"] for span in january["unknown"]] == ["price"]

    rig.sources[0].error = None
    rig.run(minutes=3)
    assert rig.statement("polder", "2027-01") == january
    february = rig.statement("polder", "2027-02")
    assert [late["cause"] for late in february["adjustments"]] == ["late price"] * 2
    assert february["adjustments_eur"] == pytest.approx(-100 * 0.10)


def test_a_fuller_import_adjusts_once_and_a_repeat_changes_nothing(make_rig):
    rig = month_end_rig(make_rig)
    rig.run(minutes=30)
    rig.delay_s[METER] = math.inf
    rig.run_until("2027-02-01 00:30")
    january = rig.statement("polder", "2027-01")
    earned_eur = rig.snapshot.earnings["polder"].earned_eur

    first = import_net(rig, "2027-01-31 22:00", [5, 5, -100, 500])
    assert (first.slots, first.new_slots, first.adjustments) == (4, 3, 1)
    rows = rig.rows("entries")
    again = import_net(rig, "2027-01-31 22:00", [5, 5, -100, 500])
    assert (again.new_slots, again.adjustments, rig.rows("entries")) == (0, 0, rows)
    assert rig.statement("polder", "2027-01") == january

    rig.run(minutes=6)
    gained_eur = rig.statement("polder", "2027-02")["adjustments_eur"]
    assert rig.snapshot.earnings["polder"].earned_eur == pytest.approx(
        earned_eur + gained_eur, abs=0.01
    )
    assert rig.solver.requests[-1].shares["polder"].history.net_kw.at(at("2027-01-31 22:00")) == 5


def test_an_import_does_not_replace_a_slot_that_was_measured_whole(make_rig):
    rig = month_end_rig(make_rig)
    rig.run(minutes=31)
    done = import_net(rig, "2027-01-31 23:00", [999])
    assert (done.new_slots, done.adjustments) == (0, 0)


def test_time_that_a_clock_step_repeats_does_not_rewrite_a_measured_slot(make_rig):
    rig = month_end_rig(make_rig)
    rig.run(minutes=40)
    rig.step_clocks(-3600)
    rig.meter = lambda *_: {"net_kw": 300}
    rig.run_until("2027-02-01 00:00")
    assert not rig.rows("entries", "kind = 'adjustment'")


def test_a_month_that_the_ledger_does_not_hold_is_refused_with_its_span(make_rig):
    rig = month_end_rig(make_rig)
    with pytest.raises(InputError, match="no booked slot yet"):
        rig.statement("owner")
    rig.run(minutes=90)
    assert rig.statement("owner")["month"] == "2027-01"
    with pytest.raises(InputError, match="runs from 2027-01 to 2027-02"):
        rig.statement("owner", "2026-12")
