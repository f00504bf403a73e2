"""What every QRS detector has in common."""

from torch import Tensor, nn


class Detector(nn.Module):
    def forward(self, signal: Tensor, fs: float) -> Tensor:
        """(leads, samples) at `fs` Hz, without NaN, to the rising sample numbers of its beats."""
        raise NotImplementedError
