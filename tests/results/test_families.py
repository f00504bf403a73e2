import numpy as np
import pytest

import ecgnet
from ecgnet.databases.simulator import simulate
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording
from ecgnet.report.strips import Paper
from ecgnet.report.tiles import draw_tiles
from ecgnet.results.families import Shapes, find_families
from ecgnet.results.patterns import BeatSeries
from ecgnet.review.views import Views


def tiles_of(source, beats):
    return draw_tiles(Paper(source, BeatSeries(beats))).tiles


def kinds_by_family(record):
    """The reference symbols in each family, when every beat is labelled N."""
    marks = record.beats
    label, gaps = np.full(len(marks), "N"), np.empty((0, 2), int)
    beats = Beats(marks.sample, label, np.ones(len(marks)), marks.fs, gaps)
    families = find_families(beats, Shapes(record.recording, beats))
    assert sorted(np.concatenate([each.members for each in families])) == list(range(len(beats)))
    return [marks.symbol[each.members] for each in families]


def three_shapes(counts, fs=200):
    """Narrow, inverted and wide beats, shuffled, on a wandering line."""
    random = np.random.default_rng(0)
    time = np.arange(fs) / fs - 0.5
    narrow = np.exp(-((time / 0.012) ** 2))
    shapes = np.array([narrow, -narrow, np.exp(-((time / 0.06) ** 2))])
    kinds = random.permutation(np.repeat([0, 1, 2], counts))
    signal = shapes[kinds].ravel()
    signal += np.sin(np.arange(len(signal)) / fs) + random.normal(0, 0.02, len(signal))
    sample = np.arange(len(kinds)) * fs + fs // 2
    beats = Beats(sample, np.full(len(kinds), "V"), np.ones(len(kinds)), fs, np.empty((0, 2), int))
    return Recording("shapes", signal[:, None], fs, ("II",)), beats, kinds


def test_shapes_are_told_apart_despite_wander():
    source, beats, kinds = three_shapes([120, 50, 8])
    tiles = tiles_of(source, beats)
    assert [tile.count for tile in tiles] == [120, 50, 8]
    assert [kinds[tile.example] for tile in tiles] == [0, 1, 2]
    assert not any(tile.estimated or tile.family.is_mixed for tile in tiles)


def test_counts_in_a_long_recording_are_estimates_that_add_up():
    tiles = tiles_of(*three_shapes([3000, 1500, 500])[:2])
    counts = [tile.count for tile in tiles]
    assert all(tile.estimated for tile in tiles)
    assert sum(counts) == 5000
    assert counts == pytest.approx([3000, 1500, 500], abs=300)


def test_early_beats_of_the_usual_shape_are_a_family():
    kinds = [set(each) for each in kinds_by_family(simulate(2, 180))]
    assert {"V"} in kinds
    assert {"A"} in kinds


def test_families_recover_the_annotators_classes_without_being_told_them(database):
    families = kinds_by_family(read_labelled(database("mitdb") / "119"))
    agreeing = sum(max((each == "N").sum(), (each == "V").sum()) for each in families)
    assert agreeing > 0.99 * sum(map(len, families))


def test_the_report_and_the_review_show_the_same_families():
    recording = simulate(2, 120).recording
    review = ecgnet.Review(recording)
    review.relabel(review.beats.sample[10:20], "F")
    review.delete(review.beats.sample[30])
    shown = Views(review._session).families()
    assert len(shown) > 3
    assert [(each.label, each.members.tolist()) for each in shown] == [
        (tile.family.label, tile.family.members.tolist())
        for tile in tiles_of(recording, review.beats)
    ]
