"""What the context model sees of a beat: three wavelet scales per lead, and its RR intervals."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ecgnet.decoding.frames import BLOCK, STRIDE
from ecgnet.detection.atrial import AtrialNet
from ecgnet.dsp import pacing_spikes
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.resample import to_working_rate
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.working_rate import WORKING_FS, locate
from ecgnet.features.base import FeatureSet
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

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
# Frames around the beat at which the track of P waves is read: 0.6 s before it, to 1.4 s after.
P_LAGS = range(-9, 22)
ATRIA = len(P_LAGS) + 2 * len(ATRIAL_RHYTHMS)  # numbers; the rhythms are those before and after it


class ContextFeatures(FeatureSet):
    """Without `wavelets`, the same samples of the ECG itself: an ablation.

    `roughness` adds how much the signal moves around the beat. That shows local noise, and, being
    zero, where an edge or a gap cuts the beat off.

    `atria` adds what the atrial net says, alike for every lead. That net is trained before the
    classifier, and then stays as it is. `periodicity` tells it how even the atrial waves are.

    `spikes` adds whether a pacing spike leads the P wave, and whether one leads the QRS.
    """

    layout = "sequence"
    size = SHAPE + 2
    fs = WORKING_FS
    leads = None
    filters: Tensor
    zones: Tensor

    def __init__(
        self,
        wavelets: bool = True,
        roughness: bool = False,
        atria: bool = False,
        spikes: bool = False,
        periodicity: bool = False,
    ) -> None:
        super().__init__()
        self.roughness, self.spikes = roughness, spikes
        self.size = SHAPE + ROUGHNESS * roughness + ATRIA * atria + 2
        self.size += pacing_spikes.ZONES * spikes
        self.net = AtrialNet(periodicity=periodicity) if atria else None
        inner = torch.arange(WINDOW.start + 1, WINDOW.stop - 1)[:, None]
        zones = (inner >= torch.tensor(ZONES[:-1])) & (inner < torch.tensor(ZONES[1:]))
        self.register_buffer("zones", zones / zones.sum(0), persistent=False)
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
        samples, spikes = beats.cpu().numpy(), None
        nearest, fraction = (torch.as_tensor(x, device=signal.device) for x in locate(samples, fs))
        if self.spikes:
            found = pacing_spikes.find_spikes(signal.cpu().numpy(), fs)
            spikes = signal.new_tensor(pacing_spikes.spikes_before(samples, found, fs))
        with full_precision(signal.device):
            signal = to_working_rate(signal, fs)
            return self.at(signal, nearest, fraction, self._tracks(signal), spikes)

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        """`beats` may be fractional. At the working rate no spike is left to find."""
        nearest = beats.round()
        with full_precision(signal.device):
            return self.at(signal, nearest.long(), (beats - nearest).float(), self._tracks(signal))

    def at(
        self,
        signal: Tensor,
        nearest: Tensor,
        fraction: Tensor,
        tracks: Tensor | None = None,
        spikes: Tensor | None = None,
    ) -> Tensor:
        """Tracks of zeros say that the atria were not looked at."""
        lags = torch.arange(len(WINDOW), device=signal.device)
        padded = pad(signal, (-WINDOW.start, WINDOW.stop), "replicate")
        where = nearest.clamp(0, signal.shape[-1]).expand(signal.shape[0], -1)[..., None] + lags
        windows = padded.gather(1, where.flatten(1)).unflatten(1, (-1, len(WINDOW)))
        level = windows[..., -WINDOW.start, None]
        windows = windows - level
        value, slope, curve = (windows @ each for each in self.filters.split(SHAPE, dim=-1))
        shape = value + fraction[:, None] * (slope + fraction[:, None] * curve)
        # A dead lead holds nothing but rounding errors, and must not look like a small live one.
        is_alive = shape[..., QRS].abs().amax(-1, keepdim=True) > 2e-5 * level.abs()
        if self.roughness:
            steps = windows.diff()
            changes = (steps[..., 1:], steps.diff())
            shape = torch.cat([shape, *((c * c @ self.zones).sqrt() for c in changes)], dim=-1)
        shape = shape * is_alive
        rr = (nearest.diff() + fraction.diff()) / WORKING_FS
        timing = torch.stack([pad(rr, (1, 0)), pad(rr, (0, 1))], dim=-1)
        if self.net and tracks is not None:
            timing = torch.cat([_around(tracks, nearest, fraction, timing), timing], dim=-1)
        if self.spikes:
            none = timing.new_zeros(timing.shape[0], pacing_spikes.ZONES)
            timing = torch.cat([none if spikes is None else spikes, timing], dim=-1)
        return torch.cat([shape, timing.expand(shape.shape[0], -1, -1)], dim=-1).transpose(0, 1)

    @torch.no_grad()
    def _tracks(self, signal: Tensor) -> Tensor | None:
        if self.net is None:
            return None
        return self.net.tracks(pad(signal, (0, -signal.shape[-1] % BLOCK), "replicate")[None])[0]


def _around(tracks: Tensor, nearest: Tensor, fraction: Tensor, rr: Tensor) -> Tensor:
    """(beats, ATRIA). The P waves are shown only between the beats on either side."""
    lags = torch.arange(P_LAGS.start, P_LAGS.stop + 1, device=tracks.device)
    frame, last = (nearest // STRIDE)[:, None], tracks.shape[1] - 1
    late = (nearest[:, None] - STRIDE * frame + fraction[:, None]) / STRIDE
    p_waves = tracks.gather(1, (frame + lags).clamp(0, last).view(1, -1)).view(-1, len(lags))
    p_waves = p_waves[:, :-1] + late * p_waves.diff()
    before, after = (WORKING_FS / STRIDE * torch.where(rr > 0, rr, 2.0)).split(1, dim=-1)
    p_waves = p_waves * torch.minimum(before + lags[:-1], after - lags[:-1]).clamp(0.0, 1.0)
    halfway = (frame + (torch.cat([-before, after], dim=-1) / 2).round().long()).clamp(0, last)
    rhythms = tracks.gather(1, halfway.view(1, -1).expand(tracks.shape[0], -1))[1:].T
    return torch.cat([p_waves, rhythms.unflatten(0, (-1, 2)).flatten(1)], dim=-1)
