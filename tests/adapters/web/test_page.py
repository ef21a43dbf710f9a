"""The page in Chromium."""

import contextlib
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from service.operation.events import OverrideCommand
from service.operation.status.alerts import Alert
from tests.support.browser import chromium, open_tab
from tests.support.snapshots import bidding_snapshot, blank_snapshot, snapshot

MARKUP = '<img src=x onerror="alert(1)"><b>'
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, site):
    with contextlib.ExitStack() as stack:

        def visit(**options):
            tab = stack.enter_context(open_tab(browser, site.server.url, **options))
            expect(tab.page.locator("body")).to_have_attribute("data-state", "live")
            return tab

        yield visit


def refresh(page):
    """As on coming back to the tab, which saves waiting for the timer."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def plotted(page, name):
    page.wait_for_selector("#chart .main-svg")
    return page.evaluate("name => chart.data.find(trace => trace.name === name).y", name)


def test_it_shows_the_site_in_its_own_time_offline_and_updates_by_itself(site, visit):
    tab = visit(timezone_id="America/Los_Angeles")
    page = tab.page
    for part, text in [
        ("#doing", "Charging at 1,500 kW"),
        ("#why", "The market share buys 1,420 kW."),
        ("#clock", "Tue 12 Jan 14:17"),
        ("#figures", "All is well"),
        ("#figures", "Discharge at 18:30"),
        ("#shares", "€21,000.25"),
        ("#shares", "€840.50 after rent"),
        ("#shares", "−€12.50"),  # noqa: RUF001
        ("#wear", "10.0 years"),
    ]:
        expect(page.locator(part)).to_contain_text(text)
    assert plotted(page, "measured_power_kw")[27:29] == [1470, None]
    assert plotted(page, "planned_power_kw")[54:56] == [1500, 1500]

    late = {Alert.PRICES_LATE: "Prices reach only to 2027-10-31T23:00:00Z."}
    site.snapshot = snapshot("2027-10-31T12:00+01:00", alerts=late)
    expect(page.locator("#alerts")).to_contain_text("Prices reach only to 1 Nov 00:00.")
    expect(page.locator("#alerts")).to_contain_text("stackwatt check tries the feeds")
    expect(page.locator("#story-notes")).to_have_text("No prices for tomorrow yet.")
    labels = page.locator("#slot-rows td:first-child").all_text_contents()
    assert len(set(labels)) == 50
    assert page.evaluate("chart.layout.xaxis.range") == [0, 50]

    pause = OverrideCommand("a", snapshot().taken_s, "pause", None, snapshot().taken_s + 7200)
    site.snapshot = snapshot(override=pause)
    refresh(page)
    expect(page.locator("#figures")).to_contain_text("On holduntil Tue 12 Jan 16:17StatePaused")
    assert set(plotted(page, "planned_power_kw")[56:]) == {None}
    assert (tab.errors, tab.outside_requests) == ([], [])


def test_a_month_leads_to_a_share_and_to_its_day_on_its_own_scale(past, visit):
    tab = visit()
    page = tab.page
    page.click("#period-tabs >> text=Month")
    page.click("#earlier[href]")
    expect(page.locator("#money")).to_contain_text("December 2026the month is closed")
    total = past.get("/api/v1/money?month=2026-12").json()["total"]
    expect(page.locator("#sums .sum")).to_contain_text(f"{total['owner']['net_gain_eur']:,.2f}")

    page.click("#tenants >> text=polder")
    statement = page.locator("#statement a").first
    expect(statement).to_have_attribute("href", "statement?month=2026-12&account=polder")
    page.click("summary")
    page.click("#slot-rows >> text=Wed 30 Dec")
    expect(page.locator("#story-title")).to_have_text("polder, Wednesday 30 December 2026")
    [polder] = past.get("/api/v1/money?date=2026-12-30").json()["total"]["communities"]
    assert plotted(page, "with_eur")[-1] == pytest.approx(polder["bill_eur"], abs=0.005)
    assert 10 < page.evaluate("chart.layout.yaxis2.range[1]") < 50
    assert tab.errors == []

    page.evaluate("location.hash = 'share=nobody'")
    expect(page.locator("#refusal")).to_have_text("There is no share called 'nobody'.")


def test_a_pooled_market_shows_the_room_that_it_borrows(site, visit):
    known = snapshot()
    market, community = known.shares
    site.snapshot = replace(
        known,
        site=replace(known.site, market=replace(known.site.market, pooled=True)),
        shares=(replace(market, stored_kwh=7200), community),
        borrowed_kwh=130,
    )
    shares = visit().page.locator("#shares")
    expect(shares).to_contain_text("adaptive, pooled")
    expect(shares).to_contain_text("7,070 of 7,070 kWh, and 130 kWh in borrowed room")


def test_it_says_when_it_is_out_of_date_and_recovers(site, visit):
    page = visit().page
    banner = page.locator("#stale")
    expect(banner).to_be_hidden()

    site.turning = False
    refresh(page)
    expect(banner).to_contain_text("The control loop is stuck")

    site.server.stop()
    refresh(page)
    expect(banner).to_have_text("Stackwatt does not answer. This page shows Tue 12 Jan 14:17.")
    expect(page.locator("body")).to_have_attribute("data-state", "stale")
    expect(page.locator("#figures")).to_contain_text("Out of date")

    site.turning = True
    site.start(site.server.port, demo=True)
    expect(banner).to_be_hidden()
    expect(page.locator("#tags")).to_have_text("Demo: a simulated battery on a fast clock")


def test_read_only_says_what_it_would_do_and_the_unknown_is_not_zero(site, visit):
    site.snapshot = snapshot(read_only=True)
    tab = visit()
    expect(tab.page.locator("#doing")).to_have_text("Would be charging at 1,500 kW")
    expect(tab.page.locator("#tags")).to_contain_text("no setpoints are sent")

    site.snapshot = blank_snapshot()
    refresh(tab.page)
    expect(tab.page.locator("#soc")).to_have_text("unknown")
    expect(tab.page.locator("#alerts")).to_have_text("Not ready: no telemetry has come yet.")
    assert set(plotted(tab.page, "planned_power_kw")) == {None}
    text = tab.page.locator("body").text_content()
    assert [word for word in ["NaN", "null", "undefined", "∞"] if word in text] == []
    assert tab.errors == []


def test_names_stay_text_and_fit_a_dark_phone(site, visit):
    name = MARKUP + "W" * 30
    shown = snapshot(name=name, community=name, alerts={Alert.METER_STALE: name})
    site.snapshot = replace(shown, setpoint=replace(shown.setpoint, reason=f"Idle: {name} rests."))
    tab = visit(viewport={"width": 340, "height": 700}, color_scheme="dark")
    page = tab.page
    for part in ["#site", "#why", "#alerts", "#shares", "#inputs"]:
        expect(page.locator(part)).to_contain_text(name)
    page.wait_for_selector("#chart .main-svg")
    page.click("summary")
    page.click("#share-tabs a:last-child")
    expect(page.locator("#story-title")).to_contain_text(name)
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    expect(page.locator("body")).to_have_css("background-color", "rgb(12, 21, 24)")
    page.emulate_media(color_scheme="light")
    expect(page.locator("body")).to_have_css("background-color", "rgb(242, 246, 246)")
    assert (page.locator("img").count(), tab.errors) == (1, [])


def test_it_shows_the_bid_the_position_and_the_deviation_only_where_there_are_any(site, visit):
    page = visit().page
    expect(page.locator("#trading")).to_be_hidden()
    site.snapshot = bidding_snapshot()
    refresh(page)
    for text in ("Bid for Wed 13 Jan2 plans", "ConfirmedIt buys", "Deviation now\u2212100"):
        expect(page.locator("#trades")).to_contain_text(text)
    assert 1500 in plotted(page, "position_power_kw")
    page.click("#share-tabs >> text=Market")
    expect(page.locator("#story-title")).to_have_text("Market, today and tomorrow")
    assert 1500 in plotted(page, "bid_power_kw")
