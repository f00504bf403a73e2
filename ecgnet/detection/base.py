"""What every QRS detector has in common."""

import numpy as np
from torch import Tensor, nn

from ecgnet.dsp import stretches


class Detector(nn.Module):
    def forward(self, signal: Tensor, fs: float) -> Tensor:
        """(leads, samples) at `fs` Hz, without NaN, to the rising sample numbers of its beats."""
        raise NotImplementedError

    def find(self, signal: Tensor, fs: float) -> tuple[np.ndarray, np.ndarray]:
        """The beats, and the stretches that hold nothing but noise, if the detector can tell."""
        return self(signal, fs).cpu().numpy(), stretches.NONE
