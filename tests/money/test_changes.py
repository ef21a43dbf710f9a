"""Terms that change on a date."""

import logging
from datetime import date

import pytest

from adapters.store.store import load_state
from service.operation.ledger.late_changes import late_changes
from tests.money.support import FLAT, community, files, money, steps, write_settings
from tests.support.cli import stackwatt
from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, at, level_price

CHEAPER = {"kind": "flat", "buy_eur_per_kwh": 0.30, "sell_eur_per_kwh": 0.02}
EVE = "2027-01-14 23:00"


def polder(*changes, **terms):
    """At first 1,000 kWh for 10 EUR an hour. Changes are from the 15th, unless they say."""
    dated = [{"from": date(2027, 1, 15)} | each for each in changes]
    first = {"capacity_kwh": 1000, "rent_eur_per_kwh_year": 87.6, "changes": dated}
    return {"polder": POLDER | first | terms}


@pytest.mark.parametrize("down_at_midnight", [False, True])
def test_a_change_in_mid_month_gives_the_statement_worked_out_by_hand(
    make_rig, caplog, down_at_midnight
):
    caplog.set_level(logging.INFO)
    change = {"capacity_kwh": 500, "rent_eur_per_kwh_year": 43.8, "tariff": CHEAPER}
    rig = make_rig(EVE, soc_percent=0, price=level_price, communities=polder(change))
    net_kw = steps(30, -200, 0, 0, 100, 0, start=EVE)
    rig.meter = lambda _, time_s: {"net_kw": net_kw(time_s)}
    rig.run_until("2027-01-14 23:40")
    if down_at_midnight:
        rig.stop()
    rig.run_until("2027-01-15 00:20")
    if down_at_midnight:
        rig.start()
    rig.run_until("2027-01-15 01:00")
    # 100 kWh are stored that would have sold at 0.05, and 50 are not bought at 0.30. The rent is
    # an hour at 10 EUR and an hour at 2.50.
    month = rig.statement("polder")
    totals = ["bill_without_battery", "bill", "savings", "rent", "net_gain"]
    assert money(month, *totals) == [10, 0, 10, 12.5, -2.5]
    lines = [(x["capacity_kwh"], x["hours"], x["rent_eur"]) for x in month["rent_lines"]]
    assert (lines, month["amount_due_eur"]) == ([(1000, 1, 10), (500, 1, 2.5)], 12.5)
    note = month["notes"][-1]
    assert note["time"] == "2027-01-15T00:00:00+01:00"
    assert "to 500 kWh at 43.8 EUR a kWh a year, with a new tariff: flat:0.3:0.02" in note["note"]
    assert note["note"] in caplog.text
    assert [rig.share(name).capacity_kwh for name in ("market", "polder")] == [7000, 500]
    audit(rig)


@pytest.mark.parametrize("strategy", ["greedy", "adaptive", "lp-l1-l2", "rolling"])
def test_a_share_that_shrinks_first_sells_what_it_would_lose(make_rig, strategy):
    start, communities = "2027-01-14 22:30", polder({"capacity_kwh": 100}, strategy="greedy")
    rig = make_rig(start, soc_percent=0, price=level_price, tick_s=60, communities=communities)
    net_kw = steps(30, -500, 0, start=start)
    rig.meter = lambda _, time_s: {"net_kw": net_kw(time_s)}
    rig.run_until(EVE)
    assert rig.share("polder").stored_kwh == pytest.approx(225)
    communities["polder"] |= {"strategy": strategy, "annual_demand_mwh": 0}
    rig.restart(communities=communities)
    rig.run_until("2027-01-15 00:02")
    [change] = rig.rows("entries", "note LIKE '%changed%' AND account = 'polder'")
    assert change["transfer_kwh"] == pytest.approx(0, abs=1)
    assert change["stored_kwh"] == pytest.approx(0 if strategy == "rolling" else 100, abs=5)
    audit(rig)


