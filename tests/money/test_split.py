"""Each home's part, on a day that is simple enough to split by hand."""

import csv
import io
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.money.support import FLAT, community, files, write_settings
from tests.support.cli import stackwatt
from tests.support.rig import POLDER, at, level_price

DEAL = [
    *("--capacity-kwh", 100, "--rent-eur-per-kwh-year", 36.5, "--tariff", "flat:0.4:0"),
    *("--charge-efficiency", 1, "--discharge-efficiency", 1, "--strategy", "greedy"),
]
"""10 EUR a day. The generator gives 30 kW until noon."""
NIGHT_OWL, LARK = [0] * 12 + [10] * 12, [5] * 12 + [0] * 12


def write_homes(homes, start="2023-01-02T00:00+01:00", minutes=60):
    with Path("homes.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *homes])
        for index, row in enumerate(zip(*homes.values(), strict=True)):
            time = datetime.fromisoformat(start) + timedelta(minutes=minutes * index)
            writer.writerow([time.isoformat(), *row])
    return ["--homes", "homes.csv", "--demand-unit", "kW"]


def split(homes, *more, members=None, days=1):
    if members:
        Path("members.csv").write_text(members, encoding="utf-8")
        more += ("--members", "members.csv")
    generation = files("generation", days=days)
    return stackwatt("split", *write_homes(homes), *generation, *DEAL, "--format", "json", *more)


def column(result, name):
    return [each[name] for each in result["members"]]


def test_the_three_rules_on_two_homes():
    result = split({"owl": NIGHT_OWL, "lark": LARK}).json
    # The share delivers 100 kWh at 0.40. The owl takes 120 kWh, and the lark 60.
    assert [result[key] for key in ("savings_eur", "rent_eur", "net_gain_eur")] == [40, 10, 30]
    assert column(result, "fixed_net_eur") == [15, 15]
    assert column(result, "use_savings_eur") == [26.67, 13.33]
    assert column(result, "use_rent_eur") == [6.67, 3.33]
    # Alone, with 50 kWh, the owl saves 20 and the lark nothing: they add 40 and 20.
    assert column(result, "contribution_net_eur") == [20, 10]


def test_a_dynamic_tariff_weighs_the_homes_by_the_shares_own_strategy():
    dynamic = [*files("prices"), "--tariff", "dynamic:no-export", "--strategy", "lp"]
    result = split({"owl": NIGHT_OWL, "lark": LARK}, *dynamic).json
    # 100 kWh at 0.305, of which the owl alone would save half.
    assert (result["contribution_strategy"], result["savings_eur"]) == ("lp", 30.5)
    assert column(result, "contribution_savings_eur") == [20.33, 10.17]


def test_stated_parts_of_the_share_and_the_generator():
    members = "home,part,generator_part\nowl,75,0\nlark,25,1\n"
    result = split({"owl": NIGHT_OWL, "lark": LARK}, members=members).json
    assert column(result, "fixed_net_eur") == [22.5, 7.5]
    # The owl has nothing to store without the lark's generator, so each adds all 40.
    assert column(result, "contribution_net_eur") == [15, 15]


def test_a_cent_that_cannot_be_split_is_not_lost():
    result = split({"a": NIGHT_OWL, "b": NIGHT_OWL, "c": NIGHT_OWL}).json
    for rule in ("fixed", "use", "contribution"):
        assert sorted(column(result, f"{rule}_savings_eur")) == [13.33, 13.33, 13.34]
        assert sorted(column(result, f"{rule}_rent_eur")) == [3.33, 3.33, 3.34]


@pytest.mark.parametrize(
    ("first_day", "members"), [([""] * 24, None), (NIGHT_OWL, "home,from\nnew,3.1.2023\n")]
)
def test_a_home_that_joins_has_a_part_from_then_on(first_day, members):
    homes = {"old": NIGHT_OWL * 2, "new": first_day + NIGHT_OWL}
    result = split(homes, members=members, days=2).json
    assert column(result, "from") == ["2023-01-02", "2023-01-03"]
    # All of the first day and half of the second.
    assert column(result, "fixed_savings_eur") == [60, 20]
    assert column(result, "demand_kwh") == [240, 120]
    assert any("joined or left" in each for each in result["warnings"]) == (members is None)


def test_a_home_that_leaves_has_no_part_after_its_last_day():
    homes = {"old": NIGHT_OWL * 2, "gone": NIGHT_OWL * 2}
    result = split(homes, members="home,until\ngone,2023-01-02\n", days=2).json
    assert column(result, "fixed_rent_eur") == [15, 5]


def test_a_gap_is_filled_with_the_homes_own_use_at_that_hour():
    gappy = NIGHT_OWL + NIGHT_OWL[:10] + [""] * 6 + NIGHT_OWL[16:]
    result = split({"whole": NIGHT_OWL * 2, "gappy": gappy}, days=2).json
    assert column(result, "demand_kwh") == [240, 240]
    assert column(result, "filled_ratio") == [0, 6 / 48]
    assert any("gappy (12 %" in each for each in result["warnings"])


def test_a_missing_first_reading_is_a_gap_and_no_late_start():
    result = split({"a": NIGHT_OWL, "b": ["", *NIGHT_OWL[1:]]}).json
    assert column(result, "fixed_net_eur") == [15, 15]


def test_a_member_is_found_however_its_accents_and_spaces_are_stored():
    members = "home,until\nCafe\u0301\xa0Noord,2023-01-02\n"
    result = split({"a": NIGHT_OWL * 2, "Café Noord": NIGHT_OWL * 2}, members=members, days=2).json
    assert column(result, "until") == ["2023-01-03", "2023-01-02"]


def test_a_negative_part_is_pointed_out():
    # The glutton leaves 60 kWh to store, worth 24. Without it the others would save 40.
    homes = {
        "owl": [0] * 12 + [5] * 12,
        "twin": [0] * 12 + [5] * 12,
        "glutton": [25] * 12 + [0] * 12,
    }
    result = split(homes, members="home,part\nowl,1\ntwin,1\nglutton,0\n").json
    # Without the owl there is no surplus left, so it adds 24, as does its twin.
    assert column(result, "contribution_savings_eur") == [18, 18, -12]
    [warning] = [each for each in result["warnings"] if "negative part" in each]
    assert "glutton" in warning
    assert "owl" not in warning


def test_a_rule_with_nothing_to_weigh_is_left_out():
    result = split({"a": LARK, "b": LARK}).json
    assert column(result, "fixed_net_eur") == [-5, -5]
    assert column(result, "contribution_net_eur") == [None, None]
    assert any("contribution is left out" in each for each in result["warnings"])


def test_homes_names_stay_text_in_csv_and_html():
    homes = {"=1+1": NIGHT_OWL, "<b>Café</b>": LARK}
    result = split(homes, "--format", "csv", "--report", "split.html")
    assert [row["home"] for row in csv.DictReader(io.StringIO(result.out))] == [
        "'=1+1",
        "<b>Café</b>",
    ]
    page = Path("split.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Café" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ("home,part\nowl,1\n", "no part is stated for 'lark'"),
        ("home,part\nowl,1\nlark,1\nwren,1\n", "no readings of 'wren'"),
        ("home,part\nowl,1\nlark,-1\n", "line 3: the part should be a number, 0 or more"),
        ("home,part\nowl,1\nowl,1\n", "line 3: the home 'owl' comes twice"),
        ("home,part\nowl,0\nlark,0\n", "no home has a part above 0"),
        ("home,prat\nowl,1\n", "the header should have home"),
        ("home,from\nowl,02/01/2023\n", "give --date-order"),
    ],
)
def test_a_faulty_list_of_members_is_refused(members, fault):
    result = split({"owl": NIGHT_OWL, "lark": LARK}, members=members)
    assert result.code == 2
    assert fault in result.err


