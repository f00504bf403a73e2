import shutil
from dataclasses import replace

import numpy as np
import pytest

from ecgnet.records.beats import Beats, Episode
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Recording
from ecgnet.records.rhythms import WAVE
from ecgnet.report.page import render
from ecgnet.results.summary import summarise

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
def heart():
    """heart(*parts) gives a recording and its beats, with their rhythms and waves.

    A part is a rhythm's name, its seconds, the seconds between its P waves, and the PR of each in
    turn, with None for a blocked one. `escape_s` and `label` may follow: beats with no P wave.
    """

    def make(*parts, fs=250):
        start, rhythms, p_waves, qrs = 0.0, [], [], []
        for name, seconds, pp_s, pr_ms, *escape in parts:
            onsets = np.arange(start + 0.2, start + seconds - 0.5, pp_s) if pp_s else []
            for onset, pr in zip(
                onsets, np.resize(np.array(pr_ms, float), len(onsets)), strict=True
            ):
                p_waves.append((onset, onset + pr / 1000))
                qrs += [(onset + pr / 1000, "N")] if pr > 0 else []
            if escape:
                qrs += [
                    (at, escape[1]) for at in np.arange(start + 0.4, start + seconds, escape[0])
                ]
            rhythms.append(Episode(name, start, start := start + seconds, 0.9))
        onsets, labels = map(np.array, zip(*sorted(qrs), strict=True))
        row = {onset: index for index, onset in enumerate(onsets)}
        waves = [("P", at, at + 0.05, at + 0.1, row.get(to, -1)) for at, to in p_waves]
        for index, (at, label) in enumerate(zip(onsets, labels, strict=True)):
            waves.append(("QRS", at, at + 0.04, at + (0.16 if label == "V" else 0.09), index))
            waves.append(("T", at + 0.2, at + 0.29, at + 0.38, index))
        waves = np.sort(np.array(waves, WAVE), order="peak_s").view(np.recarray)
        time = np.arange(round(start * fs)) / fs
        signal = np.zeros(len(time))
        for wave, onset, peak, end, _ in waves:
            height = {"P": 0.15, "QRS": 1.2, "T": 0.3}[wave]
            signal += np.interp(time, [onset, peak, end], [0, height, 0])
        led = np.isin(np.arange(len(onsets)), waves.beat[waves.wave == "P"])
        episodes = [e._replace(rhythm="AF") for e in rhythms if e.rhythm in ("AF", "flutter")]
        beats = Beats(
            np.rint((onsets + 0.04) * fs).astype(np.int64),
            labels,
            np.full(len(labels), 0.99),
            fs,
            np.empty((0, 2), np.int64),
            episodes=tuple(sorted([*episodes, *(e for e in rhythms if e.rhythm == "VF")])),
            rhythms=tuple(rhythms),
            waves=waves,
            p_wave=np.where(led, "present", "absent"),
        )
        bounds = [("P", "onset_s"), ("QRS", "onset_s"), ("QRS", "end_s"), ("T", "end_s")]
        beats = replace(beats, bounds=np.full((len(beats), 4), np.nan))
        for column, (wave, bound) in zip(beats.bounds.T, bounds, strict=True):
            own = waves[(waves.wave == wave) & (waves.beat >= 0)]
            column[own.beat] = own[bound]
        return Recording("heart", signal[:, None], fs, ("II",)), beats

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
