"""What the context model sees of a beat: three wavelet scales per lead, and its RR intervals."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.resample import to_working_rate
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.working_rate import WORKING_FS, locate
from ecgnet.features.base import FeatureSet

# Wavelet scale, and working samples from the beat. Scales 2, 3 and 4 pass about 6–32, 3–15 and
# 1–8 Hz at this rate.
PARTS = {
    "p_wave": (3, range(-42, -9, 2)),
    "qrs": (2, range(-11, 15)),
    "st_t": (4, range(-16, 49, 4)),
}
P_WAVE, QRS, ST_T = slice(0, 17), slice(17, 43), slice(43, 60)
SHAPE = 60  # numbers of shape; last come the seconds before and after the beat, 0 if unknown
WINDOW = range(-51, 66)
ZONES = (-50, -32, -12, 14, 40, 65)  # their bounds; the third is the QRS
ROUGHNESS = 2 * (len(ZONES) - 1)  # numbers: the RMS slope and curvature in each zone
# The strip: scale 3 at 40 Hz, from 0.55 s before the beat to 1.3 s after it, without its QRS.
STRIP_LAGS = (*range(-66, -8, 3), *range(12, 154, 3))
STRIP, PATCHES = len(STRIP_LAGS), 17  # a patch is 0.1 s
STRIP_WINDOW = range(-75, 163)


class ContextFeatures(FeatureSet):
    """Without `wavelets`, the same samples of the ECG itself: an ablation.

    `roughness` adds how much the signal moves around the beat. That shows local noise, and, being
    zero, where an edge or a gap cuts the beat off. `atria` adds the strip, in which P waves are
    looked for; it is zero from the QRS complexes beside the beat on.
    """

    layout = "sequence"
    size = SHAPE + 2
    fs = WORKING_FS
    leads = None
    filters: Tensor
    zones: Tensor
    strip_filters: Tensor
    strip_lags: Tensor

    def __init__(self, wavelets: bool = True, roughness: bool = False, atria: bool = False) -> None:
        super().__init__()
        self.roughness, self.atria = roughness, atria
        self.size = SHAPE + ROUGHNESS * roughness + STRIP * atria + 2
        self.window = STRIP_WINDOW if atria else WINDOW
        strip = _responses(STRIP_WINDOW, 3, STRIP_LAGS, wavelets)
        self.register_buffer("strip_filters", strip, persistent=False)
        self.register_buffer("strip_lags", torch.tensor(STRIP_LAGS) / WORKING_FS, persistent=False)
        inner = torch.arange(WINDOW.start + 1, WINDOW.stop - 1)[:, None]
        zones = (inner >= torch.tensor(ZONES[:-1])) & (inner < torch.tensor(ZONES[1:]))
        self.register_buffer("zones", zones / zones.sum(0), persistent=False)
        at = torch.cat([_responses(WINDOW, *part, wavelets) for part in PARTS.values()], dim=1)
        # A beat falls between samples: the value, slope and curvature give a parabola to it.
        earlier, later = at.roll(-1, 0), at.roll(1, 0)
        filters = torch.cat([at, (later - earlier) / 2, (later + earlier) / 2 - at], dim=1)
        self.register_buffer("filters", filters, persistent=False)

    def forward(
        self, signal: Tensor, beats: Tensor, fs: float, symbols: np.ndarray | None = None
    ) -> Tensor:
        nearest, fraction = (
            torch.as_tensor(each, device=signal.device) for each in locate(beats.cpu().numpy(), fs)
        )
        with full_precision(signal.device):
            return self.at(to_working_rate(signal, fs), nearest, fraction)

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        """`beats` may be fractional."""
        with full_precision(signal.device):
            return self.at(signal, beats.round().long(), (beats - beats.round()).float())

    def at(self, signal: Tensor, nearest: Tensor, fraction: Tensor) -> Tensor:
        lags = torch.arange(self.window.start, self.window.stop, device=signal.device)
        where = (nearest[:, None] + lags).clamp(0, signal.shape[-1] - 1).flatten()
        whole = signal.gather(1, where.expand(signal.shape[0], -1)).unflatten(1, (-1, len(lags)))
        level = whole[..., -self.window.start, None]
        whole = whole - level
        windows = whole[..., WINDOW.start - self.window.start : WINDOW.stop - self.window.start]
        value, slope, curve = (windows @ self.filters).split(SHAPE, dim=-1)
        shape = value + fraction[:, None] * (slope + fraction[:, None] * curve)
        # A dead lead holds nothing but rounding errors, and must not look like a small live one.
        is_alive = shape[..., QRS].abs().amax(-1, keepdim=True) > 2e-5 * level.abs()
        if self.roughness:
            steps = windows.diff()
            changes = (steps[..., 1:], steps.diff())
            shape = torch.cat([shape, *((c.square() @ self.zones).sqrt() for c in changes)], dim=-1)
        rr = (nearest.diff() + fraction.diff()) / WORKING_FS
        if self.atria:
            before, after = (pad(rr, side, value=9.0)[:, None] for side in ((1, 0), (0, 1)))
            is_between = (self.strip_lags > 0.09 - before) & (self.strip_lags < after - 0.07)
            shape = torch.cat([shape, whole @ self.strip_filters * is_between], dim=-1)
        shape = shape * is_alive
        timing = torch.stack([pad(rr, (1, 0)), pad(rr, (0, 1))], dim=-1)
        return torch.cat([shape, timing.expand(shape.shape[0], -1, -1)], dim=-1).transpose(0, 1)


def _responses(window: range, scale: int, lags: Sequence[int], wavelets: bool) -> Tensor:
    """(window, lags): the bank's response to each sample of the window. Filtering windows rather
    than the whole signal is then one matrix product.
    """
    impulses = torch.eye(len(window))
    responses = SplineBank(4)(impulses)[:, scale - 1] if wavelets else impulses - 1 / len(window)
    return responses[:, [lag - window.start for lag in lags]]
