"""Where Energy-Charts' prices may not be used commercially: a warning, and a switch."""

from itertools import takewhile
from pathlib import Path

import pytest

from adapters.checkup import findings
from adapters.settings.load import load_settings
from tests.support.cli import stackwatt
from tests.support.environment import free_port

WARNING = "Energy-Charts' prices for ES may not be used commercially"


def write_site(feeds, zone):
    Path("stackwatt.toml").write_text(
        f'site = "north"\nbattery = {{capacity_kwh = 100, power_kw = 50}}\nmarket.zone = "{zone}"\n'
        f'mqtt = {{host = "127.0.0.1", port = {free_port()}}}\n'
        f"http.port = {free_port()}\n{feeds.toml}"
    )


def checked():
    found = findings(load_settings(None, whole_site=True), wait_s=0)
    return list(takewhile(lambda each: each.subject != "broker", found))


def fetch():
    return stackwatt("prices", "--start", "2027-01-12", "--end", "2027-01-12")


@pytest.mark.parametrize(("zone", "warned"), [("ES", True), ("NL", False), ("de", False)])
def test_check_warns_of_the_licence_even_while_the_first_source_works(feeds, zone, warned):
    write_site(feeds, zone)
    notes = [each.text for each in checked() if each.subject == "licence"]
    assert [WARNING in note for note in notes] == [True] * warned


def test_a_command_warns_only_when_it_turns_to_the_fallback(feeds):
    write_site(feeds, "ES")
    assert WARNING not in fetch().err
    feeds.fail("wrong_token", "entsoe")
    assert WARNING in fetch().err


def test_switched_off_the_fallback_is_never_asked(feeds, monkeypatch):
    write_site(feeds, "ES")
    monkeypatch.setenv("STACKWATT_ENERGY_CHARTS__ENABLED", "false")
    assert not [each for each in checked() if each.subject == "licence" or each.verdict == "FIX"]
    feeds.fail("wrong_token", "entsoe")
    assert fetch().code == 1
    assert not feeds.asked("energy_charts")


def test_switched_off_with_no_token_is_refused(feeds, monkeypatch):
    feeds.token = None
    write_site(feeds, "ES")
    monkeypatch.setenv("STACKWATT_ENERGY_CHARTS__ENABLED", "false")
    assert (checked()[-1].verdict, fetch().code) == ("FIX", 2)
    assert "no source of prices" in fetch().err
