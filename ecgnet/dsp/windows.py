"""What surrounds each beat: a window of signal, and the intervals to its neighbours."""

import torch
from torch import Tensor


def beat_windows(signal: Tensor, beats: Tensor, offsets: Tensor) -> Tensor:
    """(..., samples) to (..., beats, offsets). Beyond its ends the signal stays level."""
    return signal[..., (beats[:, None] + offsets).clamp(0, signal.shape[-1] - 1)]


def rr_intervals(beats: Tensor, fs: float) -> tuple[Tensor, Tensor]:
    """Seconds before and after each beat. The first and last beats repeat the one they have."""
    if beats.shape[0] < 2:
        second = torch.ones(len(beats), device=beats.device)
        return second, second
    rr = beats.diff().clamp(min=1) / fs
    return torch.cat([rr[:1], rr]), torch.cat([rr, rr[-1:]])
