"""Using a report as a reader would, in the system's own Chromium, offline."""

import shutil

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)

DRAWN = "figure => figure.querySelectorAll('.trace').length > 0"


def read_through(report):
    """Visit every chapter and chart, use the controls, and fail on any error or request."""
    if CHROMIUM is None:
        pytest.skip("there is no Chromium on the path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser, faults = playwright.chromium.launch(executable_path=CHROMIUM), []
        page = browser.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url),
        )
        page.goto(report.as_uri())
        assert page.locator("nav a").count() > 2
        for link in page.locator("nav a").all():
            link.click()
            assert page.locator(link.get_attribute("href")).count() == 1
        for figure in page.locator("figure").all():
            figure.scroll_into_view_if_needed()
            page.wait_for_function(DRAWN, arg=figure.element_handle(), timeout=10_000)
            if (choice := figure.locator("select")).count():
                page.evaluate(
                    "figure => { figure.before_ = figure.querySelector('.js-plotly-plot').data }",
                    figure.element_handle(),
                )
                choice.select_option(index=1)
                assert figure.evaluate(
                    "figure => figure.querySelector('.js-plotly-plot').data !== figure.before_"
                )
                assert figure.evaluate(DRAWN)
        folded = page.locator("details:not([open])").last
        summary = folded.locator("summary").element_handle()
        summary.click()
        assert summary.evaluate("summary => summary.parentElement.open")
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=10_000)
        browser.close()
    assert not faults
