"""The amount due, and what a statement keeps of it."""

import csv
from pathlib import Path

import pytest

from adapters.report.invoice import period_in_words
from tests.money.support import money, steps
from tests.support.cli import stackwatt
from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, level_price

OWNER = {"name": "Noord Opslag", "address": "Kade 1\nDen Helder", "vat_percent": 21}
DEAR = POLDER | {
    "capacity_kwh": 1000,
    "rent_eur_per_kwh_year": 87.6,
    "guaranteed_availability_percent": 95,
    "invoice": {"name": "<b>Polder</b>", "vat_id": "NL000000000B00"},
}
"""10 EUR an hour."""


def statement(rig, *flags):
    return stackwatt("statement", "--data-dir", rig.folder, *flags)


@pytest.fixture
def rig(make_rig):
    """Two hours of January with a pause of 30 minutes, and then an hour of February."""
    terms = {"communities": {"polder": DEAR}, "invoice": OWNER}
    rig = make_rig("2027-01-31 22:00", price=level_price, tick_s=60, **terms)
    rig.override("pause", for_s=1800)
    rig.run_until("2027-02-01 01:00")
    return rig


def test_the_amount_due_is_the_rent_less_the_rebate_plus_vat_and_stays_as_it_closed(rig):
    january = rig.statement("polder", "2027-01")
    # 20 EUR, less 95 - 75 per cent of it, and 21 % on the 16 that are left.
    assert money(january, "rent", "rebate", "vat", "amount_due") == [20, 4, 3.36, 19.36]
    assert january["net_gain_eur"] == pytest.approx(january["savings_eur"] - 16)
    [line] = january["rent_lines"]
    assert (line["capacity_kwh"], line["rent_eur_per_kwh_year"], line["hours"]) == (1000, 87.6, 2)
    assert (january["reference"], january["simulated"]) == ("north-polder-2027-01", False)
    assert (january["owner_address"], january["owner_vat_id"]) == ("Kade 1, Den Helder", None)
    assert january["period_end"] == "2027-02-01T00:00:00+01:00"
    owner = rig.statement("owner", "2027-01")
    assert money(owner, "rebate", "amount_due") == [4, 19.36]
    earned_eur = sum(money(owner, "market_profit", "reconciliation"))
    assert owner["net_gain_eur"] == pytest.approx(earned_eur + 16)
    assert rig.snapshot.earnings["polder"].rent_eur == pytest.approx(26)

    page = statement(rig, "--community", "polder", "--format", "html").out
    assert "Due from &lt;b&gt;Polder&lt;/b&gt; for January 2027: 19.36 EUR, VAT included." in page
    assert "1,000 kWh \u00d7 87.6 EUR a kWh a year \u00d7 2 of 8,760 hours" in page

    rig.restart(invoice={"name": "Another", "vat_percent": 9})
    rig.run(minutes=30)
    assert rig.statement("polder", "2027-01") == january
    february = rig.statement("polder", "2027-02")
    assert (february["owner_name"], february["amount_due_eur"]) == ("Another", 16.35)
    audit(rig)


def test_a_year_adds_up_its_months(rig):
    year = statement(rig, "--community", "polder", "--year", 2027, "--format", "json").json
    assert [each["amount_due_eur"] for each in year["months"]] == [19.36, 12.1]
    assert money(year, "rent", "rebate", "vat", "amount_due") == [30, 4, 5.46, 31.46]
    assert year["availability_ratio"] == pytest.approx(2.5 / 3)
    assert (year["closed"], len(year["slots"])) == (False, 6)
    assert "Due from the communities for 2027 so far: 31.46" in statement(rig, "--year", 2027).out
    assert "nothing for 2026" in statement(rig, "--year", 2026).err


def test_both_bills_can_be_worked_out_again_from_the_slots(make_rig):
    tariff = POLDER["tariff"] | {"peak_eur_per_kw_month": 3}
    terms = POLDER | {"tariff": tariff, "share_fee_eur_per_kwh": 0.02, "export_limit_kw": 100}
    rig = make_rig(soc_percent=0, price=level_price, communities={"polder": terms})
    net_kw = steps(30, -300, 400, 0)
    rig.meter = lambda _, time_s: {"net_kw": net_kw(time_s)}
    rig.run(minutes=60)
    flags = ["--community", "polder", "--slots-out", "slots.csv", "--format", "json"]
    month = statement(rig, *flags).json
    rows = list(csv.DictReader(Path("slots.csv").read_text().splitlines()))

    def bill_eur(share):
        total_eur = peak_eur = 0
        for row in rows:
            x = {key: float(each) for key, each in row.items() if each and "_k" in key}
            kwh = x["net_import_kwh"] + share * (x["charged_kwh"] - x["discharged_kwh"])
            kwh = max(kwh, -x["export_limit_kwh"])
            total_eur += kwh * x["buy_eur_per_kwh" if kwh > 0 else "sell_eur_per_kwh"]
            total_eur += share * x["discharged_kwh"] * x["share_fee_eur_per_kwh"]
            peak_eur = max(peak_eur, 2 * kwh * x["peak_eur_per_kw_month"])
        return total_eur + peak_eur

    bills_eur = money(month, "bill_without_battery", "bill")
    assert bills_eur == pytest.approx([bill_eur(0), bill_eur(1)], abs=0.01)
    assert money(month, "peak_charge_without_battery", "share_fee") == [1200, 1.22]


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("01-01T00:00", "02-01T00:00", "1 Jan 2027 to 31 Jan 2027"),
        ("01-31T00:00", "02-01T00:00", "31 Jan 2027"),
        ("01-31T10:00", "02-01T00:00", "31 Jan 2027 10:00 to 24:00"),
        ("01-01T00:00", "01-12T10:30", "1 Jan 2027 00:00 to 12 Jan 2027 10:30"),
    ],
)
def test_a_period_of_part_days_has_a_time_at_both_ends(start, end, words):
    assert period_in_words(f"2027-{start}+01:00", f"2027-{end}+01:00") == words
