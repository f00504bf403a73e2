"""vfdb as clips. It marks no beats; those of regular VT and of pacing are model-labelled."""

from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import convolve1d
from scipy.signal import find_peaks

from ecgnet.data.shipped.clips import Clip, marked_rhythms, scaled, to_unit_qrs
from ecgnet.data.shipped.rhythm_labels import ANY_RHYTHM
from ecgnet.detection.li import LiDetector
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS, ratio, to_working_rate
from ecgnet.readers.labelled import read_labelled
from ecgnet.scoring.episodes import marked_episodes

_CHUNK = 3 * WORKING_FS
_FASTEST, _SLOWEST = 32, 90  # samples a cycle: 225 and 80 a minute


def vfdb_clip(path: Path) -> Clip:
    record = read_labelled(path)
    recording, marks = record.recording, record.annotations
    scale = ratio(recording.fs)
    signal = to_working_rate(np.nan_to_num(recording.signal.T), recording.fs)
    detected = LiDetector()(torch.tensor(signal), WORKING_FS).numpy()
    signal = to_unit_qrs(signal, detected)
    episodes = marked_episodes(marks, len(recording))
    assert episodes is not None
    assert marks.note is not None
    spans = np.column_stack([marks.sample, np.append(marks.sample[1:], len(recording))])
    vf, rhythm = scaled(episodes["VF"], scale), marked_rhythms(marks)
    # Its "normal" holds plain AF too, and its other marks are only roughly placed.
    is_sure = np.isin(marks.note[marks.symbol == "+"], ["(AFIB", "(BI", "(NOD"])
    rhythm = np.column_stack(
        [(rhythm[:, 0] * scale).astype(np.int64), np.where(is_sure, rhythm[:, 1], ANY_RHYTHM)]
    )
    vt = scaled(spans[marks.note == "(VT"], scale)
    # A mark of noise hides the rhythm, which may be the one that came before it.
    is_hidden = np.roll(np.isin(marks.note, ["(VF", "(VFIB", "(VFL", "(VT", "(AFIB"]), 1)
    is_hidden &= marks.note == "(NOISE"
    # Much of what is marked VT has decayed into VF with no new mark. So only regular VT is taken
    # for no VF; long VT with no period at all is taken for VF; and the rest is unknown.
    beats, regular, chaotic = _sort_tachycardias(signal, vt)
    unsure = stretches.without(vt, stretches.merge(np.concatenate([regular, chaotic])))
    on_time = _on_time(detected, scaled(spans[marks.note == "(PM"], scale))
    beats = np.union1d(beats, on_time)
    return Clip(
        signal,
        beats,
        np.where(np.isin(beats, on_time), "N/", "V"),
        unknown=stretches.without(np.array([[0, signal.shape[1]]]), regular),
        rhythm=rhythm,
        vf=stretches.merge(np.concatenate([vf, chaotic])),
        vt=stretches.without(vt, chaotic),
        unknown_vf=stretches.merge(np.concatenate([scaled(spans[is_hidden], scale), unsure])),
    )


def _on_time(beats: np.ndarray, paced: np.ndarray) -> np.ndarray:
    """Those in `paced` stretches that are not early. A pacemaker leaves no room for an escape."""
    is_paced, rr = stretches.inside(beats[1:], paced), np.diff(beats)
    return beats[1:][is_paced & (rr >= np.median(rr))]


def _sort_tachycardias(signal: np.ndarray, vt: np.ndarray) -> tuple[np.ndarray, ...]:
    """The steepest moment of each regular cycle, those stretches, and the ones with no period."""
    slopes = convolve1d(signal, np.gradient(np.hanning(11)), axis=1)
    beats, regular, chaotic = [np.empty(0)], [stretches.NONE], [stretches.NONE]
    for first, last in vt:
        for start in range(first, last - _CHUNK // 2, _CHUNK):
            stop, margin = min(start + _CHUNK, last), min(start, _SLOWEST)
            spectra = np.fft.rfft(slopes[:, start:stop], 2 * _CHUNK)
            echo = np.fft.irfft(np.abs(spectra) ** 2)[:, :_SLOWEST]
            echo /= echo[:, :1] * (1 - np.arange(_SLOWEST) / (stop - start)) + 1e-12
            periodicity = echo[:, _FASTEST // 2 :].max(1)
            if periodicity.max() < 0.55 and start > first + 10 * WORKING_FS:
                chaotic.append(np.array([[start, stop]]))
            lead = periodicity.argmax()
            periods = find_peaks(echo[lead], 0.7)[0]
            if not len(periods) or periods[0] < _FASTEST:
                continue
            slope = slopes[lead, start - margin : stop + _SLOWEST]
            peaks = find_peaks(slope * np.sign(np.sum(slope**3)), distance=0.7 * periods[0])[0]
            peaks = peaks[(peaks >= margin) & (peaks < margin + stop - start)] + start - margin
            if len(peaks) > 2 and np.abs(np.diff(peaks) / periods[0] - 1).max() < 0.2:
                beats.append(peaks)
                regular.append(np.array([[start, stop]]))
    regular_vt, decayed = (stretches.merge(np.concatenate(each)) for each in (regular, chaotic))
    return np.concatenate(beats), regular_vt, decayed[np.diff(decayed)[:, 0] >= 3 * _CHUNK]
