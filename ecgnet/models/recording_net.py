"""Any nn.Module as a classifier of whole recordings."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ecgnet.models.net import Net

_CROPS_AT_ONCE = 64


class RecordingNet(Net):
    """`net` gives logits for crops, (batch, leads, samples). A recording's probabilities are the
    means over its crops. With `multi_label` each class has its own, and is named from a half on.
    """

    layout = "recording"
    other_layouts = ()
    shaped_by = "data.leads, features.fs and features.crop_s"

    def __init__(
        self,
        n_features: int,
        classes: Sequence[str],
        net: nn.Module | dict[str, Any],
        multi_label: bool | None = None,
        from_graph: bool = False,
        shape: Sequence[int] = (),
    ) -> None:
        super().__init__(n_features, classes, net, from_graph=from_graph, shape=shape)
        self.multi_label = bool(multi_label)

    def probabilities(self, features: Tensor) -> Tensor:
        """(1, classes), from the crops of one recording."""
        logits = torch.cat([self(crops) for crops in features.split(_CROPS_AT_ONCE)])
        return (logits.sigmoid() if self.multi_label else logits.softmax(-1)).mean(0, keepdim=True)

    def named(self, probability: Tensor) -> Tensor:
        """(recordings, classes) flags."""
        if self.multi_label:
            return probability >= 0.5
        return nn.functional.one_hot(probability.argmax(-1), len(self.classes)).bool()
