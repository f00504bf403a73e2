"""A one-dimensional ResNet (He and others, 2016): the modern baseline."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d

from ecgnet.errors import EcgnetError


class ResNet(nn.Sequential):
    """A 1-D residual net from (batch, leads, samples) to a logit for each class.

    Parameters
    ----------
    n_leads : int
        Channels of the input.
    n_classes : int
        Logits of the output.
    widths : list of int
        Channels of each residual block. Every block halves the rate.
    kernel : int
        Taps of each convolution; odd.
    dropout : float
        Before the last layer.
    max_pool : bool
        Pool each channel's maximum over time beside its mean, so that one odd beat in a long
        recording counts.
    channels_last : bool
        Keep the channels last in memory, which is quicker on long inputs. Only rounding changes.

    Examples
    --------
    >>> ecgnet.nn.ResNet(n_leads=1, n_classes=5)(torch.randn(8, 1, 128)).shape
    torch.Size([8, 5])
    """

    def __init__(
        self,
        n_leads: int,
        n_classes: int,
        widths: Sequence[int] = (16, 32, 48, 64),
        kernel: int = 5,
        dropout: float = 0.2,
        max_pool: bool = False,
        channels_last: bool = False,
    ) -> None:
        if not widths or min(widths) < 1 or kernel < 1 or kernel % 2 == 0:
            raise EcgnetError("a ResNet needs widths of 1 or more, and an odd kernel")
        inputs, block = [n_leads, *widths], _ChannelsLastBlock if channels_last else _Block
        super().__init__(
            *(block(*pair, kernel) for pair in zip(inputs, widths, strict=False)),
            _MeanAndMax() if max_pool else nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Dropout(dropout),
            nn.Linear(widths[-1] * (1 + max_pool), n_classes),
        )


class _Block(nn.Module):
    def __init__(self, inputs: int, width: int, kernel: int) -> None:
        super().__init__()
        self.residual = nn.Sequential(
            nn.Conv1d(inputs, width, kernel, stride=2, padding=kernel // 2, bias=False),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Conv1d(width, width, kernel, padding=kernel // 2, bias=False),
            nn.BatchNorm1d(width),
        )
        self.shortcut = nn.Conv1d(inputs, width, 1, stride=2, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        return (self.residual(x) + self.shortcut(x)).relu()


class _ChannelsLastBlock(_Block):
    """Torch has that layout only for images, so the signal goes through as one of a single row."""

    def __init__(self, inputs: int, width: int, kernel: int) -> None:
        super().__init__(inputs, width, kernel)
        self.residual[1], self.residual[4] = nn.BatchNorm2d(width), nn.BatchNorm2d(width)

    def forward(self, x: Tensor) -> Tensor:
        x = y = x[:, :, None].contiguous(memory_format=torch.channels_last)
        for layer in self.residual:
            y = _along_row(layer, y) if isinstance(layer, nn.Conv1d) else layer(y)
        return (y + _along_row(self.shortcut, x)).relu()[:, :, 0]


def _along_row(conv: nn.Conv1d, x: Tensor) -> Tensor:
    weight = conv.weight[:, :, None].contiguous(memory_format=torch.channels_last)
    return conv2d(x, weight, None, (1, conv.stride[0]), (0, conv.kernel_size[0] // 2))


class _MeanAndMax(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([x.mean(-1), x.amax(-1)], dim=1)
