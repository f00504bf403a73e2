"""A whole recording as crops of one length, for nets that label recordings."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ecgnet.dsp.filters import remove_baseline
from ecgnet.dsp.resample import resample
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.features.base import FeatureSet
from ecgnet.readers.channels import standard_lead
from ecgnet.records.recording import Source

_BLOCK_S, _MARGIN_S = 600, 2  # read at once, and on either side for the filters
_HEIGHT_S = 2  # holds a beat at any living rate
_LOST_LEADS = 0.25  # of twelve, in training
_TALLEST_MV, _LOWEST_MV = 30, 0.03  # of an ECG's usual beat


class RecordingCrops(FeatureSet):
    """(crops, leads, samples): `crop_s` seconds each at `fs` Hz, without baseline wander.

    A recording that is shorter than a crop is padded with zeros. With `normalise` all leads are
    scaled alike so that the usual beat is 1 high; without, they are in mV. With `either_polarity`
    a recording counts the same upside down.
    """

    layout = "recording"
    leads: int

    def __init__(
        self,
        lead_names: Sequence[str] | None = None,
        fs: float = 100.0,
        crop_s: float | None = None,
        normalise: bool | None = None,
        either_polarity: bool | None = None,
    ) -> None:
        """A run fills in each None from its training recordings."""
        super().__init__()
        self.lead_names = tuple(map(str, lead_names or ["ECG"]))
        self.fs, self.leads = fs, len(self.lead_names)
        self.size = round((10 if crop_s is None else crop_s) * fs)
        if fs < 10 or self.size < 2:
            raise EcgnetError("features.fs must be at least 10, and features.crop_s above 0")
        self.normalise, self.either_polarity = bool(normalise), bool(either_polarity)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.leads, self.size

    def signal(self, source: Source, where: object, chosen: bool = False) -> Tensor:
        """(leads, samples), from which crops are cut. Messages start with `where`. If the user has
        `chosen` the source's leads, they may stand in for others.
        """
        order, margin = self._order(source.leads, where, chosen), round(_MARGIN_S * source.fs)
        blocks, step = [], round(_BLOCK_S * source.fs)
        for start in range(0, len(source), step):
            first = max(start - margin, 0)
            block = _bridged(source.read(first, start + step + margin)[:, order].T)
            block = remove_baseline(resample(block, source.fs, self.fs), self.fs)
            skip = round((start - first) / source.fs * self.fs)
            blocks.append(block[:, skip : skip + round(_BLOCK_S * self.fs)])
        signal = torch.cat(blocks, dim=1)
        if not (height := self._height(signal)):
            raise EcgnetError(f"{where}: is flat; check the leads (--leads)")
        if self.normalise:
            return signal / height
        if not (source.millivolts or _LOWEST_MV < height < _TALLEST_MV):
            raise EcgnetError(
                f"{where}: states no unit, and beats of {height:.3g} are not in mV, which this run "
                "reads; convert the file, or train with features.normalise=true"
            )
        return signal

    def crop(self, signal: Tensor, start: int) -> Tensor:
        part = signal[:, start : start + self.size]
        return pad(part, (0, self.size - part.shape[1]))

    def last_start(self, signal: Tensor) -> int:
        return max(signal.shape[1] - self.size, 0)

    def crops(self, signal: Tensor) -> Tensor:
        """They cover the signal evenly, and overlap by half or more."""
        last = self.last_start(signal)
        starts = np.linspace(0, last, math.ceil(2 * last / self.size) + 1).astype(int)
        crops = torch.stack([self.crop(signal, start) for start in starts.tolist()])
        return torch.cat([crops, -crops]) if self.either_polarity else crops

    def jitter(self, features: Tensor) -> Tensor:
        """Resized, noisy, and without some of several leads. Not stretched, as many labels go by
        the rate and the intervals.
        """
        crops, leads, _ = features.shape
        gain = (0.2 * torch.randn(crops, 1, 1)).exp()
        if leads > 1:
            gain = gain * (0.1 * torch.randn(crops, leads, 1)).exp()
            chance = torch.rand(crops, leads, 1)
            lost = _LOST_LEADS * min(leads / 12, 1)  # fewer leads have less to spare
            gain = gain * (chance >= chance.amax(1, keepdim=True).clamp(max=lost))
        return features * gain + 0.02 * torch.rand(crops, 1, 1) * torch.randn_like(features)

    def _height(self, signal: Tensor) -> float:
        """Of the usual beat in the tallest lead, where the signal is not flat."""
        span = min(round(_HEIGHT_S * self.fs), signal.shape[1])
        peaks = signal.abs().amax(0).unfold(0, span, max(span // 2, 1)).amax(1)
        live = peaks[peaks > 1e-4 * peaks.max()]
        return float(live.median()) if len(live) else 0.0

    def _order(self, leads: Sequence[str], where: object, chosen: bool) -> list[int]:
        """The columns that hold our leads: by name, or else as they stand."""
        ours, theirs = (list(map(_spelled, each)) for each in (self.lead_names, leads))
        if len(set(ours)) == len(ours) and set(ours) <= set(theirs):
            return list(map(theirs.index, ours))
        both = f"{where}: has {', '.join(leads)}, and the run reads {', '.join(self.lead_names)}"
        named = all(map(standard_lead, ours + theirs))
        if len(ours) != len(theirs) or (named and len(ours) > 1 and not chosen):
            raise EcgnetError(f"{both}; give it those leads, or choose them with --leads")
        if named or any(a != b and a in theirs for a, b in zip(ours, theirs, strict=True)):
            warnings.warn(f"{both}; taking them as they stand", EcgnetWarning, stacklevel=1)
        return list(range(len(ours)))


def _spelled(lead: str) -> str:
    return standard_lead(lead) or lead.casefold()


def _bridged(leads: np.ndarray) -> Tensor:
    """About their medians, with straight lines across missing samples."""
    leads = np.array(leads, np.float32, order="C")
    for lead in leads:
        known = np.flatnonzero(~np.isnan(lead))
        if len(known) < len(lead):
            lead[:] = np.interp(np.arange(len(lead)), known, lead[known]) if len(known) else 0
    return torch.from_numpy(leads - np.median(leads[:, ::8], axis=1, keepdims=True))
