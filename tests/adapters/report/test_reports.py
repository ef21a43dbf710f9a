from pathlib import Path

import pytest

from adapters.report.page import KeyFigure, Section, Table, render_page
from adapters.report.plots import GREEN, line, plot
from adapters.report.study import strategies_in_words
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from tests.support.browser import chromium, open_tab
from tests.support.cli import stackwatt
from tests.support.studies import EXAMPLE_DAYS

HOSTILE = "</script><script>alert(1)</script><b>=1+1 &amp;"
OF_THE_BATTERY = ("Trading", "An import limit", "Pooled")
A4_INSIDE_ITS_MARGINS = {"width": 688, "height": 1016}
RIGHT_EDGE = (
    "Math.max(...[...document.querySelectorAll('table, .main-svg')]"
    ".map(each => each.getBoundingClientRect().right))"
)
ALL_DRAWN = (
    "[...document.querySelectorAll('.plot')].every(plot => plot.querySelector('.trace path'))"
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def opened(browser, **options):
    return open_tab(browser, Path("report.html").resolve().as_uri(), offline=True, **options)


@pytest.mark.parametrize(
    ("command", "lead", "plots"),
    [
        (
            "size --tariff=flat:1:0 --co-size=mixed --generation-coefficient=1",
            "The community keeps",
            8,
        ),
        ("size --tariff=flat:0.1:0.1 --tariff=flat:0:0", "No deal pays on any of the 2", 3),
        ("backtest community --strategy=lp", "A share of 280 kWh run by lp saves", 3),
        ("backtest market", "Trading 7,220 kWh by adaptive earns", 3),
        pytest.param(
            "backtest site --pooled --strategy=greedy",
            "Pooled, the battery nets its owner",
            2,
            marks=pytest.mark.long,
        ),
        ("compare --strategy=lp --capacity-kwh=50 --capacity-kwh=90", "With 90 kWh", 4),
        pytest.param(
            "compare --study=connection --grid-peak-eur-per-kw-month=5",
            "An import limit of",
            1,
            marks=pytest.mark.long,
        ),
        pytest.param(
            "compare --study=milp --strategy=lp",
            "For 280 kWh, the LP and the MILP",
            4,
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_report_leads_with_its_answer_and_draws_with_no_network(browser, command, lead, plots):
    Path("stackwatt.toml").write_text(
        f"[communities.'{HOSTILE}']\ncapacity_kwh = 280\n"
        "tariff = { kind = 'flat', buy_eur_per_kwh = 0.4 }"
    )
    result = stackwatt(*command.split(), *EXAMPLE_DAYS, "--report", "report.html")
    assert result.code == 0, result.err
    with opened(browser, viewport={"width": 390, "height": 800}) as tab:
        page = tab.page
        assert page.locator(".plot .main-svg").first.is_visible()
        assert page.evaluate(ALL_DRAWN)
        assert page.locator(".plot").count() == plots
        assert page.inner_text(".lead").startswith(lead)
        assert page.inner_text("h1").startswith(HOSTILE) != lead.startswith(OF_THE_BATTERY)
        assert "generated example data" in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.set_viewport_size(A4_INSIDE_ITS_MARGINS)
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.evaluate(RIGHT_EDGE) <= A4_INSIDE_ITS_MARGINS["width"]
        assert (tab.errors, tab.outside_requests) == ([], [])


def test_a_name_stays_text_in_every_part_of_a_page_and_in_plot_labels(browser):
    section = Section(
        heading=HOSTILE,
        paragraphs=[HOSTILE],
        plots=[plot(HOSTILE, [line(HOSTILE, [0, 1], [0, 1], GREEN)])],
        tables=[Table(title=HOSTILE, headers=[HOSTILE], rows=[[HOSTILE]])],
        bullets=[HOSTILE],
    )
    figure = KeyFigure(label=HOSTILE, value=HOSTILE)
    html = render_page(HOSTILE, HOSTILE, [section], key_figures=[figure], warnings=[HOSTILE])
    Path("report.html").write_text(html, encoding="utf-8")
    with opened(browser) as tab:
        parts = ".lead, .warning, dt, h1, h2, h3, section > p, figcaption, th, td, li, .legendtext"
        assert tab.page.locator(parts).all_text_contents() == [HOSTILE] * 12
        assert tab.page.title() == HOSTILE
        assert tab.errors == []


def test_a_report_can_say_what_each_strategy_does():
    assert len(strategies_in_words(COMMUNITY_STRATEGIES)) == len(COMMUNITY_STRATEGIES)


def test_a_page_with_no_plot_carries_no_script():
    html = render_page("January", "All is well.", [Section(heading="Totals")])
    assert "<script" not in html
    assert "All is well." in html
