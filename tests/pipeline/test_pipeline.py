import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecgnet.databases.simulator import simulate
from ecgnet.pipeline import batches
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.detections import Detections
from ecgnet.pipeline.pipeline import Pipeline, find_beats
from ecgnet.pipeline.protocols import BeatClassifier, BeatDetector, Labels
from ecgnet.threads import cores, threaded_map


def test_all_cores_give_what_one_gives(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_BEATS", 256)
    recording, shipped = simulate(5, 900).recording, replace(load_annotator(), chunk_steps=80)
    recording.signal[57_000:59_000] = np.nan  # across the end of a chunk
    done = []
    one, many = (replace(shipped, threads=n)(recording, done.append, waves=True) for n in (1, 3))
    pd.testing.assert_frame_equal(one.to_frame(), many.to_frame(), check_exact=True)
    assert (one.rhythms, one.waves.tobytes()) == (many.rhythms, many.waves.tobytes())
    assert sum(done) == 2 * len(recording)


def test_threads_work_side_by_side_and_take_few_items_ahead():
    both, taken = threading.Barrier(2, timeout=60), []

    def work(item):
        both.wait()
        return item, len(taken)

    with threaded_map(2) as each:
        results = list(each(work, (taken.append(n) or n for n in range(20))))
    assert [item for item, _ in results] == list(range(20))
    assert max(ahead - item for item, ahead in results) <= 3
    with pytest.raises(ZeroDivisionError), threaded_map(2) as each:
        list(each(lambda n: 1 / n, [1, 0, 1]))


def test_a_pools_limit_on_threads_is_kept(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert cores() == 1


def test_any_detector_and_classifier_that_follow_the_protocols_serve():
    class Heights(BeatClassifier):
        classes = ("N", "V")

        def describe(self, chunk, beats):
            return chunk.signal[0, beats]

        def classify(self, features, beats_so_far):
            label = np.where(features > 1.5, "V", "N")
            return Labels.called(label, np.full(len(features), 0.4), self.classes)

    class Threshold(BeatDetector):
        def detect(self, chunk, screener=None):
            return Detections(np.flatnonzero(chunk.signal[0] > 0.5))

    recording = simulate(0, 400, 100).recording
    recording.signal[:] = 0.1 * np.sin(np.arange(len(recording)))[:, None]
    for lag in range(-3, 4):  # wider than a glitch
        recording.signal[100 + lag :: 100] = 0.4
    recording.signal[100::100] = 0.6
    beats = Pipeline(Threshold(), Heights(), 50)(recording)
    assert np.array_equal(beats.sample, np.arange(100, 40_000, 100))
    assert (set(beats.label), set(beats.confidence), beats.rhythms) == ({"N"}, {0.4}, None)
    assert np.array_equal(find_beats(recording, Threshold()), beats.sample)


def test_a_gap_of_days_is_unreadable_and_is_not_read():
    whole, gap = simulate(4, 40).recording, 6 * 86_400 * 360

    class Gapped:
        name, fs, leads, stretches = "", 360, whole.leads, ((0, 7200), (7200 + gap, 14_400 + gap))
        read_so_far = 0

        def __len__(self):
            return 14_400 + gap

        def read(self, start, stop):
            self.read_so_far += stop - start
            at = np.arange(start, stop)
            signal = whole.signal.take(np.where(at < 7200, at, at - gap), axis=0, mode="clip")
            signal[(at >= 7200) & (at < 7200 + gap)] = np.nan
            return signal

    source, done, shipped = Gapped(), [], load_annotator()
    beats = shipped(source, done.append)
    assert source.read_so_far < 1.5 * len(whole)
    assert sum(done) == len(source)
    np.testing.assert_allclose(beats.unreadable, [[7200, 7200 + gap]], atol=3)
    joined = np.where(beats.sample > gap, beats.sample - gap, beats.sample)
    np.testing.assert_allclose(joined, shipped(whole).sample, atol=2)
