import numpy as np
import pytest
import torch

from ecgnet.detection.li import LiDetector
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.annotations import Annotations
from ecgnet.scoring.ec57 import BeatComparison, compare

TIMES = np.arange(0.1, 10, 0.815)  # the first and last are near the ends of the strip


def strip(fs, times=TIMES, heights=1.0, seconds=10):
    t = np.arange(seconds * fs)[:, None] / fs - times
    waves = [(1, 0, 0.012), (0.15, -0.16, 0.025), (0.35, 0.27, 0.05)]  # R, P and T
    shape = sum(size * np.exp(-(((t - at) / width) ** 2) / 2) for size, at, width in waves)
    noise = np.random.default_rng(0).normal(0, 0.005, len(t))
    return torch.tensor((shape * heights).sum(1) + noise, dtype=torch.float32)[None]


def detect(signal, fs):
    return LiDetector()(signal, fs).numpy()


@pytest.mark.parametrize("fs", [64, 128, 250, 360, 512.5, 2000])
def test_every_beat_is_found_on_its_peak_at_any_rate(fs):
    np.testing.assert_allclose(detect(strip(fs), fs) / fs, TIMES, atol=max(1 / fs, 0.001))


def test_polarity_unit_offset_and_other_leads_do_not_matter():
    signal = strip(360)
    for changed in (
        -signal,
        signal * 1e-6,
        signal * 1e4 + 3e4,
        torch.cat([signal, signal.flip(1)]),
    ):
        np.testing.assert_allclose(detect(changed, 360), detect(signal, 360), atol=1)


@pytest.mark.parametrize("samples", [0, 1, 100, 3600])
def test_a_flat_signal_has_no_beats(samples):
    assert len(detect(torch.full((1, samples), 0.3), 360)) == 0


def test_a_single_beat_a_long_pause_and_a_lead_that_falls_off():
    assert detect(strip(250, np.array([0.5]), seconds=1), 250).tolist() == [125]
    times = np.r_[1:30, 42:60].astype(float)
    signal = strip(250, times, seconds=200)
    signal[:, 61 * 250 :] = 0
    np.testing.assert_allclose(detect(signal, 250) / 250, times, atol=0.01)


def test_the_time_stays_on_one_wave_where_r_and_s_are_alike():
    depths = np.where(np.arange(len(TIMES)) % 3, 0.93, 1.05)
    signal = strip(360) - strip(360, TIMES + 0.05, depths)
    np.testing.assert_allclose(detect(signal, 360) / 360, TIMES, atol=0.005)


def test_the_search_back_finds_a_small_beat():
    signal = strip(360, heights=np.where(np.arange(len(TIMES)) == 6, 0.25, 1))
    assert len(detect(signal, 360)) == len(TIMES)
    assert len(LiDetector(overdue=9)(signal, 360)) == len(TIMES) - 1


@pytest.mark.parametrize(
    ("name", "records"),
    [("mitdb", ["104", "105", "203", "207", "208"]), ("svdb", ["800", "810", "865"])],
)
def test_error_rate_on_hard_records(database, name, records):
    total = BeatComparison()
    for each in records:
        record = read_labelled(database(name) / each)
        fs = record.recording.fs
        samples = detect(torch.tensor(record.recording.signal.T), fs)
        total += compare(
            record.annotations, Annotations(samples, np.full(len(samples), "N"), fs), 0
        )
    qrs = total.counts("qrs")
    assert (qrs.fn + qrs.fp) / (qrs.tp + qrs.fn) < 0.015
