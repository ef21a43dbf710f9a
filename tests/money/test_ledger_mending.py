"""Bills that stay right through gaps and changes, and the ways to mend those that did not."""

from dataclasses import replace
from pathlib import Path

import pytest

from adapters.feeds.errors import FeedError
from adapters.store.imports import import_history, import_prices
from service.domain.history import MeterHistory
from service.domain.series import Series
from service.operation.sensing.sensors import Sensors
from tests.money.support import FLAT, community, money, steps, write_settings
from tests.support.cli import stackwatt
from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, at, level_price

DYNAMIC = {"kind": "dynamic", "markup_eur_per_kwh": 0.1, "export": "day-ahead"}
METER = "community/polder/meter"


def polder_rig(make_rig, net_kw, start="2027-01-12 10:00", *, polder=None, **sections):
    """The share starts empty, and has 140 kW."""
    sections = {"price": level_price} | sections
    shares = {"polder": POLDER | (polder or {})}
    rig = make_rig(start, soc_percent=0, communities=shares, **sections)
    rig.meter = lambda _, time_s: None if (kw := net_kw(time_s)) is None else {"net_kw": kw}
    return rig


def put_readings(rig, start, values_kw, step_s=1800, **flags):
    history = MeterHistory(net_kw=Series.regular(at(start), step_s, values_kw))
    with rig.reader() as connection:
        now_s = rig.clock.wall_s
        return import_history(
            connection, rig.site, "polder", history, zone="NL", now_s=now_s, **flags
        )


def put_prices(rig, start, values):
    with rig.reader() as connection:
        prices = Series.regular(at(start), 900, values)
        return import_prices(connection, rig.site, prices, zone="NL", now_s=rig.clock.wall_s)


def bills(rig, month=None):
    return money(rig.statement("polder", month), "bill_without_battery", "bill")


def test_export_past_the_limit_earns_nothing_and_late_readings_meet_the_limit_of_their_time(
    make_rig,
):
    rig = polder_rig(make_rig, lambda _: -200, polder={"export_limit_kw": 80})
    rig.run(minutes=30)
    # Of 100 kWh, 40 may leave, at 0.05. The share takes 70, and 30 are left.
    assert bills(rig) == [-2, -1.5]
    rig.restart(communities={"polder": POLDER})
    put_readings(rig, "2027-01-12 10:00", [-400], replace=True)
    assert bills(rig) == [-2, -2]
    audit(rig)


def test_what_a_share_buys_while_its_meter_is_silent_is_paid_for(make_rig):
    polder = {"strategy": "adaptive", "tariff": DYNAMIC, "annual_demand_mwh": 8400}
    rig = polder_rig(make_rig, steps(30, None, 900), polder=polder, price=steps(30, 0, 900, 100))
    rig.run(minutes=60)
    bought, sold = rig.statement("polder")["slots"]
    assert (bought["unknown"], bought["charged_kwh"]) == ("meter", pytest.approx(70))
    # 70 kWh at 0.10, of which 87.3 % come back at 1.00.
    assert money(bought, "bill_without_battery", "bill") == pytest.approx([0, 7])
    assert sold["discharged_kwh"] == pytest.approx(61.11, abs=0.3)
    assert rig.statement("polder")["savings_eur"] == round(sold["discharged_kwh"] - 7, 2)
    audit(rig)


def test_what_a_share_delivers_while_its_meter_is_silent_is_credited(make_rig):
    polder = {"strategy": "adaptive", "tariff": DYNAMIC, "annual_demand_mwh": 8400}
    rig = polder_rig(make_rig, steps(30, 900, None), polder=polder, price=steps(30, 0, 900, 100))
    rig.run(minutes=70)
    sold = rig.statement("polder")["slots"][1]
    assert (sold["unknown"], sold["discharged_kwh"]) == ("meter", pytest.approx(61.11, abs=0.3))
    assert sold["bill_eur"] == pytest.approx(-sold["discharged_kwh"])
    # The real readings show that all of it was exported, at 0.90.
    put_readings(rig, "2027-01-12 10:30", [0])
    sold = rig.statement("polder")["slots"][1]
    assert (sold["unknown"], sold["bill_eur"]) == (
        "",
        pytest.approx(-0.9 * sold["discharged_kwh"], abs=1e-3),
    )


