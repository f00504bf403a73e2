"""Changing the sampling rate, by any ratio and without drift."""

import math

import torch
from torch import Tensor
from torch.nn.functional import conv1d, pad

from ecgnet.dsp.interpolation import CUTOFF, catmull_rom
from ecgnet.dsp.working_rate import frame_length, polyphase_filters


def resample(signal: Tensor, fs: float, target_fs: float) -> Tensor:
    """(..., samples) at `fs` to `target_fs`. Sample 0 keeps its time."""
    if fs == target_fs:
        return signal
    step = fs / target_fs
    if step > 1:
        signal = _low_pass(signal, cutoff=CUTOFF / step)
    count = math.floor((signal.shape[-1] - 1) / step) + 1
    # Positions are reckoned in float64 on the CPU: float32 drifts, and some GPUs lack float64.
    position = torch.arange(count, dtype=torch.float64) * step
    left = position.long()
    t = (position - left).to(signal.dtype).to(signal.device)
    left = left.to(signal.device)
    a, b, c, d = (signal[..., (left + k).clamp(0, signal.shape[-1] - 1)] for k in (-1, 0, 1, 2))
    return catmull_rom(a, b, c, d, t)


def to_working_rate(signal: Tensor, fs: float) -> Tensor:
    """What `working_rate.to_working_rate` does, on any device."""
    filters, reach = polyphase_filters(fs)
    frame = frame_length(fs)
    padded = pad(signal, (reach, reach + -signal.shape[-1] % frame), "replicate")
    frames = padded.unfold(-1, len(filters), frame)
    return (frames @ torch.tensor(filters, device=signal.device)).flatten(1)


def _low_pass(signal: Tensor, cutoff: float) -> Tensor:
    """A Hann-windowed sinc; `cutoff` is in cycles per sample."""
    reach = math.ceil(3 / cutoff)
    n = torch.arange(-reach, reach + 1, dtype=signal.dtype, device=signal.device)
    taps = torch.sinc(2 * cutoff * n) * torch.cos(math.pi * n / (2 * reach + 2)) ** 2
    padded = pad(signal.reshape(-1, 1, signal.shape[-1]), (reach, reach), "replicate")
    return conv1d(padded, (taps / taps.sum())[None, None]).reshape(signal.shape)
