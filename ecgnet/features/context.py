"""What the context model sees of a beat: three wavelet scales per lead, and its RR intervals."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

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
SHAPE = 60  # numbers of shape; the seconds since the last beat and to the next follow, 0 if unknown
WINDOW = range(-51, 66)


class ContextFeatures(FeatureSet):
    """Without `wavelets`, the same samples of the ECG itself: an ablation."""

    layout = "sequence"
    size = SHAPE + 2
    fs = WORKING_FS
    leads = None
    filters: Tensor

    def __init__(self, wavelets: bool = True) -> None:
        super().__init__()
        # The bank's response to each sample of the window. Filtering windows rather than the
        # whole signal is then one matrix product.
        impulses = torch.eye(len(WINDOW))
        scales = SplineBank(4)(impulses)
        if not wavelets:
            scales = (impulses - 1 / len(WINDOW))[:, None].expand_as(scales)
        columns = [
            scales[:, scale - 1, [lag - WINDOW.start for lag in lags]]
            for scale, lags in PARTS.values()
        ]
        at = torch.cat(columns, dim=1)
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
        return self.at(to_working_rate(signal, fs), nearest, fraction)

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        """`beats` may be fractional."""
        return self.at(signal, beats.round().long(), (beats - beats.round()).float())

    def at(self, signal: Tensor, nearest: Tensor, fraction: Tensor) -> Tensor:
        lags = torch.arange(WINDOW.start, WINDOW.stop, device=signal.device)
        where = (nearest[:, None] + lags).clamp(0, signal.shape[-1] - 1).flatten()
        windows = signal.gather(1, where.expand(signal.shape[0], -1)).unflatten(
            1, (-1, len(WINDOW))
        )
        level = windows[..., -WINDOW.start, None]
        value, slope, curve = ((windows - level) @ self.filters).split(SHAPE, dim=-1)
        shape = value + fraction[:, None] * (slope + fraction[:, None] * curve)
        # A dead lead holds nothing but rounding errors, and must not look like a small live one.
        shape = shape * (shape[..., QRS].abs().amax(-1, keepdim=True) > 2e-5 * level.abs())
        rr = (nearest.diff() + fraction.diff()) / WORKING_FS
        timing = torch.stack([pad(rr, (1, 0)), pad(rr, (0, 1))], dim=-1)
        return torch.cat([shape, timing.expand(shape.shape[0], -1, -1)], dim=-1).transpose(0, 1)
