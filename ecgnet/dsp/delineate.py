"""Where each beat's waves begin and end, from the slopes that the spline wavelet bank gives."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import cosine_similarity, pad

from ecgnet.dsp.repeatable import median
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.windows import beat_windows, rr_intervals

FS = 360.0
# Windows: 200 ms around the beat, 660 ms after its QRS end, 250 ms before its QRS onset.
QRS_CENTRE, T_SAMPLES, P_SAMPLES = 72, 238, 90


class Side(NamedTuple):
    """How one end of the QRS complex is sought, going outwards from its steepest slope."""

    reach_s: float  # from the beat's time
    significant: float  # a slope of this share of the steepest belongs to the complex ...
    gap_s: float  # ... unless the signal was quiet for so long before it
    faded: float  # the boundary is where the outermost slope has fallen to this share


QRS_ONSET = Side(reach_s=0.14, significant=0.06, gap_s=0.011, faded=0.1)
QRS_END = Side(reach_s=0.17, significant=0.07, gap_s=0.02, faded=0.125)
QRS_CORE_S = 0.06  # the steepest slope is this near to the beat's time
T_SECOND_SLOPE = 0.3  # a later, opposite slope of this share of the steepest closes the wave
T_FADED = 0.5
T_SMALLEST = 0.01  # slope, as a share of the QRS complex's
P_SMALLEST = 0.03
P_LIKENESS = 0.7


class WaveBounds(NamedTuple):
    """For each beat, sample numbers and flags. Always onset < beat < QRS end < T end.

    Where a wave is not found, its boundaries lie at the recording's usual distance from the
    beat. Near the ends of the signal they can lie outside it.
    """

    qrs_onset: Tensor
    qrs_end: Tensor
    t_end: Tensor
    has_qrs: Tensor
    has_t: Tensor
    has_p: Tensor


class Delineator(nn.Module):
    """After Martínez, Almeida, Olmos, Rocha and Laguna (2004), for all beats at once.

    A wave is a run of significant maxima of a scale's modulus, and ends where the last one fades.
    Unlike theirs, it works at 360 Hz; takes beat times as given; hides the QRS complexes from the
    coarse scale on which P and T are sought; and asks a P wave to resemble the recording's usual
    one, which fibrillation waves do not. All thresholds are ratios: unit and sign do not matter.
    """

    qrs_scales: Tensor  # 2² and 2³
    t_scale: Tensor  # 2⁵
    p_scale: Tensor  # 2⁵

    def __init__(self) -> None:
        super().__init__()
        # The bank is linear, so its response to each sample of a window makes a matrix. On
        # thousands of short windows one product is many times as fast as the convolutions.
        bank = SplineBank(5)
        qrs, t, p = (bank(torch.eye(n)) for n in (2 * QRS_CENTRE + 1, T_SAMPLES, P_SAMPLES))
        self.register_buffer("qrs_scales", qrs[:, 1:3].transpose(0, 1).clone(), persistent=False)
        self.register_buffer("t_scale", t[:, 4].clone(), persistent=False)
        self.register_buffer("p_scale", p[:, 4].clone(), persistent=False)

    def forward(self, signal: Tensor, beats: Tensor) -> WaveBounds:
        """`signal` is (samples,) at 360 Hz without its baseline; `beats` rise and are not empty."""
        onset, end, steepest = self._qrs(signal, beats)
        has_qrs = steepest > 1e-3 * steepest.median()
        onset = beats - _or_usual(beats - onset, has_qrs, 0.04)
        end = beats + _or_usual(end - beats, has_qrs, 0.05)
        length, slope = self._t_wave(signal, beats, onset, end)
        has_t = has_qrs & (slope > T_SMALLEST * steepest)
        t_end = end + _or_usual(length, has_t, 0.28)
        has_p = has_qrs & self._has_p(signal, onset, t_end, steepest)
        return WaveBounds(onset, end, t_end, has_qrs, has_t, has_p)

    def _qrs(self, signal: Tensor, beats: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        centre, core = QRS_CENTRE, _samples(QRS_CORE_S)
        window = beat_windows(signal, beats, torch.arange(-centre, centre + 1, device=beats.device))
        sharp, smooth = window @ self.qrs_scales  # each (beats, window)
        slope = (0.8 * sharp + 0.2 * smooth).abs()
        steepest, at = slope[:, centre - core : centre + core + 1].max(1, keepdim=True)
        # A slow wave is twice as large on the next scale, so this difference holds fast ones only.
        noise = median((sharp - smooth / 2).abs(), 1, keepdim=True)
        floor = torch.minimum(4 * noise, steepest / 4)
        aloft = window.abs() > 0.5 * window[:, centre - core : centre + core].abs().amax(1, True)

        def boundary(side: Side, slope: Tensor, aloft: Tensor, start: Tensor) -> Tensor:
            slope, aloft = (x[:, centre : centre + _samples(side.reach_s)] for x in (slope, aloft))
            steps = torch.arange(slope.shape[1], device=beats.device)
            loud = (slope > torch.maximum(side.significant * steepest, floor)) | (steps <= start)
            last_loud = (steps * loud).cummax(1).values
            # Far from the baseline, a quiet stretch is more likely a blunt peak than the end.
            gap = _samples(side.gap_s) + aloft * _samples(0.025)
            stop = last_loud.gather(1, _first(steps - last_loud >= gap))
            rising = pad(slope.diff(dim=1) > 0, (1, 0)) & (steps <= stop)
            outermost = torch.maximum((steps * rising).amax(1, keepdim=True), start)
            return _fade(slope, outermost, side.faded)

        before = boundary(QRS_ONSET, slope.flip(1), aloft.flip(1), (core - at).clamp(min=0))
        after = boundary(QRS_END, slope, aloft, (at - core).clamp(min=0))
        return beats - before, beats + after, steepest[:, 0]

    def _t_wave(
        self, signal: Tensor, beats: Tensor, onset: Tensor, end: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Samples from the QRS end to the T end, and the wave's steepest slope (0 if none)."""
        rr_before, rr_after = (rr[:, None] for rr in rr_intervals(beats, FS))
        steps = torch.arange(T_SAMPLES, device=beats.device)
        next_onset = onset[:, None] + (rr_after * FS).long()
        slope = _at(signal, torch.minimum(end[:, None] + steps, next_onset)) @ self.t_scale
        # The last slope comes within a long QT, which grows with RR and with a wide QRS complex.
        qrs_s = (end - onset)[:, None] / FS
        rr = ((rr_before + rr_after) / 2).clamp(0.3, 1.6)
        latest_s = torch.minimum(0.48 * rr.sqrt() + 0.75 * (qrs_s - 0.1), rr_after - 0.1) - qrs_s
        size = slope.abs()
        is_maximum = pad((size[:, 1:-1] > size[:, :-2]) & (size[:, 1:-1] >= size[:, 2:]), (1, 1))
        maxima = size * (is_maximum & (steps >= _samples(0.055)) & (steps < latest_s * FS))
        steepest, at = maxima.max(1, keepdim=True)
        closing = (steps > at) & (steps < at + _samples(0.25)) & (slope * slope.gather(1, at) < 0)
        second, second_at = (maxima * closing).max(1, keepdim=True)
        last = torch.where(second > T_SECOND_SLOPE * steepest, second_at, at)
        return _fade(size, last, T_FADED), steepest[:, 0]

    def _has_p(self, signal: Tensor, onset: Tensor, t_end: Tensor, steepest: Tensor) -> Tensor:
        steps = torch.arange(-P_SAMPLES, 0, device=onset.device)
        earliest = torch.minimum(pad(t_end[:-1], (1, 0)), onset - _samples(0.12))
        slope = _at(signal, torch.maximum(onset[:, None] + steps, earliest[:, None])) @ self.p_scale
        rises_and_falls = torch.minimum(slope.amax(1), -slope.amin(1)) > P_SMALLEST * steepest
        slope = slope / steepest.median().clamp(min=1e-30)  # the cosine has a floor of its own
        likeness = cosine_similarity(slope, median(slope, 0, keepdim=True))
        return rises_and_falls & (likeness > P_LIKENESS)


def _at(signal: Tensor, samples: Tensor) -> Tensor:
    """A repeated sample number holds the signal level, which hides the neighbouring wave."""
    return signal[samples.clamp(0, len(signal) - 1)]


def _samples(seconds: float) -> int:
    return round(seconds * FS)


def _first(flags: Tensor) -> Tensor:
    """(beats, 1): each row's first true column, or else its last."""
    return pad(flags[:, :-1], (0, 1), value=True).byte().argmax(1, keepdim=True)


def _fade(size: Tensor, top: Tensor, share: float) -> Tensor:
    """The first column after `top` where `size` is below `share` of it, or turns to rise again."""
    steps = torch.arange(size.shape[1], device=size.device)
    turns = pad(size.diff(dim=1) > 0, (0, 1))
    return _first((steps > top) & (turns | (size < share * size.gather(1, top))))[:, 0]


def _or_usual(samples: Tensor, found: Tensor, default_s: float) -> Tensor:
    """`samples` where found; elsewhere the median of those found, or the default if none is."""
    usual = torch.where(found, samples, torch.nan).nanmedian().nan_to_num(_samples(default_s))
    return torch.where(found, samples, usual.long())
