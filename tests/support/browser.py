"""Debian's Chromium, driven by Playwright."""

import contextlib
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from playwright.sync_api import Page, sync_playwright

from tests.support.environment import program


@dataclass
class Tab:
    page: Page
    errors: list = field(default_factory=list)
    """Uncaught exceptions, console errors and dialogs."""
    outside_requests: list = field(default_factory=list)
    """Addresses beyond the page's own host. They are blocked."""


@contextlib.contextmanager
def chromium():
    """One browser. It takes a second to start, so share it in a module-scoped fixture."""
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def open_tab(browser, url, **context_options):
    """Load a page. The options are Playwright's: `viewport`, `color_scheme` and so on."""
    context = browser.new_context(**context_options)
    tab = Tab(context.new_page())

    def only_own_host(route):
        if urlsplit(route.request.url)[:2] == urlsplit(url)[:2]:
            route.continue_()
        else:
            tab.outside_requests.append(route.request.url)
            route.abort()

    def on_console(message):
        if message.type == "error":
            tab.errors.append(message.text)

    def on_dialog(dialog):
        tab.errors.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    context.route("**/*", only_own_host)
    tab.page.on("console", on_console)
    tab.page.on("dialog", on_dialog)
    tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
    try:
        tab.page.goto(url)
        yield tab
    finally:
        context.close()
