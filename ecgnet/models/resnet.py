"""A one-dimensional ResNet (He and others, 2016): the modern baseline."""

from collections.abc import Sequence

from torch import Tensor, nn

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
    ) -> None:
        if not widths or min(widths) < 1 or kernel < 1 or kernel % 2 == 0:
            raise EcgnetError("a ResNet needs widths of 1 or more, and an odd kernel")
        inputs = [n_leads, *widths]
        super().__init__(
            *(_Block(*pair, kernel) for pair in zip(inputs, widths, strict=False)),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Dropout(dropout),
            nn.Linear(widths[-1], n_classes),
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
