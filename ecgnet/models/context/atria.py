"""What the atrial net's tracks say of each beat. Shapes: (batch, beats, ...)."""

import torch
from torch import Tensor

from ecgnet.dsp.precision import in_float32
from ecgnet.features.context import ATRIA, P_LAGS
from ecgnet.models.context.timing import Neighbours, shifted

ATRIAL_EVIDENCE = 2 * ATRIA + 10


@in_float32
def atrial_evidence(atria: Tensor, around: Neighbours) -> Tensor:
    """ATRIAL_EVIDENCE numbers: the tracks, their means nearby, and how PR changes."""
    p_waves, rhythms = atria[..., : len(P_LAGS)], atria[..., len(P_LAGS) :]
    lags = torch.arange(P_LAGS.start, 0, device=atria.device, dtype=atria.dtype)
    leading = p_waves[..., : len(lags)].square()
    mass = leading.sum(-1, keepdim=True)
    pr = -(leading @ lags[:, None]) / mass.clamp(min=1e-3)
    is_led = mass.clamp(max=0.6) / 0.6
    own = torch.cat([2 * p_waves, 0.5 * (rhythms + 0.01).log() + 1.5], dim=-1)
    usual_pr = around.mean(around.far, pr, is_led + 1e-3)
    lengthens = (pr - shifted(pr, 1)) * is_led * shifted(is_led, 1)
    changes = torch.cat([lengthens, shifted(lengthens, -1), (pr - usual_pr) * is_led], dim=-1)
    changes = (1.5 * changes).tanh()
    unrest = around.mean(around.near, torch.cat([changes.abs(), is_led], dim=-1))
    measures = [2 * changes, 3 * unrest - 1, 2 * is_led - 1, 0.5 * pr - 1, 0.5 * usual_pr - 1]
    return torch.cat([own, around.mean(around.near, own), *measures], dim=-1)
