"""The Daubechies discrete transform and one scale of the Haar continuous transform."""

import pywt
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from ecgnet.dsp.spline import fixed_conv
from ecgnet.errors import EcgnetError


class DaubechiesDwt(nn.Module):
    """Mallat's decimating transform, equal to `pywt.wavedec(x, f"db{order}", level=levels)`.

    Parameters
    ----------
    order : int
        Of the Daubechies wavelet, from 1 to 38.
    levels : int
        How often the signal is split and halved.

    Examples
    --------
    >>> bands = ecgnet.nn.DaubechiesDwt(order=2, levels=3)(torch.randn(8, 256))
    >>> [band.shape[-1] for band in bands]
    [34, 34, 66, 129]
    """

    def __init__(self, order: int = 2, levels: int = 4) -> None:
        super().__init__()
        if f"db{order}" not in pywt.wavelist("db") or levels < 1:
            raise EcgnetError(
                f"there is no db{order} transform of {levels} levels; "
                "choose an order from 1 to 38, and at least one level"
            )
        wavelet = pywt.Wavelet(f"db{order}")
        # Conv1d correlates, so the taps stand reversed.
        self.split = fixed_conv(torch.tensor([wavelet.dec_lo, wavelet.dec_hi]).flip(1))
        self.split.stride = (2,)
        self.taps = 2 * order
        self.levels = levels

    def forward(self, signal: Tensor) -> list[Tensor]:
        """(..., samples) to the approximation, then the details from coarse to fine."""
        smooth = signal.reshape(-1, 1, signal.shape[-1])
        details = []
        for _ in range(self.levels):
            smooth, detail = self.split(self._mirrored(smooth)).split(1, dim=1)
            details.append(detail)
        bands = [smooth, *reversed(details)]
        return [band.reshape(*signal.shape[:-1], band.shape[-1]) for band in bands]

    def _mirrored(self, signal: Tensor) -> Tensor:
        """Continued as c b a | a b c | c b a, which torch's padding modes do not offer."""
        samples = signal.shape[-1]
        index = torch.arange(2 - self.taps, samples + self.taps - 1, device=signal.device)
        index = index % (2 * samples)
        return signal[..., torch.minimum(index, 2 * samples - 1 - index)]


class HaarCwt(nn.Module):
    """One scale of the continuous wavelet transform by the Haar wavelet.

    It is the sum of the `scale`/2 samples before each sample, less that of the `scale`/2 from it
    on, over √`scale`. The signal is continued by its first and last values.

    Parameters
    ----------
    scale : int
        The wavelet's length in samples; even.

    Examples
    --------
    >>> ecgnet.nn.HaarCwt(scale=2)(torch.tensor([1.0, 1.0, 0.0, 0.0]))
    tensor([0.0000, 0.0000, 0.7071, 0.0000])
    """

    def __init__(self, scale: int) -> None:
        super().__init__()
        if scale < 2 or scale % 2:
            raise EcgnetError(f"the Haar scale {scale} is not an even number of samples, 2 or more")
        self.reach = scale // 2
        taps = torch.tensor([[1.0] * self.reach + [-1.0] * self.reach])
        self.wavelet = fixed_conv(taps / scale**0.5)

    def forward(self, signal: Tensor) -> Tensor:
        """(..., samples) to the same shape."""
        rows = signal.reshape(-1, 1, signal.shape[-1])
        return self.wavelet(pad(rows, (self.reach, self.reach - 1), "replicate")).view_as(signal)
