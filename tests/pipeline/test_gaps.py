"""Glitches and rails, which are dealt with before the model sees the signal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

import ecgnet
from ecgnet.dsp.working_rate import frame_length
from ecgnet.pipeline.gaps import bridge_gaps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FS = 360


@pytest.fixture(scope="module")
def lead(database):
    return ecgnet.read(database("mitdb") / "119").signal[: 120 * FS, 0]


def bridged(lead, fs=FS):
    signal, dead = bridge_gaps(lead[None].astype(np.float32), fs)
    return signal[0], dead


def with_glitches(lead, fs, width=1, value=32.767):
    rng, spoilt = np.random.default_rng(0), lead.copy()
    at = np.r_[0, len(lead) - width, rng.integers(len(lead) - 1, size=len(lead) // fs // 3)]
    spoilt[at[:, None] + np.arange(width)] = value * rng.choice([-1, 1], (len(at), 1))
    return spoilt


@pytest.mark.parametrize(
    ("fs", "width", "value"), [(360, 1, 5.12), (360, 2, 33), (130, 1, 33), (1000, 2, 10)]
)
def test_glitches_change_no_beat_and_no_label(lead, fs, width, value):
    lead = resample_poly(lead, fs, FS, padtype="line")
    spoilt = with_glitches(lead, fs, width, value)
    given = spoilt.copy()
    clean, found = ecgnet.annotate(lead, fs), ecgnet.annotate(spoilt, fs)
    assert_allclose(found.sample, clean.sample, atol=0.01 * fs)
    assert_array_equal(found.label, clean.label)
    assert_array_equal(spoilt, given)


def test_glitches_that_keep_step_with_the_heart_or_lie_beside_a_gap(lead):
    steady = np.tile(lead[1000:1360], 30)
    spoilt = steady.copy()
    spoilt[100::1080], spoilt[101:104] = 8, np.nan
    assert np.ptp(bridged(spoilt)[0]) == pytest.approx(np.ptp(steady), rel=0.01)


def test_mending_does_not_depend_on_where_a_chunk_starts(lead):
    spoilt, block = with_glitches(lead, FS, 1, 3.5), 10 * frame_length(FS)
    assert_array_equal(
        bridged(spoilt[5 * block :])[0][15 * block :], bridged(spoilt)[0][20 * block :]
    )


@pytest.mark.parametrize("name", ["115", "220", "209"])
def test_sharp_qrs_complexes_at_a_low_rate_are_kept(database, name):
    lead = ecgnet.read(database("mitdb") / name).signal[:200_000, 0]
    for low, fs in [(lead[::3], 120), (lead[::4], 90), (resample_poly(lead, 5, 18)[9:-9], 100)]:
        assert_array_equal(bridged(low, fs)[0], low)


@pytest.mark.parametrize("lags_s", [[0.06], [0.06, 0.22], [0.22]], ids=["V", "dual", "atrial"])
@pytest.mark.parametrize("clipped", [False, True])
def test_pacing_spikes_are_kept_and_glitches_among_them_are_not(database, lags_s, clipped):
    lead = ecgnet.read(database("mitdb") / "122").signal[: 60 * FS, 0]
    beats = ecgnet.detect(lead, FS)[1:-1]
    spikes = (beats[:, None] - np.rint(np.multiply(lags_s, FS)).astype(int)).ravel()
    lead[spikes] = 5 if clipped else lead[spikes] + np.resize([5, 6, 4.5], len(spikes))
    assert_array_equal(bridged(lead)[0], lead)
    spoilt = lead.copy()
    spoilt[beats[30] + 50] = -30
    assert_allclose(bridged(spoilt)[0], lead, atol=0.05)


@pytest.mark.parametrize("rail", [-5, 5])
@pytest.mark.parametrize(("seconds", "noise"), [(0.4, 0), (1, 0), (2.5, 0.01), (6, 0.01)])
def test_a_railed_stretch_is_dead(lead, rail, seconds, noise):
    railed, stop = lead.copy(), 9000 + round(seconds * FS)
    railed[9000:stop] = np.random.default_rng(0).normal(rail, noise, stop - 9000)
    signal, dead = bridged(railed)
    assert_allclose(dead, [[9000, stop]], atol=2)
    assert np.ptp(signal) < 2 * np.ptp(lead)


def test_asystole_clipped_peaks_and_a_level_baseline_are_no_rail(lead):
    quiet, rng = lead.copy(), np.random.default_rng(0)
    quiet[9000:13000] = rng.normal(lead.min(), 0.005, 4000)
    for each in (quiet, lead.clip(-1.3, 0), lead.clip(min=np.percentile(lead, 60))):
        assert not len(bridged(each)[1])
