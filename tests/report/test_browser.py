"""The page as Chromium shows and prints it."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ecgnet.databases.simulator import simulate
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording

PX_PER_MM = 96 / 25.4
NO_GAPS = np.empty((0, 2), np.int64)
TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")


def spikes(labels, leads=("II",), fs=500, height=1.5):
    """A flat line with a spike of `height` mV each second; a space is a missing beat."""
    at = np.array([second for second, label in enumerate(labels) if label != " "], dtype=np.int64)
    sample = at * fs + fs // 2
    signal = np.zeros((len(labels) * fs, len(leads)), np.float32)
    signal[sample] = height
    names = np.array(list(labels.replace(" ", "")), dtype=str)
    beats = Beats(sample, names, np.ones(len(sample)), fs, NO_GAPS)
    return Recording("spikes", signal, fs, leads), beats


def size_mm(page, selector):
    """Of the first match's geometry on the page, without its stroke."""
    size = page.locator(selector).first.evaluate(
        "e => [e.getBBox().width * e.getScreenCTM().a, e.getBBox().height * e.getScreenCTM().d]"
    )
    return [pixels / PX_PER_MM for pixels in size]


def test_every_dot_on_the_timeline_goes_to_the_strip_of_its_event(show):
    plain = "N" * 30
    page = show(*spikes(plain.join(["", "VVVV", "VVNVV", "   ", "SSS", "VNVNV", "VVVNVVV", "F"])))
    assert not page.locator("#further .strip").first.is_visible()
    titles = []
    for dot in page.locator("#timeline a").all():
        title, time = re.match(r"(.+) at (\d+:\d\d:\d\d)", dot.text_content()).groups()
        dot.click()  # fails if another dot hides it
        strip = page.locator(".strip:target")
        assert f"{title} {time}" in strip.locator("figcaption").inner_text()
        assert 0 <= strip.bounding_box()["y"] < 700
        titles.append(title)
    assert titles.count("Ventricular run") == 3
    assert titles.count("Ventricular couplet") == 2
    assert {"Pause", "Supraventricular run", "Ventricular bigeminy"} < set(titles)


def test_a_strip_shows_the_beats_of_its_event(show):
    source, beats = spikes("N" * 70 + "VVV" + "N" * 30 + "  " + "N" * 30)
    beats.confidence[20] = 0.42
    page = show(source, beats)
    run = page.locator(".strip", has_text="Ventricular run 0:01:10 · 3 beats at 60 bpm")
    assert "".join(run.locator(".beat").all_text_contents()) == "NNVVVNN"
    assert "3000" in page.locator(".strip", has_text="Pause").locator(".rr").all_text_contents()
    assert "0:00:20 · labelled N, confidence 42%" in page.locator("#doubts").inner_text()
    page.locator(".tile", has_text="V 3").click()
    assert "labelled V" in page.locator(".strip:target").inner_text()


@pytest.mark.parametrize("fs", [130, 2000])
def test_in_print_the_scale_is_true_and_a_spike_of_one_sample_keeps_its_height(show, fs):
    page = show(*spikes("N" * 30, fs=fs))
    page.emulate_media(media="print")
    assert size_mm(page, ".trace") == pytest.approx([7 * 25, 1.5 * 10], abs=0.1)
    assert size_mm(page, ".pulse")[1] == pytest.approx(10, abs=0.01)
    assert size_mm(page, ".paper use") == pytest.approx([200, 200], abs=0.1)


@pytest.mark.parametrize(("paper", "width_mm"), [("A4", 210), ("Letter", 215.9)])
def test_it_prints_without_being_shrunk_or_the_further_strips(show, paper, width_mm):
    page = show(*spikes("NNNNNNVVNNNNN" * 12, leads=("II", "V1")))

    def pages():
        return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))

    brief = pages()
    page.get_by_label("Show and print all").check()
    assert 2 <= brief < pages()
    page.set_viewport_size({"width": int((width_mm - 2 * 12) * PX_PER_MM), "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_on_a_phone_strips_scroll_and_the_page_does_not(show):
    page = show(*spikes("N" * 70 + "VVV" + "N" * 30))
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert size_mm(page, ".pulse")[1] >= 10
    page.locator("#timeline a").last.click()
    scrolled = page.locator(".strip:target .scrolls").evaluate(
        "e => (e.scrollLeft = 300, e.scrollLeft)"
    )
    assert scrolled == 300


def test_an_unknown_unit_is_said_and_gets_no_calibration_pulse(show):
    source, beats = spikes("N" * 30, height=900)
    page = show(replace(source, signal=source.signal + 20_000, millivolts=False), beats)
    page.emulate_media(media="print")
    assert "uncalibrated" in page.inner_text("main")
    assert "mV" not in page.inner_text("main")
    assert page.locator(".pulse").count() == 0
    assert 10 < size_mm(page, ".trace")[1] < 20


def test_a_watch_strip_is_drawn_whole(show, beats_of):
    record = simulate(1, seconds=30, fs=512.844)
    beats = beats_of(record)
    page = show(record.recording.with_leads([0]), beats)
    assert page.locator(".strip .beat").all_text_contents() == beats.label.tolist()
    assert f"{len(beats)} beats" in page.inner_text("#counts")
    assert "Not a medical device" in page.inner_text("header")


def test_of_twelve_leads_one_strip_shows_all_and_the_others_three(show):
    page = show(*spikes("N" * 70 + "VVVN", leads=TWELVE))
    typical, run = (page.locator(".strip", has_text=text) for text in ("Typical rhythm", " run"))
    assert tuple(typical.locator(".name").all_text_contents()) == TWELVE
    assert run.locator(".name").all_text_contents() == ["II", "V1", "V5"]


def test_an_empty_result_says_so_and_shows_the_signal(show):
    source, beats = spikes(" " * 100)
    page = show(source, replace(beats, unreadable=np.array([[0, len(source)]])))
    assert "No beats were found. 0% of the recording was readable" in page.inner_text("main")
    assert page.locator(".strip .unreadable").is_visible()


def test_names_stay_text(show):
    name, lead = 'Zoë "a" </style></title><i>&amp; {{ 1 }}\\', "</text><i>II"
    source, beats = spikes("NNVN" * 5, leads=(lead,))
    page = show(replace(source, name=name), beats)
    assert page.inner_text("h1") == name
    assert page.title().startswith(name)
    assert page.locator(".strip .name").first.text_content() == lead
    assert page.locator("i").count() == 0