@pytest.mark.parametrize(
    ("old", "new"), [(30, 15), (15, 30), (60, 15), (15, 60), (30, 60), (60, 30)]
)
def test_a_new_slot_length_bills_every_kwh_once(make_rig, old, new):
    rig = polder_rig(make_rig, lambda _: 300, slot_minutes=old)
    rig.run(minutes=20)
    rig.restart(slot_minutes=new)
    rig.run(minutes=40)
    assert bills(rig) == [120, 120]
    assert rig.statement("polder")["unknown_slots"] == 0


@pytest.mark.parametrize(("old", "new"), [(30, 15), (15, 60)])
def test_an_import_fills_gaps_from_before_a_new_slot_length(make_rig, old, new):
    rig = polder_rig(make_rig, lambda _: None, slot_minutes=old)
    rig.run(minutes=35)
    rig.restart(slot_minutes=new)
    rig.run(minutes=30)
    put_readings(rig, "2027-01-12 10:00", [100, 200, 300, 400], step_s=900)
    assert bills(rig) == [100, 100]


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Europe/Helsinki"])
def test_a_new_time_zone_leaves_a_closed_month_as_it_is(make_rig, zone):
    rig = polder_rig(make_rig, lambda _: 100, "2027-01-31 23:30")
    rig.run(minutes=35)
    january = [rig.statement(name, "2027-01") for name in ("polder", "owner")]
    rig.restart(timezone=zone, communities={"polder": POLDER | {"capacity_kwh": 100}})
    put_readings(rig, "2027-01-31 23:30", [200], replace=True)
    rig.run(minutes=60)
    assert [rig.statement(name, "2027-01") for name in ("polder", "owner")] == january
    assert bills(rig, "2027-02") == [40, 40]
    assert len(rig.statement("polder", "2027-02")["adjustments"]) == 1


def test_a_month_closes_with_its_last_slot_in_a_zone_that_changed_during_it(make_rig):
    rig = polder_rig(make_rig, lambda _: 100, "2027-01-31 23:00")
    rig.run(minutes=35)
    rig.restart(timezone="Europe/Lisbon")
    rig.run(minutes=30)
    assert not rig.statement("polder", "2027-01")["closed"]
    rig.run(minutes=60)
    assert rig.statement("polder", "2027-01")["closed"]
    assert bills(rig, "2027-01") == [80, 80]


@pytest.mark.parametrize(("limit_kw", "ratio"), [(0, 0.5), (35, 0.625), (1400, 1)])
def test_availability_counts_the_power_that_a_derating_denies(make_rig, limit_kw, ratio):
    rig = polder_rig(make_rig, lambda _: -140)
    rig.telemetry = lambda fields: (
        fields | {"max_charge_kw": limit_kw, "max_discharge_kw": limit_kw}
    )
    rig.run(minutes=59)
    rig.telemetry = lambda fields: fields
    rig.run(minutes=61)
    assert rig.statement("polder")["availability_ratio"] == pytest.approx(ratio, abs=0.02)
    # The market has 3,610 kW and 7,220 of the 7,500 kWh.
    owners = (0.5 + limit_kw / 3610 / 2) * 7220 / 7500 + ratio * 280 / 7500
    assert rig.statement("owner")["availability_ratio"] == pytest.approx(owners, abs=0.02)


