"""Joining what several leads show."""

from torch import Tensor


def weigh_leads(values: Tensor, trust: Tensor) -> Tensor:
    """The mean over the leads of (batch, leads, ...), weighted by the softmax of `trust`.

    Spelled out, because ONNX Runtime's softmax is slow on any axis but the last.
    """
    weight = trust.clamp(-60.0, 30.0).exp()
    return (values * (weight / weight.sum(1, keepdim=True))).sum(1)
