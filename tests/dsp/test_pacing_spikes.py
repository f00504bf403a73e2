import numpy as np
import pytest

from ecgnet.dsp.pacing_spikes import find_spikes, spikes_before

BEATS_S = np.arange(0.6, 9.5, 0.9)


def lead(fs, qrs_s, noise=0.003):
    time = np.arange(10 * fs) / fs
    waves = np.exp(-0.5 * ((time[:, None] - BEATS_S) / qrs_s) ** 2).sum(1)
    return waves + np.random.default_rng(0).normal(0, noise, len(time))


@pytest.mark.parametrize("fs", [250, 500, 1000])
@pytest.mark.parametrize("size", [0.15, -3])
def test_spikes_before_the_atria_and_the_ventricles_are_told_apart(fs, size):
    signal, beats = np.stack([lead(fs, 0.03)] * 2), np.rint(BEATS_S * fs).astype(int)
    signal[0, beats[:6] - round(0.07 * fs)] += size
    signal[1, beats[4:] - round(0.25 * fs)] += size
    found = spikes_before(beats, find_spikes(signal, fs), fs)
    assert found.tolist() == [[0, 1]] * 4 + [[1, 1]] * 2 + [[1, 0]] * 4


@pytest.mark.parametrize("fs", [128, 250, 500, 1000])
def test_a_sharp_r_wave_hum_and_a_converters_steps_are_no_spikes(fs):
    hum = 0.2 * np.sin(2 * np.pi * 50 * np.arange(10 * fs) / fs)
    leads = [lead(fs, 0.007), lead(fs, 0.02) + hum, lead(fs, 0.02, 0.0005).round(2), 0 * hum]
    assert not len(find_spikes(np.stack(leads), fs))


def test_the_peak_of_the_beat_before_is_no_atrial_spike():
    beats = np.array([1000, 1250, 1500])
    assert spikes_before(beats, np.array([1005, 1340]), 1000).tolist() == [[0, 1], [0, 0], [1, 0]]
