import math

import pytest

from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, at, cheap_until, level_price, powers_kw

RENT_A_SLOT_EUR = 280 * 45 / 365 / 48


@pytest.fixture
def rig(make_rig):
    """A community stores 100 kW of surplus, and the market share idles."""
    rig = make_rig(soc_percent=0, price=level_price, communities={"polder": POLDER})
    rig.meter = lambda *_: {"net_kw": -100}
    return rig


def lines(rig, account):
    return rig.rows("entries", f"kind = 'slot' AND account = '{account}'")


def without_registers(fields):
    return fields | {"charged_kwh": None, "discharged_kwh": None}


def test_a_community_is_billed_as_if_its_share_sat_behind_its_meter(rig):
    rig.meter = lambda _, time_s: {"net_kw": -100 if time_s < at("2027-01-12 10:30") else 60}
    rig.run(minutes=60)
    month = rig.statement("polder")
    assert month["bill_without_battery_eur"] == pytest.approx(-50 * 0.05 + 30 * 0.40)
    assert (month["bill_eur"], month["charged_kwh"], month["discharged_kwh"]) == (0, 50, 30)
    assert month["rent_eur"] == round(2 * RENT_A_SLOT_EUR, 2)
    assert (month["availability_ratio"], month["unknown_slots"]) == (1, 0)
    assert rig.snapshot.earnings["polder"].earned_eur == pytest.approx(9.5, abs=1e-3)


def test_opposite_shares_cancel_and_the_saved_losses_go_to_the_owner(make_rig):
    rig = make_rig(
        soc_percent=0, price=level_price, communities={"polder": POLDER, "village": POLDER}
    )
    rig.meter = lambda name, _: {"net_kw": -100 if name == "village" else 0}
    rig.run(minutes=29)
    rig.meter = lambda name, _: {"net_kw": 60 if name == "village" else -60}
    assert powers_kw(rig.run(minutes=30)) == [0] * 30
    rig.run(minutes=1)
    assert lines(rig, "polder")[1]["charged_kwh"] == pytest.approx(30)
    assert lines(rig, "village")[1]["discharged_kwh"] == pytest.approx(30)
    assert lines(rig, "market")[1]["transfer_kwh"] == pytest.approx(30 / 0.97 - 30 * 0.9, abs=0.01)
    assert audit(rig).known_slots == 2


def test_communities_give_way_in_proportion_once_the_market_has(make_rig):
    rig = make_rig(
        soc_percent=0,
        price=cheap_until("2027-01-12 12:00"),
        grid={"max_import_kw": 90},
        communities={"polder": POLDER, "village": POLDER},
    )
    rig.meter = lambda name, _: {"net_kw": -80 if name == "polder" else -40}
    rig.run()
    assert [share.power_kw for share in rig.snapshot.shares] == pytest.approx([0, 60, 30])


def test_a_community_gets_only_what_the_battery_delivered(rig):
    rig.battery.max_charge_kw = 40
    rig.telemetry = lambda fields: fields | {"max_charge_kw": None}
    rig.run(minutes=30)
    assert lines(rig, "polder")[0]["charged_kwh"] == pytest.approx(20)


@pytest.mark.parametrize("drift_kwh", [300, -40])
def test_drift_in_a_fully_rented_battery_is_the_owners_and_is_worked_off(make_rig, drift_kwh):
    whole = POLDER | {"capacity_kwh": 7500}
    rig = make_rig(soc_percent=0, price=level_price, communities={"polder": whole})
    rig.meter = lambda _, time_s: {"net_kw": -1000 if time_s < at("2027-01-12 10:30") else 0}
    rig.run(minutes=58)
    rig.battery.stored_kwh += drift_kwh
    rig.run(minutes=122)
    assert lines(rig, "owner")[1]["stored_kwh"] == pytest.approx(drift_kwh, abs=0.01)
    assert abs(lines(rig, "owner")[-1]["stored_kwh"]) <= 0.0025 * 7500
    assert [line["stored_kwh"] for line in lines(rig, "polder")] == pytest.approx([450] * 6)
    audit(rig)


@pytest.mark.parametrize("registers", [True, False])
def test_slots_without_telemetry_are_unknown_and_one_correction_follows(rig, registers):
    if not registers:
        rig.telemetry = without_registers
    rig.run(minutes=20)
    rig.delay_s["battery"] = math.inf
    rig.run(minutes=80)
    rig.battery.stored_kwh, rig.battery.charged_kwh = (
        rig.battery.stored_kwh + 90,
        rig.battery.charged_kwh + 100,
    )
    rig.delay_s.clear()
    rig.run(minutes=20)
    slots = rig.rows("slots")
    assert [slot["telemetry_s"] for slot in slots] == [1290, 0, 0, 1140]
    assert [slot["soc_percent"] is None for slot in slots] == [False, True, True, False]
    _opening, gap = rig.rows("entries", "kind = 'correction'")
    assert gap["note"] == "no telemetry from 2027-01-12T09:21:30Z to 2027-01-12T10:41:00Z"
    assert gap["transfer_kwh"] == pytest.approx(90, abs=2.5)
    assert gap["charged_kwh"] == (pytest.approx(100, abs=2.5) if registers else None)
    assert [span["missing"] for span in rig.statement("polder")["unknown"]] == ["telemetry"]
    shown_kwh = rig.statement("owner")["notes"][-1]["charged_kwh"]
    assert shown_kwh == (pytest.approx(gap["charged_kwh"], abs=0.001) if registers else None)
    audit(rig)


