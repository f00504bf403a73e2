"""Removing baseline wander and mains hum. Both filters leave every wave at its time."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad

from ecgnet.dsp.repeatable import median

MAINS_HZ = (50.0, 60.0)
NOTCH_WIDTH_HZ = 2.0


def remove_baseline(signal: Tensor, fs: float, hop_s: float = 0.025) -> Tensor:
    """Subtract from (..., samples) what is left after median filters of 200 and 600 ms.

    The first takes out P and QRS, the second T. What remains is slow, so the medians are taken
    only every `hop_s` and joined by straight lines; `hop_s=0` takes them at every sample.
    """
    samples, hop = signal.shape[-1], max(1, round(hop_s * fs))
    if not hop_s:
        return signal - _exact_baseline(signal, fs)
    rows = pad(signal.reshape(-1, 1, samples), (0, (1 - samples) % hop), "replicate")
    knots = _running_median(rows, round(0.1 * fs), hop)
    knots = _running_median(knots, round(0.3 * fs / hop), 1)
    baseline = interpolate(knots, rows.shape[-1], mode="linear", align_corners=True)
    return signal - baseline[..., :samples].reshape(signal.shape)


def remove_mains(signal: Tensor, fs: float, mains_hz: float | None = None) -> Tensor:
    """Notch (..., samples) at `mains_hz`; if None, at whichever of 50 and 60 Hz stands out more.

    The gain is that of a second-order notch of width w, run forwards and backwards:
    d² / (d² + (tan(πw / fs) · sin ω)²) with d = cos ω − cos ω₀. It is applied to the spectrum,
    because a recursive filter would have to go sample by sample.
    """
    candidates = [hz for hz in ([mains_hz] if mains_hz else MAINS_HZ) if hz < fs / 2]
    if not candidates:
        return signal
    samples, margin = signal.shape[-1], round(fs)  # the ringing dies within a second
    length = 4096 * math.ceil((samples + 2 * margin) / 4096)  # awkward lengths make a slow FFT
    rows = pad(signal.reshape(-1, 1, samples), (margin, length - samples - margin), "replicate")
    spectrum = torch.fft.rfft(rows)
    hz = torch.fft.rfftfreq(length, 1 / fs, dtype=signal.dtype, device=signal.device)

    def power(centre: float, reach: float) -> Tensor:
        low, high = (round((centre + side) * length / fs) for side in (-reach, reach))
        return spectrum[..., low : high + 1].abs().square().mean()

    prominence = torch.stack([power(each, 0.3) / power(each, 3.0) for each in candidates])
    notch = hz.new_tensor(candidates).gather(0, prominence.argmax(0, keepdim=True))
    omega = 2 * math.pi / fs * hz
    distance = (omega.cos() - (2 * math.pi / fs * notch).cos()).square()
    gain = distance / (distance + (math.tan(math.pi * NOTCH_WIDTH_HZ / fs) * omega.sin()).square())
    filtered = torch.fft.irfft(spectrum * gain, length)
    return filtered[..., margin : margin + samples].reshape(signal.shape)


def _exact_baseline(signal: Tensor, fs: float) -> Tensor:
    """SciPy updates a median as its window slides, where torch would search each window anew."""
    from scipy.ndimage import median_filter

    baseline = signal.reshape(-1, signal.shape[-1]).cpu().numpy().copy()
    for row in baseline:
        for reach in (round(0.1 * fs), round(0.3 * fs)):
            row[:] = median_filter(np.pad(row, reach, "edge"), 2 * reach + 1)[
                reach : -reach or None
            ]
    return torch.from_numpy(baseline).to(signal.device).reshape(signal.shape)


def _running_median(rows: Tensor, reach: int, hop: int) -> Tensor:
    windows = pad(rows, (reach, reach), "replicate").unfold(-1, 2 * reach + 1, hop)
    # In pieces, as the median copies its windows.
    return torch.cat([median(piece, -1) for piece in windows.split(2**14, -2)], -1)
