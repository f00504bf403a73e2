"""PHM Society (2011): statistics of two wavelet transforms of the beat, in two leads."""

import torch
from torch import Tensor

from ecgnet.dsp.repeatable import median
from ecgnet.dsp.wavelets import DaubechiesDwt, HaarCwt
from ecgnet.dsp.windows import beat_windows
from ecgnet.features.base import FeatureSet

WINDOW = 200  # samples at 360 Hz
BEFORE_S = 0.25


class WaveletStatistics(FeatureSet):
    """For each lead, the maximum, mean and deviation of every DWT band and of one Haar scale.

    The paper gives only the length, 36. The wavelet's order, the levels, the scale and the place
    of the window are ours. With `remove_baseline`, the window's median is taken off first; the
    paper takes nothing off.
    """

    leads = 2

    def __init__(
        self, order: int = 2, levels: int = 4, haar_scale: int = 8, remove_baseline: bool = True
    ) -> None:
        super().__init__()
        self.remove_baseline = remove_baseline
        self.dwt = DaubechiesDwt(order, levels)
        self.cwt = HaarCwt(haar_scale)
        self.size = self.leads * (levels + 2) * 3

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        offsets = torch.arange(WINDOW, device=beats.device) - round(BEFORE_S * self.fs)
        windows = beat_windows(signal, beats, offsets).transpose(0, 1)  # (beats, leads, samples)
        if self.remove_baseline:
            windows = windows - median(windows, -1, keepdim=True)
        statistics = [
            statistic
            for series in (*self.dwt(windows), self.cwt(windows))
            for statistic in (series.amax(-1), series.mean(-1), series.std(-1))
        ]
        return torch.stack(statistics, dim=-1).flatten(1)
