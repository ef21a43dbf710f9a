"""The page in Chromium."""

import contextlib
from dataclasses import replace

import numpy as np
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


def panel_of(page, key):
    """The values on the axis, and where they stand."""
    panel = page.locator(f"#panels .panel:has([data-key={key}])")
    texts = panel.locator("text").evaluate_all(
        "all => all.map(text => [text.textContent, +text.getAttribute('y')])"
    )
    return panel, {float(t.replace(",", "").replace("\u2212", "-")): y for t, y in texts}


def plotted(page, key):
    """Each piece of a line, or each bar, as (row, value) points: read off the chart by its axis."""
    panel, axis = panel_of(page, key)
    (low, low_y), *_, (high, high_y) = axis.items()

    def pieces(selector):
        drawn = panel.locator(selector).first.get_attribute("d").split("M")[1:]
        return [np.array([xy.split(",") for xy in each.split("L")], float) for each in drawn]

    (left, _), (right, _) = pieces(".grid")[0]
    per_px = page.locator("#slot-rows tr").count() / (right - left), (high - low) / (high_y - low_y)
    drawn = pieces(f"[data-key={key}] :is(.bars, .line)")
    return [(each - (left, low_y)) * per_px + (0, low) for each in drawn]


def near(row, power_kw):
    """To a tenth of a pixel."""
    return [pytest.approx(row, abs=0.01), pytest.approx(power_kw, abs=5)]


def highest_kw(page, key):
    return pytest.approx(max(each[:, 1].max() for each in plotted(page, key)), abs=5)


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
    last_bar = plotted(page, "measured_power_kw")[-1].tolist()
    assert last_bar == [near(27.1, 0), near(27.1, 1470), near(27.9, 1470), near(27.9, 0)]
    planned = np.concatenate(plotted(page, "planned_power_kw")).tolist()
    assert near(27, 1500) in planned
    assert near(28, 1500) in planned

    late = {Alert.PRICES_LATE: "Prices reach only to 2027-10-31T23:00:00Z."}
    site.snapshot = snapshot("2027-10-31T12:00+01:00", alerts=late)
    expect(page.locator("#alerts")).to_contain_text("Prices reach only to 1 Nov 00:00.")
    expect(page.locator("#alerts")).to_contain_text("stackwatt check tries the feeds")
    expect(page.locator("#story-notes")).to_have_text("No prices for tomorrow yet.")
    labels = page.locator("#slot-rows td:first-child").all_text_contents()
    assert len(set(labels)) == 50
    assert plotted(page, "price_eur_per_mwh")[-1][-1, 0] == pytest.approx(50)

    pause = OverrideCommand("a", snapshot().taken_s, "pause", None, snapshot().taken_s + 7200)
    site.snapshot = snapshot(override=pause)
    refresh(page)
    expect(page.locator("#figures")).to_contain_text("On holduntil Tue 12 Jan 16:17StatePaused")
    assert plotted(page, "planned_power_kw")[-1][-1].tolist() == near(28, 1500)
    assert (tab.errors, tab.outside_requests) == ([], [])


@pytest.mark.parametrize("touch", [False, True])
def test_pointing_at_a_slot_gives_its_values_until_the_pointer_goes_elsewhere(visit, touch):
    page = visit(has_touch=touch, viewport={"width": 380, "height": 2000}).page
    point = page.touchscreen.tap if touch else page.mouse.move
    bars = page.locator("[data-key=measured_power_kw] .bars").bounding_box()
    point(bars["x"] + bars["width"] - 1.5, bars["y"] + 5)
    tip = page.locator("#tip")
    expect(tip).to_contain_text("Tue 13:30")
    expect(tip).to_contain_text("Measured power: 1,470 kW")
    place = tip.bounding_box()
    assert 0 <= place["x"] <= 380 - place["width"]
    point(5, 5)
    expect(tip).to_be_hidden()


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
    assert plotted(page, "with_eur")[-1][-1, 1] == pytest.approx(polder["bill_eur"], abs=0.02)
    expect(page.locator("#slot-rows tr").last).to_contain_text(f"{polder['bill_eur']:,.2f}")
    assert 10 <= max(panel_of(page, "measured_power_kw")[1]) < 50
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
    expect(tab.page.locator("[data-key=planned_power_kw]")).to_have_count(0)
    text = tab.page.locator("body").inner_html()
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
    assert highest_kw(page, "position_power_kw") == 1500
    page.click("#share-tabs >> text=Market")
    expect(page.locator("#story-title")).to_have_text("Market, today and tomorrow")
    assert highest_kw(page, "bid_power_kw") == 1500
