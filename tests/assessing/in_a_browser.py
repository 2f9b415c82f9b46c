"""The saved report in headless Chromium. `make test-browser` runs this, and `make test` does not."""

import shutil

import pytest
from helpers import run
from playwright.sync_api import sync_playwright
from reports import HOSTILE, report_of


@pytest.fixture(scope="module", params=[False, True], ids=["regression", "classes"])
def opened(request, tmp_path_factory):
    """The page, and all that it fetched or complained of."""
    path = tmp_path_factory.mktemp("page") / "report.html"
    report_of(request.param).save(path)
    chromium = shutil.which("chromium")
    assert chromium, "Install chromium and poppler-utils."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, events = browser.new_page(), []
        page.on("request", lambda own: events.append(own.url) if own.url != path.as_uri() else None)
        page.on("console", lambda message: events.append(message.text))
        page.goto(path.as_uri())
        yield page, events
        browser.close()


def test_it_fetches_nothing_and_runs_nothing(opened):
    page, events = opened
    assert [own for own in events if not own.startswith("data:")] == []
    assert page.title().startswith("Assessment of SBay")
    assert HOSTILE in page.inner_text("#summary")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 8
    assert min(widths) > 0


@pytest.mark.parametrize("width", [1280, 360])
def test_it_fits_the_screen(opened, width):
    page, _ = opened
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert min(page.evaluate("[...document.images].map(image => image.width)")) > 300


def test_it_prints_whole(opened, tmp_path):
    page, _ = opened
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    text = " ".join(run("pdftotext", "-raw", tmp_path / "report.pdf", "-").split())
    for part in [
        *page.locator("h2").all_inner_texts(),
        "Verdict",
        "Outlier score",
        "leverage, over its limit",
    ]:
        assert part in text
    page.set_viewport_size({"width": 670, "height": 800})  # A4, less its margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 670
