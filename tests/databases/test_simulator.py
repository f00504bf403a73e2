from collections import Counter

import numpy as np
import pytest

from ecgnet.databases.simulator import simulate, simulate_noise
from ecgnet.errors import EcgnetError


def mean_beat(record, symbol, before=36, after=36):
    at = record.beats.sample[record.beats.symbol == symbol][1:-1]
    beat = record.recording.signal[at[:, None] + np.arange(-before, after), 0].mean(0)
    return beat - beat[0]


def test_the_seed_settles_the_patient():
    first, again, other = (simulate(seed, 20) for seed in (3, 3, 11))
    assert (first.name, first.recording.leads) == ("sim3", ("MLII", "V1"))
    assert first.recording.signal.shape == (7200, 2)
    np.testing.assert_array_equal(first.recording.signal, again.recording.signal)
    assert np.abs(mean_beat(first, "R") - mean_beat(other, "R")).max() > 0.1


def test_rate_and_length_do_not_change_the_beats():
    short, long = simulate(0, 30, 128).beats, simulate(0, 60, 500).beats
    np.testing.assert_array_equal(short.symbol, long.symbol[: len(short)])
    np.testing.assert_allclose(short.sample / 128, long.sample[: len(short)] / 500, atol=0.005)


@pytest.mark.parametrize("first", [0, 13, 1002])
def test_any_eight_seeds_hold_every_kind_of_beat_and_rhythm(first):
    records = [simulate(seed, 120) for seed in range(first, first + 8)]
    counts = Counter(np.concatenate([record.beats.symbol for record in records]).tolist())
    assert set(counts) == set("NAVFLR/")
    assert min(counts.values()) >= 12
    notes = set(np.concatenate([record.annotations.note for record in records]).tolist())
    assert notes >= {"(N", "(B", "(T", "(VT", "(SVTA", "(AFIB", "(P"}
    for record in records:
        assert (np.diff(record.annotations.sample) > 0).all()
        intervals = np.diff(record.beats.sample) / 360
        assert 0.33 < intervals.min() < intervals.max() < 2.5


def test_a_ventricular_beat_has_a_full_pause_and_an_atrial_beat_less():
    beats = simulate(3).beats
    usual = np.median(np.diff(beats.sample))

    def early_and_span(symbol):
        at = np.flatnonzero(beats.symbol[:-1] == symbol)
        return (np.median(beats.sample[at + k] - beats.sample[at - 1]) / usual for k in (0, 1))

    early, span = early_and_span("V")
    assert early < 0.8
    assert span == pytest.approx(2, abs=0.06)
    early, span = early_and_span("A")
    assert early < 0.8
    assert span < 1.92


def test_ventricular_beats_are_wide_and_marks_lie_on_the_qrs():
    record = simulate(0)
    normal, ventricular = np.abs(mean_beat(record, "N")), np.abs(mean_beat(record, "V"))
    assert abs(normal.argmax() - 36) <= 1
    assert (ventricular > ventricular.max() / 2).sum() > 1.8 * (normal > normal.max() / 2).sum()


@pytest.mark.parametrize(("kind", "low", "high"), [("bw", 0, 0.5), ("em", 0.8, 5), ("ma", 10, 50)])
def test_each_noise_has_its_band(kind, low, high):
    noise = simulate_noise(kind, 120, 250, seed=1)
    assert noise.signal.shape == (30000, 2)
    power = np.abs(np.fft.rfft(noise.signal[:, 0])) ** 2
    assert low < np.searchsorted(power.cumsum(), power.sum() / 2) / 120 < high


def test_impossible_requests_are_refused():
    with pytest.raises(EcgnetError, match="cannot simulate"):
        simulate(0, seconds=0)
    with pytest.raises(EcgnetError, match="unknown"):
        simulate_noise("hum", 10, 360, 0)
