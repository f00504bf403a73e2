import numpy as np
import pytest

from ecgnet.dsp.noise import add_noise, noise_gains, training_noise
from ecgnet.readers.labelled import LabelledRecord, read_labelled, read_recording
from ecgnet.records.annotations import Annotations
from ecgnet.records.recording import Recording


def spikes(seconds, fs, leads=2):
    beats = np.arange(1, seconds) * fs
    signal = np.zeros((seconds * fs, leads), dtype=np.float32)
    signal[beats] = 1
    recording = Recording("spikes", signal, fs, tuple("abc"[:leads]))
    return LabelledRecord(recording, Annotations(beats, np.full(len(beats), "N"), fs))


def hum(seconds=1000, fs=40):
    time = np.arange(seconds * fs)[:, None] / fs
    return Recording("hum", np.sin(2 * np.pi * time * [2, 3] + 1).astype(np.float32), fs, ("", ""))


def added(record, noise, snr_db=0, alternate=False):
    return add_noise(record, noise, snr_db, alternate).recording.signal - record.recording.signal


@pytest.mark.parametrize(("mix", "snr_db"), [("118e06", 6), ("119e00", 0)])
def test_gains_and_periods_are_those_of_the_published_mixes(database, mix, snr_db):
    record = read_labelled(database("mitdb") / mix[:3])
    noise = read_recording(database("nstdb") / "em")
    theirs = read_recording(database("nstdb") / mix).signal - record.recording.signal
    span = slice(301 * 360, 419 * 360)
    gains = [np.polyfit(noise.signal[span, k], theirs[span, k], 1)[0] for k in (0, 1)]
    assert noise_gains(record, noise, snr_db) == pytest.approx(gains, rel=0.03)
    steps = np.diff(added(record, noise, snr_db), axis=0), np.diff(theirs, axis=0)
    assert np.corrcoef(steps[0].ravel(), steps[1].ravel())[0, 1] > 0.99


@pytest.mark.parametrize("fs", [25, 40, 128])
def test_the_snr_holds_at_any_rate_and_beyond_the_end_of_the_noise(fs):
    noise = added(spikes(1500, fs, leads=3), hum(), snr_db=6)
    assert not noise[: 300 * fs].any()
    for start in range(300, 1500, 240):
        power = noise[start * fs : (start + 120) * fs].var(axis=0)
        assert 10 * np.log10(1 / 8 / power) == pytest.approx([6, 6, 6], abs=0.05)
        # The level is held from the last noisy sample to the first of the next period.
        assert np.ptp(noise[(start + 120) * fs - 1 : (start + 240) * fs + 1], axis=0).max() < 1e-5


def test_alternate_leads_take_turns():
    noise = added(spikes(1000, 40), hum(), alternate=True)
    noisy = [noise[start * 40 :][:4800].std(axis=0) > 0.01 for start in (300, 540, 780)]
    assert np.array(noisy).tolist() == [[True, False], [False, True], [True, False]]


@pytest.mark.parametrize(("seconds", "fs"), [(1000, 40), (850, 25), (2500, 128)])
def test_training_noise_and_test_noise_share_no_sample(seconds, fs):
    noise, record = hum(), spikes(seconds, fs)
    noise.signal[:] = np.random.default_rng(0).normal(size=noise.signal.shape)
    kept, tested = training_noise(noise).signal, added(record, noise)
    assert len(kept) > 0.6 * len(noise)
    for second in np.arange(299.5, 1000, 0.5)[np.arange(1401) % 240 < 4]:
        spoilt = Recording("spoilt", noise.signal.copy(), noise.fs, noise.leads)
        spoilt.signal[round(second * noise.fs)] += 1
        in_training = not np.array_equal(training_noise(spoilt).signal, kept)
        in_test = not np.allclose(added(record, spoilt), tested, atol=0.01)
        assert not (in_training and in_test), second
