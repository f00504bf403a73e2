import re
import subprocess
import sys
from dataclasses import dataclass, replace
from itertools import cycle, repeat

import numpy as np
import pytest

from ecgnet.databases.simulator import simulate
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.recording import Recording
from ecgnet.records.rhythms import RHYTHM_NAMES, WAVE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@dataclass
class Hiss:
    """Loud noise, which costs the most bytes to draw. It counts what is read."""

    samples: int
    leads: tuple[str, ...]
    name = "hiss"
    fs = 250.0
    millivolts = True
    served = 0

    def __len__(self):
        return self.samples

    def read(self, start, stop):
        assert 0 <= start < stop <= self.samples
        self.served += stop - start
        return np.random.default_rng(start).normal(size=(stop - start, len(self.leads)))


def assert_sound(html):
    assert not re.search(r"\b(nan|inf|None)\b", html)
    assert set(re.findall(r'href="#([^"]+)"', html)) <= set(re.findall(r'id="([^"]+)"', html))


@pytest.mark.parametrize(("days", "leads"), [(1, 12), (4, 2)])
def test_the_worst_long_recording_stays_small_and_is_hardly_read(report, days, leads):
    random = np.random.default_rng(0)
    source = Hiss(days * 86400 * 250, tuple(f"lead {lead}" for lead in range(leads)))
    sample = np.cumsum(random.integers(60, 600, len(source) // 340))
    label = random.choice(list("NSVFQ"), len(sample), p=[0.4, 0.25, 0.25, 0.05, 0.05])
    gaps = sample[::50, None] + [10, 40]
    confidence, poor = random.random(len(sample)), gaps + 30
    episodes = tuple(
        Episode(("AF", "VF")[at % 2], at / 250 + 0.04, at / 250 + 0.2, 0.9)
        for at in sample[25::500]
    )
    beats = Beats(sample, label, confidence, source.fs, gaps, confidence, poor, episodes)
    if days == 1:
        edges = [0, *(sample[25::50] / 250), len(source) / 250]
        rhythms = map(Episode, cycle(RHYTHM_NAMES), edges, edges[1:], repeat(0.9))
        waves = np.zeros((len(sample), 3), WAVE)
        waves["wave"], waves["beat"] = ["P", "QRS", "T"], np.arange(len(sample))[:, None]
        waves["peak_s"] = sample[:, None] / 250 + [-0.1, 0, 0.1]
        waves["onset_s"], waves["end_s"] = waves["peak_s"] - 0.04, waves["peak_s"] + 0.04
        beats = replace(beats, rhythms=tuple(rhythms), waves=waves.ravel())
    html = report(source, beats)
    assert len(html.encode()) < 5e6
    assert source.served / source.fs < 3600
    assert_sound(html)


@pytest.mark.parametrize("seconds", [2, 7, 14.003, 63.5, 200])
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_a_few_beats_at_the_very_ends(report, seconds, count):
    source = Recording("flat", np.zeros((round(seconds * 360), 1)), 360, ("II",), count % 2 == 0)
    sample = np.linspace(len(source) - 1, 0, count).astype(np.int64)[::-1]
    beats = Beats(sample, np.full(count, "V"), np.full(count, 0.5), 360, np.empty((0, 2), int))
    html = report(source, beats)
    assert ("No beats were found" in html) == (count == 0)
    assert ("Ventricular run" in html) == (count == 3 and seconds < 8)
    assert_sound(html)


@pytest.mark.parametrize("millivolts", [True, False])
def test_a_gap_and_a_lead_that_is_missing_throughout(report, beats_of, millivolts):
    record = simulate(1, seconds=240)
    signal = record.recording.signal.copy()
    signal[100 * 360 : 130 * 360] = signal[:, 1] = np.nan
    signal[5000, 0] = np.inf
    source = replace(record.recording, signal=signal, millivolts=millivolts)
    html = report(source, beats_of(record, gaps=[(100, 130)]))
    assert "30 s lost in 1 gap" in html
    assert "Longest unreadable stretch at 0:01:40: 30 s" in html
    assert "V1 (no signal)" in html
    assert "Pause at" not in html
    assert_sound(html)


def test_a_trace_too_tall_for_the_page_is_marked_as_clipped(report, beats_of):
    record = simulate(0, seconds=10)
    loud = replace(record.recording, signal=record.recording.signal * 1000)
    assert "(clipped)" in report(loud, beats_of(record))
    assert "(clipped)" not in report(record.recording, beats_of(record))


def test_the_classes_of_another_model(report, beats_of):
    record = simulate(0, seconds=90)
    beats = beats_of(record)
    beats = replace(beats, label=np.resize(["L", "R", "other", "unclassified"], len(beats)))
    html = report(record.recording, beats, classes=("N", "V", "L", "R", "other"))
    assert "Left bundle branch block" in html
    assert "Example: unclassified" in html
    assert "Supraventricular" not in html
    assert_sound(html)


def test_the_report_needs_no_slow_import():
    code = "import sys, ecgnet.report.page; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "scipy", "matplotlib", "pandas"} & set(loaded)


@pytest.mark.parametrize("seconds", [40, 240])
def test_episodes_get_a_tile_a_lane_and_a_strip_of_their_onset(report, beats_of, seconds):
    record = simulate(1, seconds)
    episodes = (Episode("AF", 8, 15, 0.9), Episode("AF", 20, 25, 0.8), Episode("VF", 30, 38, 0.7))
    beats = beats_of(record, gaps=[(30, 38)])
    poor = np.array([[15, 20]]) * 360
    beats = replace(beats, unreadable=poor[:0], poor=poor, episodes=episodes)
    html = report(record.recording, replace(beats, quality=beats.confidence))
    assert "1 episode, 12 s" in html
    assert "Atrial fibrillation onset at 0:00:08: 17 s, confidence 85%" in html
    assert "Ventricular fibrillation onset at 0:00:30" in html
    for drawn in ("AF episodes", "VF episodes", "Signal quality", 'class="poor"', "5 s poor"):
        assert drawn in html
    assert "Pause at" not in html
    assert "not assessed</dd>" not in html
    assert "not assessed</dd>" in report(record.recording, beats_of(record))
    assert_sound(html)


@pytest.mark.parametrize("seconds", [20, 200])
def test_nothing_but_fibrillation_is_no_empty_result(report, beats_of, seconds):
    record = simulate(0, seconds)
    beats = beats_of(record, gaps=[(0, seconds)])
    episodes = (Episode("VF", 0, seconds, 0.9),)
    beats = replace(beats, unreadable=beats.poor, quality=beats.confidence, episodes=episodes)
    html = report(record.recording, beats, notices=["it may be a mouse"])
    assert "No beats were found" not in html
    assert "Ventricular fibrillation at 0:00:00" in html
    assert "it may be a mouse" in html
    assert_sound(html)


def test_a_recording_that_is_poor_throughout(report, beats_of):
    record = simulate(0, 100)
    beats = beats_of(record)
    poor, label = np.array([[0, 36_000]]), np.full(len(beats), "N")
    html = report(record.recording, replace(beats, label=label, poor=poor, episodes=()))
    assert "none found" not in html
    assert "0% of this recording has good signal" in html
    assert "Example: normal" not in html
    assert_sound(html)
