import numpy as np
import pytest

from ecgnet.dsp.fiducial import refine_times
from ecgnet.readers.labelled import read_labelled

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PEAKS_S = 0.5 + np.cumsum(np.random.default_rng(0).uniform(0.6, 1.0, 150))
QRS = [(-0.025, 0.008, -0.1), (0, 0.01, 1), (0.03, 0.01, -0.25), (0.25, 0.05, 0.3)]


def lead(waves, fs, peaks=PEAKS_S):
    """Each wave is a bell: seconds after the peak, width, and a height or one for each beat."""
    time = np.arange(round((PEAKS_S[-1] + 1) * fs)) / fs
    beat = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, time)
    bells = (
        np.broadcast_to(height, peaks.shape)[beat]
        * np.exp(-0.5 * ((time - peaks[beat] - after) / width) ** 2)
        for after, width, height in waves
    )
    return sum(bells) + np.random.default_rng(1).normal(0, 0.005, len(time))


def errors_ms(leads, fs, bias_s=0.008):
    marks = PEAKS_S + bias_s + np.random.default_rng(2).uniform(-0.006, 0.006, len(PEAKS_S))
    found = refine_times(np.array(leads, np.float32), np.rint(marks * fs).astype(np.int64), fs)
    return 1000 * (found / fs - PEAKS_S)


def wobble(seed):
    return 1 + np.random.default_rng(seed).uniform(-0.15, 0.15, len(PEAKS_S))


@pytest.mark.parametrize("fs", [100, 130.06, 360, 2000])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1e-3, 0.3), (4000, -30_000)])
def test_beats_land_on_the_peak_at_any_rate_unit_and_polarity(fs, gain, offset):
    assert abs(errors_ms([gain * lead(QRS, fs) + offset], fs)).max() < 1.5


@pytest.mark.parametrize("hz", [0.4, 50, 60.2])
def test_hum_and_wander_move_no_beat(hz):
    clean = lead(QRS, 1000)
    spoilt = clean + np.sin(2 * np.pi * hz * np.arange(len(clean)) / 1000)
    assert abs(errors_ms([spoilt], 1000)).max() < 2


@pytest.mark.parametrize("depth", [0.8, 1, 1.15, 1.3, 1.5, 2.5])
def test_beats_do_not_flip_between_r_and_s(depth):
    errors = errors_ms([lead([(0, 0.01, wobble(3)), (0.035, 0.01, -depth)], 1000)], 1000, 0.015)
    assert np.diff(errors).std() < 2
    if depth <= 1 or depth > 2:
        assert np.median(errors) == pytest.approx(35 * (depth > 1), abs=3)


def test_beats_do_not_flip_between_leads_whatever_their_order():
    leads = [lead([(0, 0.01, wobble(3))], 1000), lead([(0.02, 0.01, -wobble(4))], 1000)]
    errors = errors_ms(leads, 1000)
    assert np.diff(errors).std() < 1.2
    assert errors_ms(leads[::-1], 1000) == pytest.approx(errors)


@pytest.mark.parametrize("noise", [0, 30])
def test_a_dead_or_noisy_lead_is_passed_over(noise):
    clean = lead(QRS, 500)
    other = 7 + noise * np.random.default_rng(5).normal(size=len(clean))
    assert abs(errors_ms([other, clean], 500)).max() < 2.5


def test_each_shape_keeps_its_own_peak():
    is_wide = np.arange(len(PEAKS_S)) % 3 == 0
    waves = [(0, 0.01, 1.0 * ~is_wide), (0, 0.025, -1.5 * is_wide)]
    assert abs(errors_ms([lead(waves, 1000)], 1000)).max() < 2


@pytest.mark.parametrize("beats", [[], [0], [0, 1, 2, 99], [40, 41, 50, 60, 98, 99]])
@pytest.mark.parametrize("scale", [0, 1])
def test_beats_stay_in_order_and_inside(beats, scale):
    signal = scale * np.random.default_rng(0).normal(size=(2, 100)).astype(np.float32)
    found = refine_times(signal, np.array(beats, dtype=np.int64), 360)
    assert len(found) == len(beats)
    assert (np.diff(np.rint(found), prepend=-1, append=100) > 0).all()


@pytest.mark.parametrize("name", ["124", "203"])
def test_a_beat_depends_only_on_the_15_s_around_it(database, name):
    record = read_labelled(database("mitdb") / name)
    signal, beats = record.recording.signal.T[:, :100_000], record.beats.sample
    beats = beats[beats < 100_000]
    start, stop = 20_011, 70_003
    inside = (beats >= start) & (beats < stop)
    part = refine_times(signal[:, start:stop], beats[inside] - start, 360) + start
    far = (beats[inside] > start + 15 * 360) & (beats[inside] < stop - 15 * 360)
    assert part[far] == pytest.approx(refine_times(signal, beats, 360)[inside][far], abs=0.01)
