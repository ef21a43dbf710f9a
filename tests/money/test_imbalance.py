"""Deviations from a position, settled by hand."""

from pathlib import Path

import pytest

from service.domain.series import iso
from tests.money.support import FLAT, community, files, money, steps, write_settings
from tests.support.cli import stackwatt
from tests.support.environment import shared
from tests.support.rig import at, level_price

BID = {"strategy": "bid"}


def imported(rig, path, flag="--imbalance-prices"):
    write_settings()
    Path("stackwatt.toml").write_text(
        f'data_dir = "{rig.folder}"\n' + Path("stackwatt.toml").read_text()
    )
    return stackwatt("import", flag, path, "--format", "json").json


def imbalance_file(start, *pairs):
    rows = [f"{iso(at(start) + 900 * n)},{long},{short}" for n, (long, short) in enumerate(pairs)]
    Path("i.csv").write_text("\n".join(["time,long_eur_per_mwh,short_eur_per_mwh", *rows]))
    return "i.csv"


def paused_with_a_position(make_rig, day):
    """It buys 100 kWh at 23:00 and sells 50 at 23:15, both at 80 EUR/MWh, and does neither."""
    rig = make_rig(f"{day} 23:00", price=level_price, market=BID)
    rig.run()
    rig.override("pause")
    rig.position(day, [0] * 92 + [400, -200])
    return rig


def test_energy_not_taken_gets_the_long_price_and_energy_not_delivered_costs_the_short(make_rig):
    rig = paused_with_a_position(make_rig, "2027-01-12")
    rig.run(minutes=31)
    before = rig.statement("owner")
    assert money(before, "position", "deviation", "imbalance_cost") == [-4, 4, 0]
    assert (before["provisional_quarters"], before["deviation_kwh"]) == (2, 150)

    path = imbalance_file("2027-01-12 23:00", (30, 500), (-10, 200))
    assert imported(rig, path)["adjustments"] == 1
    assert imported(rig, path)["adjustments"] == 0
    after = rig.statement("owner")
    # 100 kWh go back at 30 EUR/MWh, and 50 are charged at 200.
    assert money(after, "position", "deviation", "imbalance_cost", "net_gain") == [-4, -7, 11, -11]
    assert (after["deviation_long_kwh"], after["deviation_short_kwh"]) == (100, 50)
    assert after["provisional_quarters"] == 0
    table = stackwatt("statement", "--deviations-out", "d.csv").out
    assert "Position and deviation" in table
    assert (
        Path("d.csv")
        .read_text()
        .splitlines()[1]
        .endswith("100.0,confirmed,-100.0,80.0,30.0,500.0,5.0,")
    )


def test_a_closed_month_stays_and_later_prices_and_positions_adjust_the_open_one(make_rig):
    rig = paused_with_a_position(make_rig, "2027-01-31")
    rig.run(minutes=91)
    january = rig.statement("owner", "2027-01")
    assert rig.statement("owner", "2027-02")["late_deviations"] == []
    imported(rig, imbalance_file("2027-01-31 23:00", (30, 500), (-10, 200)))
    # The purchase was never made after all, which takes 5 EUR of cost back.
    assert rig.position("2027-01-31", [0] * 93 + [-200])["steers_from"] is None
    assert rig.statement("owner", "2027-01") == january
    february = rig.statement("owner", "2027-02")
    assert [each["amount_eur"] for each in february["adjustments"]] == [-11, 5]
    assert money(february, "adjustments", "imbalance_cost", "net_gain") == [-6, 0, -6]
    for period in (["--month", "2027-02"], ["--year", 2027]):
        stackwatt("statement", *period, "--deviations-out", "d.csv")
        assert Path("d.csv").read_text().splitlines()[1:3] == [
            "2027-01-31T23:00:00+01:00,0.0,confirmed,0.0,80.0,30.0,500.0,0.0,",
            "2027-01-31T23:15:00+01:00,-50.0,confirmed,50.0,80.0,-10.0,200.0,6.0,",
        ]


def test_a_corrected_day_ahead_price_in_a_closed_month_moves_only_the_positions_worth(make_rig):
    rig = paused_with_a_position(make_rig, "2027-01-31")
    imported(rig, imbalance_file("2027-01-31 23:00", (30, 500), (-10, 200)))
    rig.run(minutes=91)
    january = rig.statement("owner", "2027-01")
    rows = [f"{iso(at('2027-01-31 23:00') + 900 * n)},100" for n in range(4)]
    Path("p.csv").write_text("\n".join(["time,price_eur_per_mwh", *rows]))
    imported(rig, "p.csv", "--prices")
    assert (rig.statement("owner", "2027-01"), january["net_gain_eur"]) == (january, -11)
    # It bought 50 kWh more than it sold, and they now cost 20 EUR/MWh more.
    assert money(rig.statement("owner", "2027-02"), "adjustments") == [-1]


