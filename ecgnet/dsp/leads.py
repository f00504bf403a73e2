"""Joining what several leads show."""

import torch
from torch import Tensor

from ecgnet.dsp.precision import in_float32


@in_float32
def weigh_leads(values: Tensor, trust: Tensor) -> Tensor:
    """The mean over the leads of (batch, leads, ...), weighted by the softmax of `trust`.

    Spelled out, because ONNX Runtime's softmax is slow on any axis but the last.
    """
    weight = trust.clamp(-60.0, 30.0).exp()
    return sum_rows(values * (weight / sum_rows(weight)[:, None]))


def sum_rows(values: Tensor) -> Tensor:
    """Over the second axis. ONNX Runtime is over ten times quicker at it as a matrix product."""
    if not torch.compiler.is_exporting():
        return values.sum(1)
    sums = values.new_ones(1, values.shape[1]) @ values.flatten(2)
    return sums[:, 0].unflatten(1, values.shape[2:])