def test_cycles_made_during_a_gap_count_toward_the_cap(rig):
    rig.run(minutes=1)
    rig.crash()
    rig.run(minutes=240)
    rig.battery.charged_kwh += 3000 / 0.9
    rig.battery.discharged_kwh += 3000 * 0.97
    rig.start()
    rig.run()
    assert rig.snapshot.cycles_today == pytest.approx(0.4, abs=0.001)


def test_a_register_that_resets_or_leaps_books_the_power_instead(rig):
    rig.run(minutes=10)
    rig.battery.charged_kwh = 0
    rig.run(minutes=10)
    rig.battery.charged_kwh += 1e6
    rig.run(minutes=10)
    assert rig.rows("slots")[0]["charged_kwh"] == pytest.approx(50, abs=0.01)


def test_a_crash_inside_the_save_of_a_slot_neither_loses_nor_doubles_it(make_rig):
    for contacts in range(2, 14):
        rig = make_rig("2027-01-12 10:27", soc_percent=0, price=cheap_until("2027-01-12 12:00"))
        rig.run(minutes=1)
        rig.restart()
        rig.run(minutes=1)
        rig.fuse.contacts_left = contacts
        rig.step()
        while rig.loop:
            rig.step(0)
        rig.start()
        rig.run(minutes=2)
        books = audit(rig)
        assert (books.slots, books.net_kwh) == (1, pytest.approx(3750 * 3 / 60, abs=0.01)), contacts


def test_a_community_that_is_added_resized_and_removed_leaves_a_row_each_time(rig):
    rig.run(minutes=60)
    rig.restart(communities={"polder": POLDER | {"capacity_kwh": 50}, "village": POLDER})
    rig.run(minutes=30)
    rig.restart(communities={"village": POLDER})
    rig.run(minutes=30)
    changes = rig.rows("entries", "kind = 'share_change' AND account != 'owner'")
    assert [(row["note"], round(row["transfer_kwh"], 2)) for row in changes] == [
        ("polder added: 280 kWh at 45 EUR a kWh a year", 0),
        (
            "polder changed from 280 kWh at 45 EUR a kWh a year to 50 kWh at 45 EUR a kWh a year",
            -40,
        ),
        ("village added: 280 kWh at 45 EUR a kWh a year", 0),
        ("polder removed", -50),
    ]
    rents_eur = [line["rent_eur"] / RENT_A_SLOT_EUR for line in lines(rig, "polder")]
    assert rents_eur == pytest.approx([1, 1, 50 / 280])
    assert audit(rig).known_slots == 4


def test_slots_keep_the_tariff_and_the_rent_that_applied(rig):
    rig.run(minutes=10)
    rig.stop()
    rig.run(minutes=55)
    tariff = {"kind": "flat", "buy_eur_per_kwh": 0.9}
    rig.start(communities={"polder": POLDER | {"tariff": tariff, "rent_eur_per_kwh_year": 90}})
    rig.run(minutes=25)
    booked = lines(rig, "polder")
    assert (booked[0]["buy_eur_per_kwh"], booked[2]["buy_eur_per_kwh"]) == (0.4, 0.9)
    assert [line["rent_eur"] / RENT_A_SLOT_EUR for line in booked] == pytest.approx([1, 1, 2])


@pytest.mark.parametrize(("before", "after"), [(15, 60), (60, 15)])
def test_a_new_slot_length_leaves_no_hole_and_loses_no_energy(make_rig, before, after):
    rig = make_rig(slot_minutes=before, market={"strategy": "lp"}, communities={"polder": POLDER})
    rig.run(minutes=20)
    rig.restart(slot_minutes=after)
    rig.run(minutes=100)
    books = audit(rig)
    assert books.until_s == at("2027-01-12 12:00")
    assert books.net_kwh == pytest.approx(
        rig.battery.charged_kwh - rig.battery.discharged_kwh, abs=0.01
    )
    assert rig.alerts == {}


def test_read_only_sends_nothing_and_its_slots_are_not_billable(make_rig):
    rig = make_rig(read_only=True, communities={"polder": POLDER})
    assert rig.run(minutes=60) == []
    assert rig.link.retained == {}
    assert rig.snapshot.setpoint.mode == "plan"
    month = rig.statement("polder")
    assert (month["read_only_slots"], month["booked_slots"], month["rent_eur"]) == (2, 0, 0)
    assert rig.snapshot.earnings["polder"].rent_eur == 0


def test_a_slot_that_is_partly_read_only_is_billed_for_its_live_part(rig):
    rig.run(minutes=15)
    rig.restart(read_only=True)
    rig.run(minutes=65)
    rig.restart(read_only=False)
    rig.run(minutes=10)
    assert [slot["billable"] for slot in rig.rows("slots")] == [1, 0, 1]
    rents_eur = [line["rent_eur"] / RENT_A_SLOT_EUR for line in lines(rig, "polder")]
    assert rents_eur == pytest.approx([1 / 2, 0, 1 / 3])


def test_filling_a_share_once_is_half_a_cycle_whatever_the_losses(make_rig):
    rig = make_rig(soc_percent=0, price=level_price, communities={"polder": POLDER})
    rig.meter = lambda *_: {"net_kw": -200}
    rig.run(hours=2.5)
    month = rig.statement("polder")
    assert (month["charged_kwh"], month["cycles"]) == pytest.approx((280 / 0.9, 0.5), abs=0.005)