def test_prices_that_are_imported_ahead_settle_each_slot_as_it_is_booked(make_rig):
    rig = paused_with_a_position(make_rig, "2027-01-12")
    imported(rig, imbalance_file("2027-01-12 23:00", (30, 500), (-10, 200)))
    rig.run(minutes=31)
    assert rig.snapshot.owner_net_eur == pytest.approx(-11)


def test_lps_own_position_keeps_its_deviation_to_the_slots_that_were_seen(make_rig):
    rig = make_rig(
        "2027-01-12 21:00",
        soc_percent=0,
        price=steps(30, 10, 11, 12, 200, start="2027-01-12 21:00"),
        market={"strategy": "lp"},
    )
    rig.run(minutes=30)
    rig.stop()
    rig.step(3720)
    rig.start()
    rig.run(minutes=3)
    month = rig.statement("owner")
    # It was down for two slots in which it had bought 3,750 kW. Its last reading held for 90 s.
    assert month["deviation_kwh"] == pytest.approx(1875)
    assert month["deviation_long_kwh"] == pytest.approx(3750 - 93.75)


def test_a_days_outage_with_a_position_open_is_settled_at_the_dutch_prices(make_rig):
    path = shared("series/imbalance_nl_2024.csv")
    day_ahead = {at("2024-03-12 03:00"): 65.20, at("2024-03-12 18:00"): 84.00}
    rig = make_rig(
        "2024-03-11 23:58",
        soc_percent=0,
        market=BID,
        price=lambda s: day_ahead.get(s // 3600 * 3600, 70),
    )
    rig.run()
    rig.position("2024-03-12", [0] * 3 + [2000] + [0] * 14 + [-1600], step_s=3600)
    rig.stop()
    rig.step(at("2024-03-13 00:10") - rig.clock.wall_s)
    rig.start()
    rig.run(minutes=3)
    imported(rig, path)
    position_eur = 1.6 * 84.00 - 2 * 65.20
    # Four times 500 kWh go back at the long prices, and four times 400 are charged at the short.
    deviation_eur = 0.5 * (49.68 + 64.62 + 65.31 + 76.36) - 0.4 * (64.52 + 56.35 + 53.8 + 52.74)
    month = rig.statement("owner")
    assert money(month, "position", "deviation", "net_gain") == pytest.approx(
        [position_eur, deviation_eur, position_eur + deviation_eur], abs=0.0051
    )
    outage = [each for each in month["deviations"] if each["start"].startswith("2024-03-12")]
    assert [each["provisional"] for each in outage] == ["telemetry"] * 96


def test_a_backtest_settles_what_the_market_yields_to_a_community():
    """Behind 50 kW the market buys all morning, and did not foresee the community's 20 kW."""
    write_settings(market='strategy = "lp"', more="[grid]\nmax_import_kw = 50\n" + community(FLAT))
    flags = files()
    Path("none.csv").write_text(Path("generation.csv").read_text().replace(",30", ",10"))
    flags += ["--generation-forecast=none.csv", "--demand-forecast=demand.csv", "--format=json"]
    plain = stackwatt("backtest", "site", *flags).json
    path = imbalance_file("2023-01-02 00:00", *[(10, 90)] * 48, *[(110, 250)] * 48)
    settled = stackwatt("backtest", "site", *flags, "--imbalance-prices", path).json
    # 125 kWh are not taken, and lose 0.04 EUR each. They would have given 90, at 0.10 more.
    assert settled["off_position_kwh"] == pytest.approx(125 + 90)
    assert settled["imbalance_cost_eur"] == pytest.approx(5 + 9)
    assert plain["owner_net_eur"] - settled["owner_net_eur"] == pytest.approx(14)


def test_an_import_that_adjusts_nothing_says_why(make_rig, monkeypatch):
    rig = paused_with_a_position(make_rig, "2027-01-12")
    rig.run(minutes=31)
    write_settings()
    monkeypatch.setenv("STACKWATT_DATA_DIR", str(rig.folder))

    def said(start):
        path = imbalance_file(start, (80, 80), (80, 80))
        return stackwatt("import", "--imbalance-prices", path).err

    assert "no billed slot" in said("2027-01-10 23:00")
    assert "change no bill" in said("2027-01-12 23:00")
    before = rig.statement("owner")
    with rig.reader() as connection:
        connection.execute("UPDATE prices SET zone = 'demo'")
        assert "a demo or of another zone" in said("2027-01-12 23:00")
        assert rig.statement("owner") == before
        connection.execute("UPDATE deviations SET price_eur_per_mwh = NULL")
    assert "2 quarter-hours cannot be settled" in said("2027-01-12 23:00")
