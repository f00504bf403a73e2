"""Andreão, Dorizzi, Cortez and Mota (2002): Mexican-hat scales around the beat."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ecgnet.dsp.mexican_hat import MexicanHatBank
from ecgnet.dsp.windows import beat_windows
from ecgnet.errors import EcgnetError
from ecgnet.features.base import FeatureSet

WINDOW = 180  # samples at 360 Hz: 500 ms
DECIMATION = 3
LENGTH = WINDOW // DECIMATION


class MexicanHatFeatures(FeatureSet):
    """For each scale 2^k of `scales`, every third sample of the window, times a Hann window.

    The paper does not place the window; it is centred on the beat.
    """

    def __init__(self, scales: Sequence[int] = (3, 4)) -> None:
        super().__init__()
        if not (isinstance(scales, Sequence) and scales and all(k in range(8) for k in scales)):
            raise EcgnetError(f"features.scales={scales} is not a list of exponents from 0 to 7")
        self.bank = MexicanHatBank([2**k for k in scales])
        self.size = LENGTH * len(scales)

    def describe(self, signal: Tensor, beats: Tensor) -> Tensor:
        offsets = torch.arange(-WINDOW // 2, WINDOW // 2, DECIMATION, device=beats.device)
        windows = beat_windows(self.bank(signal[0]), beats, offsets)  # (scales, beats, LENGTH)
        taper = torch.hann_window(LENGTH, periodic=False, device=signal.device)
        return (windows * taper).transpose(0, 1).flatten(1)
