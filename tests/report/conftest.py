import shutil

import numpy as np
import pytest

from ecgnet.inference.summary import summarise
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57
from ecgnet.report.page import render

NO_TRAFFIC = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def beats_of():
    """beats_of(record, gaps) are its reference beats outside `gaps`, which are in seconds."""

    def make(record, gaps=()):
        marks = record.beats
        gaps = np.rint(np.reshape(gaps, (-1, 2)) * marks.fs).astype(np.int64)
        kept = np.searchsorted(gaps.ravel(), marks.sample, side="right") % 2 == 0
        labels = EC57.decode(EC57.encode(marks.symbol[kept]))
        return Beats(marks.sample[kept], labels, np.full(len(labels), 0.99), marks.fs, gaps)

    return make


@pytest.fixture(scope="session")
def report():
    return lambda source, beats, **options: render(
        source, beats, summarise(beats, source, **options)
    )


@pytest.fixture(scope="module")
def browser(need):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=NO_TRAFFIC)
        yield browser
        browser.close()


@pytest.fixture
def show(browser, report, tmp_path):
    """show(source, beats) opens their report. It must ask for nothing else and log nothing."""
    path = tmp_path / "report.html"
    page = browser.new_page(viewport={"width": 1100, "height": 800}, offline=True)
    requests, messages = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(error.message))

    def open_report(source, beats, **options):
        path.write_text(report(source, beats, **options), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_report
    page.close()
    assert set(requests) == {path.as_uri()}
    assert messages == []
