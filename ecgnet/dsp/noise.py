"""The noise stress test of Moody, Muldrow and Mark (1984): recorded noise, added at a given SNR."""

import math
from dataclasses import replace

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Recording

CLEAN_START_S = 300
NOISY_S = 120
CYCLE_S = 240  # a noisy period, and the clean one after it
_MEASURED = 300  # beats, and seconds of noise, that the sizes are taken from
_GUARD_S = 1  # more than a resampling filter reaches


def add_noise(
    record: LabelledRecord,
    noise: Recording,
    snr_db: float,
    alternate: bool = False,
    start_s: int = CLEAN_START_S,
) -> LabelledRecord:
    """From `start_s` on, two noisy and two clean minutes take turns.

    Lead k gets channel k of the noise, counted round. With `alternate`, each noisy period goes to
    one lead only, in turn. The noise runs in step with the record's time; a record that outlasts
    it gets the noise of the earlier noisy periods again.
    """
    fs = record.recording.fs
    noise = _at_rate(noise, fs)
    gains = noise_gains(record, noise, snr_db)
    leads = np.arange(len(gains))
    signal = record.recording.signal.astype(np.float32)
    whole = [span for span in noisy_periods(len(noise), fs, start_s) if span.stop < len(noise)]
    offset = np.zeros(len(leads), dtype=np.float32)
    for k, span in enumerate(noisy_periods(len(signal), fs, start_s)):
        source = span
        if span.stop > len(noise):
            source = whole[k % len(whole)] if whole else slice(0, len(noise))
        length = span.stop - span.start
        piece = noise.signal[source][:length, leads % noise.signal.shape[1]]
        piece = np.pad(piece, ((0, length - len(piece)), (0, 0)), "symmetric")
        active = leads == k % len(leads) if alternate else True
        # The added noise starts from, and ends on, a level that is held: a switch makes no jump.
        added = offset + (piece - piece[0]) * gains * active
        offset = added[-1]
        signal[span] += added
        signal[span.stop : round((start_s + (k + 1) * CYCLE_S) * fs)] += offset
    return LabelledRecord(replace(record.recording, signal=signal), record.annotations)


def noise_gains(record: LabelledRecord, noise: Recording, snr_db: float) -> np.ndarray:
    """Per lead, pp / (√8 · rms) · 10^(−SNR / 20).

    pp is the size of the first normal beats (of any beats, if none is normal) within ±50 ms, and
    rms that of the first seconds of noise, each about its own mean.
    """
    beats, signal = record.beats, record.recording.signal
    normal = np.isin(beats.symbol, list(EC57.symbols["N"]))
    samples = (beats.sample[normal] if normal.any() else beats.sample)[:_MEASURED]
    if not len(samples):
        raise EcgnetError(f"{record.name}: no reference beats to measure an SNR by; leave it out")
    reach = round(0.05 * record.recording.fs)
    around = (samples[:, None] + np.arange(-reach, reach + 1)).clip(0, len(signal) - 1)
    pp = _trimmed_mean(np.ptp(np.nan_to_num(signal[around]), axis=1))

    second = min(round(noise.fs), len(noise))
    count = min(_MEASURED, len(noise) // second)
    rms = _trimmed_mean(noise.signal[: count * second].reshape(count, second, -1).std(axis=1))
    if not (rms > 0).all():
        raise EcgnetError(f"{noise.name}: the noise is flat or has gaps; choose another record")
    return pp / (math.sqrt(8) * rms[np.arange(len(pp)) % len(rms)]) * 10 ** (-snr_db / 20)


def training_noise(noise: Recording) -> Recording:
    """The parts that `add_noise` never uses, joined without jumps. Train on these only."""
    guard = round(_GUARD_S * noise.fs)
    periods = noisy_periods(len(noise), noise.fs)
    starts = [0, *(span.stop + guard for span in periods)]
    stops = [*(span.start - guard for span in periods), len(noise)]
    pieces: list[np.ndarray] = []
    for start, stop in zip(starts, stops, strict=True):
        if start < stop:
            piece = noise.signal[start:stop]
            pieces.append(piece - piece[0] + pieces[-1][-1] if pieces else piece)
    return replace(noise, signal=np.concatenate(pieces))


def noisy_periods(samples: int, fs: float, start_s: int = CLEAN_START_S) -> list[slice]:
    """Where a record of that length gets noise."""
    spans = (
        slice(round(start * fs), min(round((start + NOISY_S) * fs), samples))
        for start in range(start_s, math.ceil(samples / fs), CYCLE_S)
    )
    return [span for span in spans if span.start < span.stop]


def _at_rate(noise: Recording, fs: float) -> Recording:
    if noise.fs == fs:
        return noise
    import torch

    from ecgnet.dsp.resample import resample

    signal = resample(torch.tensor(noise.signal.T, dtype=torch.float32), noise.fs, fs)
    return replace(noise, signal=signal.numpy().T, fs=fs)


def _trimmed_mean(values: np.ndarray) -> np.ndarray:
    """Of each column, without its top and bottom 5%."""
    cut = len(values) // 20
    return np.sort(values, axis=0)[cut : len(values) - cut].mean(axis=0)
