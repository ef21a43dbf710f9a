"""Surcharges, the month's peak and the share fee, in studies and in the ledger."""

from pathlib import Path

import pytest

from tests.money.support import FLAT, community, files, money, steps, write_settings
from tests.support.cli import stackwatt
from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, at, level_price

PEAK = f"{FLAT}, peak_eur_per_kw_month = 3"
WITHOUT_EUR = 120 * 0.4 - 240 * 0.1


def backtest(tariff, strategy="greedy", more="", flags=()):
    write_settings(more=community(tariff, strategy) + more)
    return stackwatt("backtest", "community", *files(), *flags, "--format", "json").json


def polder(strategy="greedy", **tariff):
    return {"polder": POLDER | {"strategy": strategy, "tariff": POLDER["tariff"] | tariff}}


@pytest.mark.parametrize(
    ("surcharge", "added_eur"),
    [
        # 10 kW for four hours.
        ('start = "17:00", end = "21:00"', 40 * 0.06),
        # It starts and ends inside a slot: 110 minutes.
        ('start = "17:20", end = "19:10"', 10 * 110 / 60 * 0.06),
        # The day is Monday, 2 January 2023: a holiday in Britain, where New Year fell on a Sunday.
        ('days = ["mon"]', 120 * 0.06),
        ('days = ["sat", "sun"]', 0),
        ('days = ["sat", "sun", "holiday"]', 120 * 0.06),
        ('days = ["mon"], except_holidays = true', 0),
        # Sunday's runs on until Monday at 14:00, and takes 0.01 off 240 kWh of export.
        ('days = ["sun"], start = "15:00", end = "14:00", sell_eur_per_kwh = -0.01', 1.2 + 2.4),
    ],
)
def test_a_surcharge_is_paid_for_the_minutes_that_it_covers(surcharge, added_eur):
    tariff = f"{FLAT}, surcharges = [{{ buy_eur_per_kwh = 0.06, {surcharge} }}]"
    result = backtest(tariff, more='holiday_country = "GB"')
    assert result["bill_without_battery_eur"] == pytest.approx(WITHOUT_EUR + added_eur)


def test_surcharges_add_up_and_a_plan_saves_its_energy_for_them():
    late = '{ start = "15:00", end = "24:00", buy_eur_per_kwh = 0.1 }, { buy_eur_per_kwh = 0.01 }'
    result = backtest(f'kind = "dynamic", surcharges = [{late}]', "lp")
    # All 90 kWh go to the hours at 0.15 + 0.155 + 0.1 + 0.01.
    assert result["savings_eur"] == pytest.approx(90 * 0.415 - 125 * 0.1)


def test_a_period_that_starts_inside_a_slot_is_weighted_by_time():
    period = '{ start = "23:50", end = "00:00", buy_eur_per_kwh = 1.0 }'
    result = backtest(FLAT.replace("flat", "time-of-use") + f", periods = [{period}]")
    assert result["bill_without_battery_eur"] == pytest.approx(WITHOUT_EUR + 10 / 6 * 0.6)


@pytest.mark.parametrize(("strategy", "peak_kw"), [("greedy", 10), ("lp", 2.5), ("milp", 2.5)])
def test_a_plan_spreads_its_energy_to_lower_the_months_peak(strategy, peak_kw):
    result = backtest(PEAK, strategy)
    # 90 kWh over twelve hours take 7.5 kW off 10. greedy is empty after nine.
    assert result["bill_without_battery_eur"] == pytest.approx(WITHOUT_EUR + 10 * 3)
    assert result["peak_charge_eur"] == pytest.approx(peak_kw * 3)
    assert result["bill_eur"] == pytest.approx(30 * 0.4 - 115 * 0.1 + peak_kw * 3)


def test_adaptive_and_the_bound_lower_the_peak_too():
    assert backtest(PEAK, "adaptive")["peak_charge_eur"] == pytest.approx(2.5 * 3, abs=0.5)
    flags = ["--strategy", "lp", "--workers", 1, "--format", "json"]
    [row] = stackwatt("compare", *files(), *flags).json["strategies"]
    assert row["bound_eur"] == pytest.approx(23.5 + 7.5 * 3)


@pytest.mark.parametrize(("rate", "peak_kw"), [(0.6, 10 + 125 / 12), (0.8, 10)])
def test_a_share_raises_the_peak_only_if_that_gains_more_than_it_costs(rate, peak_kw):
    # With no generation, 125 kWh bought at 0.05 give 90 at 0.15. That gains 7.25 EUR and takes
    # 10.42 kW more for twelve hours, so a kW is worth 0.696.
    tariff = f'kind = "dynamic", markup_eur_per_kwh = 0, peak_eur_per_kw_month = {rate}'
    write_settings(more=community(tariff, "lp"))
    result = stackwatt("backtest", "community", *files("prices", "demand"), "--format", "json").json
    assert result["peak_import_kw"] == pytest.approx(peak_kw)


