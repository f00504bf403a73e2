from dataclasses import replace

import numpy as np
import pytest

from ecgnet.readers.labelled import read_labelled
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording
from ecgnet.report.families import find_families
from ecgnet.report.strips import Paper
from ecgnet.results.patterns import BeatSeries
from ecgnet.results.summary import summarise


def families_of(source, beats):
    return find_families(Paper(source, BeatSeries(beats)), summarise(beats, source))


def three_shapes(counts, fs=200):
    """Narrow, inverted and wide beats, shuffled, on a wandering line, marked up to 30 ms off."""
    random = np.random.default_rng(0)
    time = np.arange(fs) / fs - 0.5
    narrow = np.exp(-((time / 0.012) ** 2))
    shapes = np.array([narrow, -narrow, np.exp(-((time / 0.06) ** 2))])
    kinds = random.permutation(np.repeat([0, 1, 2], counts))
    signal = shapes[kinds].ravel()
    signal += np.sin(np.arange(len(signal)) / fs) + random.normal(0, 0.02, len(signal))
    sample = np.arange(len(kinds)) * fs + fs // 2 + random.integers(-6, 7, len(kinds))
    beats = Beats(sample, np.full(len(kinds), "V"), np.ones(len(kinds)), fs, np.empty((0, 2), int))
    return Recording("shapes", signal[:, None], fs, ("II",)), beats, kinds


def test_shapes_are_told_apart_despite_wander_and_jitter():
    source, beats, kinds = three_shapes([120, 50, 8])
    families = families_of(source, beats)
    assert [family.count for family in families] == [120, 50, 8]
    assert [kinds[family.example] for family in families] == [0, 1, 2]
    assert not any(family.estimated or family.mixed for family in families)
    assert families[0].shapes.argmax(axis=2).std() < 1  # aligned to within a sample


def test_counts_in_a_long_recording_are_estimates_that_add_up():
    families = families_of(*three_shapes([3000, 1500, 500])[:2])
    counts = [family.count for family in families]
    assert all(family.estimated for family in families)
    assert sum(counts) == 5000
    assert counts == pytest.approx([3000, 1500, 500], abs=300)


def test_families_recover_the_annotators_classes_without_being_told_them(database, beats_of):
    record = read_labelled(database("mitdb") / "119")
    beats = beats_of(record)
    families = families_of(record.recording, replace(beats, label=np.full(len(beats), "N")))
    for label in "NV":
        found = sum(family.count for family in families if beats.label[family.example] == label)
        assert found == pytest.approx(np.count_nonzero(beats.label == label), rel=0.02)