def test_a_closed_month_splits_its_statement_and_leaves_the_ledger_alone(make_rig):
    polder = POLDER | {"capacity_kwh": 1000, "rent_eur_per_kwh_year": 87.6}
    rig = make_rig(
        "2027-01-31 23:00", soc_percent=0, price=level_price, communities={"polder": polder}
    )
    rig.meter = lambda _, time_s: {"net_kw": -400 if time_s < at("2027-01-31 23:30") else 100}
    rig.run(minutes=100)
    statement = rig.statement("polder", "2027-01")
    rig.stop()
    stored = {path: path.read_bytes() for path in rig.folder.glob("*.*") if path.is_file()}
    homes = write_homes({"big": [0, 75], "small": [0, 25]}, "2027-01-31T23:00+01:00", 30)
    asked = ["split", *homes, "--data-dir", rig.folder, "--format", "json", "--month"]
    result = stackwatt(*asked, "2027-01").json
    # 50 kWh not bought at 0.40, less 200 not sold at 0.05, and an hour's rent.
    assert [result["savings_eur"], result["rent_eur"]] == [10, 10]
    assert result["net_gain_eur"] == statement["net_gain_eur"]
    assert column(result, "use_savings_eur") == [7.5, 2.5]
    # Alone, with half the surplus, big saves 15 - 5 and small 5 - 5: they add 10 and 0.
    assert column(result, "contribution_savings_eur") == [10, 0]
    assert stored == {path: path.read_bytes() for path in stored}
    with rig.reader() as connection:
        connection.execute("UPDATE months SET simulated = 1")
    assert "were simulated" in stackwatt(*asked, "2027-01").json["warnings"][0]
    assert "still open" in stackwatt(*asked, "2027-02").err
    assert "would do nothing" in stackwatt(*asked, "2027-01", "--tariff", "flat:1:0").err


def test_missing_prices_are_not_answered_with_a_flag_that_split_refuses():
    homes = write_homes({"big": [0, 75], "small": [0, 25]}, "2027-01-31T23:00+01:00", 30)
    deal = ["--capacity-kwh=10", "--rent-eur-per-kwh-year=40", "--tariff=dynamic:export"]
    said = stackwatt("split", *homes, *deal).err
    assert "--prices" in said
    assert "--example" not in said


def test_settings_with_no_rent_are_not_taken_for_a_free_share_in_silence():
    write_settings(more=community(FLAT).replace("rent_eur_per_kwh_year", "# rent"))
    flags = ["split", *write_homes({"owl": NIGHT_OWL}), *files("generation")]
    assert "no rent: give it with --rent-eur-per-kwh-year" in stackwatt(*flags).err
    assert "no rent" not in stackwatt(*flags, "--rent-eur-per-kwh-year", 0).err
