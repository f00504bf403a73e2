"""The ECG around each beat, for nets that find their own features."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.repeatable import median
from ecgnet.dsp.windows import beat_windows, rr_intervals
from ecgnet.errors import EcgnetError
from ecgnet.features import window_weights as windows
from ecgnet.features.base import FeatureSet

NEIGHBOURS = 16  # on either side, whose median RR interval is the usual one
_BEATS_AT_ONCE = 2048


class WindowFeatures(FeatureSet):
    """(beats, channels, samples) at `fs` Hz. The channels are the first `leads` of the ECG.

    With `normalise`, each window has the median 0, and each lead is scaled so that the
    recording's median QRS is 1 high; the unit then does not matter. `usual_beat` adds a channel
    for each lead, with the recording's median window. `timing` adds two level ones: the logarithms
    of the RR intervals before and after the beat, over the usual interval.
    """

    layout = "window"
    worth_caching = False
    leads: int

    def __init__(
        self,
        before_s: float = windows.BEFORE_S,
        after_s: float = windows.AFTER_S,
        fs: float = windows.FS,
        leads: int = 1,
        normalise: bool = True,
        usual_beat: bool = False,
        timing: bool = False,
    ) -> None:
        super().__init__()
        if leads < 1:
            raise EcgnetError(f"features.leads={leads} must be at least 1")
        self.span_s, self.fs, self.leads = (before_s, after_s), fs, leads
        self.normalise, self.usual_beat, self.timing = normalise, usual_beat, timing
        self.times = windows.window_times(before_s, after_s, fs)
        self.size = len(self.times)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.leads * (1 + self.usual_beat) + 2 * self.timing, self.size

    def forward(
        self, signal: Tensor, beats: Tensor, fs: float, symbols: np.ndarray | None = None
    ) -> Tensor:
        self.check_leads(signal)
        offsets, weights = (
            torch.tensor(each, device=signal.device)
            for each in windows.window_weights(fs, *self.span_s, self.fs)
        )
        with full_precision(signal.device):
            parts = [
                beat_windows(signal[: self.leads], some, offsets) @ weights.to(signal.dtype)
                for some in (
                    [beats] if torch.compiler.is_exporting() else beats.split(_BEATS_AT_ONCE)
                )
            ]
        ecg = torch.cat(parts, dim=1).transpose(0, 1)
        if self.normalise:
            ecg = ecg - median(ecg, 2)[..., None]
            qrs = ecg[..., windows.qrs_span(self.times)]
            height = median(qrs.amax(2) - qrs.amin(2), 0)[:, None]
            ecg = ecg / height.where(height > 0, 1.0)
        channels = [ecg]
        if self.usual_beat:
            channels.append(median(ecg, 0).expand_as(ecg))
        if self.timing:
            channels.append(_relative_rr(beats, fs)[..., None].expand(-1, -1, self.size))
        return torch.cat(channels, dim=1)

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        return self(signal, beats, self.fs)

    def jitter(self, features: Tensor) -> Tensor:
        """As another patient might show them: stretched, shifted, resized, at times upside down,
        and noisy. A beat and its usual one change alike, and so do the beats of a sequence.
        """
        count = self.leads * (1 + self.usual_beat)
        ecg, timing = features[..., :count, :], features[..., count:, :]

        def each(spread: float) -> Tensor:
            sizes = (len(ecg), *[1] * (ecg.ndim - 1))
            return spread * torch.randn(sizes, device=ecg.device)

        times = torch.tensor(self.times, dtype=ecg.dtype, device=ecg.device)
        place = (times * each(0.12).exp() + each(0.01) - times[0]) * self.fs
        place = place.clamp(0, self.size - 1).expand_as(ecg)
        left, right = ecg.gather(-1, place.floor().long()), ecg.gather(-1, place.ceil().long())
        ecg = left.lerp(right, place.frac()) * each(0.2).exp() * (each(1) + 0.8).sign()
        own, is_noisy = ecg[..., : self.leads, :], each(1) > 0
        own *= each(0.15).exp()
        own += each(0.03) * torch.randn_like(own)
        for hz in (1, 3, 8):  # wander, and electrode motion
            own += (
                is_noisy
                * each(0.15 / hz**0.5)
                * (times * 6.3 * hz * each(0.4).exp() + each(3)).sin()
            )
        uneven = (each(1) > 0.5) * 0.5 * torch.randn_like(timing[..., :1])  # as in fibrillation
        return torch.cat([ecg, timing * each(0.2).exp() + uneven], dim=-2)


def _relative_rr(beats: Tensor, fs: float) -> Tensor:
    """(beats, 2)"""
    rr = torch.stack(rr_intervals(beats, fs), dim=1)
    # Means of two intervals, as in bigeminy no single one is usual.
    around = pad(rr.mean(1), (NEIGHBOURS, NEIGHBOURS), value=torch.nan)
    usual = median(around.unfold(0, 2 * NEIGHBOURS + 1, 1), 1)
    return 2 * (rr / usual[:, None]).log().clamp(-1, 1)
