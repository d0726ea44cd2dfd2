"""Chromium, which shows a page from a local file."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from ajdc_sklearn._report import render_report

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("No chromium on PATH; install it to test the report in a browser.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a report. It must give no error and no request, and hold only finite numbers."""
    page, trouble, file = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda r: r.url.startswith(("data:", file.as_uri())) or trouble.append(r))

    def show(remover, before, title="rest.edf", settings=None, command=None, after=None):
        after = remover.clean(before) if after is None else after
        html = render_report(
            remover, before, after, title=title, settings=settings or {}, command=command
        )
        file.write_text(html, encoding="utf-8")
        page.goto(file.as_uri())
        page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        assert not trouble
        assert page.evaluate(
            "[...document.querySelectorAll('.curve')].every(c => c.getBBox().width < 4000)"
        )
        return page

    yield show
    page.close()
