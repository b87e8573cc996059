"""Open a report in headless Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        # With none on PATH, Playwright takes the one that it installed.
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@contextmanager
def opened(browser, file):
    """Yields the page. At the end, fails if it has logged an error or asked for anything else."""
    page = browser.new_page(viewport={"width": 1440, "height": 900}, offline=True)
    faults = []
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != file.as_uri() and faults.append(request.url))
    page.goto(file.as_uri())
    try:
        yield page
    finally:
        page.close()
        assert not faults


def traces(page, plot):
    """What a plot has drawn, by the name in its legend up to any colon."""
    drawn = page.evaluate("id => document.getElementById(id).data", plot)
    return {trace["name"].partition(":")[0]: trace for trace in drawn if "name" in trace}