def test_availability_counts_what_the_connection_denies(make_rig):
    shares = {"polder": POLDER, "village": POLDER}
    rig = make_rig(
        soc_percent=0, price=level_price, grid={"max_import_kw": 210}, communities=shares
    )
    rig.meter = lambda *_: {"net_kw": -140}
    rig.run(minutes=30)
    assert rig.statement("polder")["availability_ratio"] == pytest.approx(105 / 140)


def test_a_market_that_yields_to_a_community_leaves_a_sound_battery_fully_available(make_rig):
    rig = polder_rig(
        make_rig, lambda _: -140, price=steps(60, 10, 200), grid={"max_import_kw": 500}
    )
    rig.run(minutes=30)
    month = rig.statement("owner")
    assert (month["slots"][0]["charged_kwh"], month["availability_ratio"]) == (180, 1)


def test_availability_counts_what_the_battery_did_not_deliver(make_rig):
    rig = polder_rig(make_rig, lambda _: -140)
    rig.delay_s["setpoint"] = float("inf")
    rig.run(minutes=35)  # The slot waits four minutes, as such readings might have frozen.
    assert rig.statement("polder")["availability_ratio"] == 0


def test_a_changed_price_adjusts_each_account_that_it_touches_on_the_terms_of_its_time(make_rig):
    fees = {"import_fee_eur_per_mwh": 5}
    polder = {"tariff": DYNAMIC}
    rig = polder_rig(
        make_rig,
        steps(30, 100, start="2027-01-31 23:30"),
        "2027-01-31 23:30",
        polder=polder,
        market=fees,
    )
    rig.override("power", power_kw=400, for_s=900)
    rig.run(minutes=35)
    january = [rig.statement(name, "2027-01") for name in ("polder", "owner")]
    dearer = POLDER | {"tariff": DYNAMIC | {"markup_eur_per_kwh": 0.5}}
    rig.restart(market={"import_fee_eur_per_mwh": 50}, communities={"polder": dearer})
    done = put_prices(rig, "2027-01-31 23:30", [120])
    assert (done.quarters, done.new_quarters, done.changed_quarters, done.adjustments) == (
        1,
        0,
        1,
        2,
    )
    # The owner's 100 kWh cost 40 EUR/MWh more, and the community's 50 kWh 20 more.
    rows = rig.rows("entries", "kind = 'adjustment'")
    assert {row["account"]: row["bill_eur"] for row in rows} == pytest.approx(
        {"owner": 4, "polder": 1}
    )
    assert {(row["month"], row["note"]) for row in rows} == {("2027-02", "changed price")}
    assert put_prices(rig, "2027-01-31 23:30", [120]).adjustments == 0
    assert [rig.statement(name, "2027-01") for name in ("polder", "owner")] == january


def test_a_price_that_changes_during_its_slot_is_billed_as_changed(make_rig):
    rig = polder_rig(make_rig, lambda _: 100, polder={"tariff": DYNAMIC})
    rig.run(minutes=10)
    for source in rig.sources:
        source.error = FeedError("the service is down")
    put_prices(rig, "2027-01-12 10:00", [200, 200])
    rig.run(minutes=20)
    assert bills(rig) == [15, 15]
    assert not rig.rows("entries", "kind = 'adjustment'")


def test_a_running_daemon_bills_and_plans_on_imported_prices(make_rig):
    rig = make_rig(battery={"power_kw": 1000})
    for source in rig.sources:
        source.error = FeedError("the service is down")
    rig.override("power", power_kw=400, for_s=900)
    rig.run(minutes=31)
    assert rig.setpoint["power_kw"] == 0
    put_prices(rig, "2027-01-12 10:00", [100, 20, 300, 300, 50, 50])
    rig.run(minutes=7)
    assert rig.setpoint["power_kw"] == -1000
    assert money(rig.statement("owner"), "reconciliation", "connection_energy") == [-10, -10]
    audit(rig)