def test_the_market_makes_room_for_a_lease_that_starts(make_rig):
    # It would rather keep its full share for the dearer hours after midnight.
    price = steps(60, 100.0, 300.0, start=EVE)
    communities = polder({"capacity_kwh": 1000}, capacity_kwh=0)
    rig = make_rig(EVE, soc_percent=100, price=price, communities=communities)
    rig.meter = lambda *_: None
    rig.run_until("2027-01-14 23:59")
    assert not rig.alerts
    rig.meter = lambda *_: {"net_kw": -200}
    rig.run_until("2027-01-15 00:30")
    market, polder_kwh = rig.statement("owner")["slots"], rig.share("polder").stored_kwh
    assert (market[1]["stored_kwh"], polder_kwh) == pytest.approx((6500, 90), abs=5)
    month = rig.statement("polder")
    assert (month["booked_slots"], month["rent_eur"]) == (1, 5)
    assert month["notes"][0]["note"].startswith("polder's lease began")
    audit(rig)


def test_a_lease_that_ends_with_a_month_leaves_nothing_in_the_next(make_rig):
    communities = polder({"from": "2027-02-01", "capacity_kwh": 0}, strategy="adaptive")
    rig = make_rig("2027-01-31 23:30", price=level_price, communities=communities)
    rig.meter = lambda _, time_s: {"net_kw": 0} if time_s <= at("2027-02-01 00:00") else None
    rig.run(minutes=60)
    assert rig.statement("polder", "2027-01")["notes"][-1]["note"] == "polder's lease ended"
    assert rig.statement("owner", "2027-02")["communities"] == []
    assert not rig.alerts
    audit(rig)


def change(day, *lines):
    return "\n".join(["[[communities.polder.changes]]", f"from = {day}", *lines, ""])


def test_a_study_follows_the_tariffs_dates_and_says_what_it_leaves_out():
    dearer, later = f"tariff = {{ {FLAT.replace('0.4', '0.5')} }}", "share_fee_eur_per_kwh = 0.1"
    changes = change("2023-01-03", dearer, "capacity_kwh = 50") + change("2027-01-01", later)
    write_settings(more=community(FLAT) + changes)
    for study in ("community", "site"):
        done = stackwatt("backtest", study, *files(days=2), "--format", "json")
        saved_eur = done.json.get("savings_eur") or done.json["accounts"][1]["earned_eur"]
        assert saved_eur == pytest.approx(90 * 0.4 + 90 * 0.5 - 250 * 0.1)
        assert "changes on 2027-01-01, after the data ends" in done.err
        assert "capacity or rent changes on 2023-01-03" in done.err


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (change("2027-04-01"), "changes[1]: changes nothing"),
        (change('"1-4-2027"', "capacity_kwh = 5"), "changes[1].from: should be a day such as"),
        (change("2027-04-01T12:00:00", "capacity_kwh = 5"), "with no time"),
        (change("2027-04-01", "capacity_kwh = 5") * 2, "has two changes from 2027-04-01"),
        (change("2027-04-01", "capacity_kwh = 1001"), "from 2027-04-01 their shares"),
        (change("2027-04-01", "capacity = 5"), "did you mean capacity_kwh?"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(changes, complaint):
    write_settings(more=community(FLAT) + changes)
    done = stackwatt("backtest", "community", *files())
    assert done.code == 2
    assert complaint in done.err


@pytest.mark.parametrize(
    "change",
    [
        {"capacity_kwh": 500},
        {"rent_eur_per_kwh_year": 40},
        {"tariff": CHEAPER},
        {"share_fee_eur_per_kwh": 0.02},
    ],
)
def test_a_change_is_called_late_only_if_the_ledger_passed_its_day_without_it(make_rig, change):
    def late(rig):
        with rig.reader() as connection:
            return list(late_changes(in_time.site, load_state(connection).ledger))

    in_time = make_rig("2027-01-14 23:58", communities=polder(change))
    without = make_rig("2027-01-14 23:58", communities=polder())
    for rig in (in_time, without):
        assert not late(rig)
        rig.run(minutes=5)
        rig.stop()
    assert not late(in_time)
    [warning] = late(without)
    assert "polder's change of 2027-01-15 comes too late" in warning