@pytest.mark.parametrize(
    ("strategy", "fee", "savings_eur"),
    [
        ("greedy", 0.3, 23.5 - 27),
        *((name, 0.25, 23.5 - 22.5) for name in ("lp", "adaptive")),
        # A kWh delivered gains 0.261 before the fee.
        *((name, 0.27, 0) for name in ("lp", "adaptive")),
    ],
)
def test_the_share_fee_is_paid_on_each_kwh_delivered_and_plans_see_it(strategy, fee, savings_eur):
    result = backtest(FLAT, strategy, f"share_fee_eur_per_kwh = {fee}")
    assert result["savings_eur"] == pytest.approx(savings_eur)


def test_the_share_fee_stays_when_a_flag_gives_another_tariff():
    result = backtest(FLAT, more="share_fee_eur_per_kwh = 0.1", flags=["--tariff", "flat:0.5:0"])
    assert (result["share_fee_eur"], result["savings_eur"]) == pytest.approx((9, 36))


def test_the_ledger_bills_surcharge_peak_and_share_fee(make_rig):
    surcharges = [{"start": "10:40", "end": "12:00", "buy_eur_per_kwh": 0.06}]
    communities = polder(surcharges=surcharges, peak_eur_per_kw_month=3)
    communities["polder"]["share_fee_eur_per_kwh"] = 0.02
    rig = make_rig(soc_percent=0, price=level_price, communities=communities)
    net_kw = steps(30, -200, 400, 0)
    rig.meter = lambda _, time_s: {"net_kw": net_kw(time_s)}
    rig.run(minutes=60)
    # It stores 70 kWh and gives back 61.11, in a slot that costs 0.40 + 0.06 x 20 / 30.
    without_eur = -100 * 0.05 + 200 * 0.44 + 400 * 3
    with_eur = -30 * 0.05 + 138.89 * 0.44 + 277.78 * 3 + 61.11 * 0.02
    month = rig.statement("polder")
    assert money(month, "bill_without_battery", "bill") == pytest.approx(
        [without_eur, with_eur], abs=0.01
    )
    assert rig.snapshot.earnings["polder"].earned_eur == pytest.approx(
        month["savings_eur"], abs=0.01
    )
    audit(rig)


def test_readings_that_come_after_their_month_closed_adjust_its_peak(make_rig, monkeypatch):
    communities = polder(peak_eur_per_kw_month=3)
    rig = make_rig("2023-01-31 23:00", soc_percent=0, price=level_price, communities=communities)
    silent = range(at("2023-01-31 23:30"), at("2023-02-01 00:00"))
    rig.meter = lambda _, time_s: None if int(time_s) in silent else {"net_kw": 100}
    rig.run(minutes=100)
    rig.stop()
    january = rig.statement("polder", "2023-01")
    write_settings(more=community(PEAK))
    monkeypatch.setenv("STACKWATT_DATA_DIR", str(rig.folder))
    Path("late.csv").write_text(
        "time,net_kw\n2023-01-31T23:00+01:00,100\n2023-01-31T23:30+01:00,150"
    )
    assert stackwatt("import", "late.csv").code == 0
    assert rig.statement("polder", "2023-01") == january
    rows = rig.rows("entries", "kind = 'peak' ORDER BY number")
    # January's 100 kW, February's own 100, and the 50 that January turns out to have had more.
    assert [(row["month"], round(row["bill_eur"], 6)) for row in rows] == [
        ("2023-01", 300),
        ("2023-02", 300),
        ("2023-02", 150),
    ]


def test_live_a_share_charges_only_under_the_peak_also_after_a_restart(make_rig):
    dynamic = {"kind": "dynamic", "peak_eur_per_kw_month": 50}
    communities = {"polder": POLDER | {"strategy": "adaptive", "tariff": dynamic}}
    price = steps(60, 500.0, 10.0, 500.0, start="2027-01-31 20:00")
    rig = make_rig("2027-01-31 20:00", soc_percent=0, price=price, communities=communities)
    # The month's peak is 300 kW. In the cheap hour, the demand doubles inside a slot.
    net_kw = steps(15, 300, 300, 300, 300, 140, 280, 250, 250, start="2027-01-31 20:00")
    rig.meter = lambda _, time_s: {"net_kw": net_kw(time_s)}
    rig.run(minutes=70)
    rig.restart()
    rig.run(minutes=50)
    taken_kwh = [s["charged_kwh"] - s["discharged_kwh"] for s in rig.statement("polder")["slots"]]
    # Its 140 kW would take 70 kWh a slot. The peak leaves room for 45, and then for 25.
    assert taken_kwh == pytest.approx([0, 0, 45, 25], abs=0.5)