def test_an_import_replaces_and_clears_a_doubted_slot_unasked(make_rig, monkeypatch):
    take_slot = Sensors.take_slot

    def doubting(*arguments, **keywords):
        slot = take_slot(*arguments, **keywords)
        return slot and replace(slot, meters=[replace(m, doubt="registers") for m in slot.meters])

    monkeypatch.setattr(Sensors, "take_slot", doubting)
    rig = polder_rig(make_rig, lambda _: 100)
    rig.run(minutes=60)
    month = rig.statement("polder")
    assert (month["doubted_slots"], month["slots"][0]["unknown"]) == (2, "doubted")
    put_readings(rig, "2027-01-12 10:00", [100, 60])
    assert (rig.statement("polder")["doubted_slots"], bills(rig)) == (0, [32, 32])


@pytest.fixture
def closed_january(make_rig, monkeypatch):
    """The meter said 100 kW in January's last half-hour, while the owner bought 200 kWh."""
    rig = polder_rig(make_rig, lambda _: 100, "2023-01-31 23:30")
    rig.override("power", power_kw=400, for_s=1800)
    rig.run(minutes=60)
    rig.stop()
    write_settings(more=community(FLAT))
    monkeypatch.setenv("STACKWATT_DATA_DIR", str(rig.folder))
    before = [rig.statement(name, "2023-01") for name in ("polder", "owner")]
    yield rig
    assert [rig.statement(name, "2023-01") for name in ("polder", "owner")] == before


def write_hour(header, value):
    rows = [f"2023-01-31T23:{minute}+01:00,{value}" for minute in ("00", "30")]
    Path("in.csv").write_text("\n".join([f"time,{header}", *rows]))


def test_import_replaces_what_a_meter_reported_only_when_told_to(closed_january):
    write_hour("net_kw", 60)
    kept = stackwatt("import", "in.csv", "--format", "json")
    assert kept.json["adjustments"] == 0
    assert "add --replace" in kept.err
    assert stackwatt("import", "in.csv", "--replace", "--format", "json").json["adjustments"] == 1
    # 20 kWh less at 0.40, with and without the share.
    [row] = closed_january.rows("entries", "kind = 'adjustment'")
    assert money(row, "bill_without_battery", "bill") == pytest.approx([-8, -8])
    assert (row["month"], row["note"]) == ("2023-02", "replaced meter data")


@pytest.mark.parametrize("sign", ["net_kw = -20", "generation_kw = 30"])
def test_demand_alone_is_not_the_net_import_of_a_community_seen_to_generate(closed_january, sign):
    with closed_january.reader() as connection:
        later_s = at("2023-02-01 00:00")
        connection.execute(f"UPDATE meter_slots SET {sign} WHERE start_s = ?", (later_s,))
    write_hour("demand_kw", 60)
    refused = stackwatt("import", "--demand", "in.csv", "--replace")
    assert (refused.code, "generates too" in refused.err) == (2, True)
    assert stackwatt("import", "--demand", "in.csv").code == 0
    assert 60 not in [row["net_kw"] for row in closed_january.rows("meter_slots")]
    assert not closed_january.rows("entries", "kind = 'adjustment'")


def test_import_takes_prices_from_a_file(closed_january):
    write_hour("price_eur_per_kwh", 0.1)
    assert stackwatt("import", "--prices", "in.csv", "--format", "json").json["adjustments"] == 1
    # 200 kWh at 100 EUR/MWh, not 80.
    assert closed_january.statement("owner", "2023-02")["adjustments_eur"] == -4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("in.csv --prices in.csv", "one after the other"),
        ("--prices in.csv --replace", "--replace would do nothing"),
        ("--prices in.csv --unit W", "--unit would do nothing"),
        ("in.csv --price-column x", "--price-column would do nothing"),
        ("--generation in.csv --replace", "needs the net import"),
    ],
)
def test_import_refuses_a_flag_that_would_not_act(flags, cause):
    write_settings(more=community(FLAT))
    write_hour("power_kw", 60)
    done = stackwatt("import", *flags.split())
    assert done.code == 2
    assert cause in done.err
