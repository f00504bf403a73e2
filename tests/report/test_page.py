import re
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording
from ecgnet.records.simulator import simulate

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


@pytest.mark.parametrize(("days", "leads"), [(1, 12), (14, 2)])
def test_the_worst_long_recording_stays_small_and_is_hardly_read(report, days, leads):
    random = np.random.default_rng(0)
    source = Hiss(days * 86400 * 250, tuple(f"lead {lead}" for lead in range(leads)))
    sample = np.cumsum(random.integers(60, 600, len(source) // 340))
    label = random.choice(list("NSVFQ"), len(sample), p=[0.4, 0.25, 0.25, 0.05, 0.05])
    gaps = sample[::50, None] + [10, 40]
    html = report(source, Beats(sample, label, random.random(len(sample)), source.fs, gaps))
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
    assert ("Ventricular run" in html) == (count == 3)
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
