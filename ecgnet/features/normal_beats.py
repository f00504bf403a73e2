"""Which beats are probably normal, and how early each beat comes by their standard."""

import torch
from torch import Tensor
from torch.nn.functional import pad

# Reaches count the beats on either side.
RHYTHM_REACH = 300  # long, so that a run of ectopic beats does not pass for the rhythm
NORMAL_REACH = 5
FIBRILLATION_REACH = 20
ON_TIME = 0.85
LONGEST_RR_S = 3.0  # a longer interval is more likely a gap in the signal


def on_time(pre_rr: Tensor) -> Tensor:
    """Flags the beats that are not premature. At least one is not."""
    return pre_rr >= ON_TIME * local_mean(pre_rr, RHYTHM_REACH)


def fibrillating(pre_rr: Tensor, has_p: Tensor, normal: Tensor) -> Tensor:
    """Flags beats where intervals typically change by over 8% and most normal beats lack a P."""
    change = pad(pre_rr.log().diff().abs(), (1, 0))
    irregular = local_mean((change > 0.08).float(), FIBRILLATION_REACH) > 0.5
    return irregular & (local_mean(has_p.float(), FIBRILLATION_REACH, normal) < 0.5)


def local_mean(values: Tensor, reach: int, among: Tensor | None = None) -> Tensor:
    """For each beat, the mean over it and `reach` beats on either side; fewer at the ends.

    With `among`, only flagged beats count, however far away, around the last one so far.
    """
    if among is None:
        among = torch.ones_like(values, dtype=torch.bool)
    flagged_first = among.byte().argsort(descending=True, stable=True)
    weights = among.to(values.dtype)
    rows = pad(torch.stack([values * weights, weights])[:, flagged_first], (reach, reach))
    total, count = rows.unfold(1, 2 * reach + 1, 1).sum(2)[:, (among.cumsum(0) - 1).clamp(min=0)]
    return total / count


def usual(values: Tensor, normal: Tensor) -> Tensor:
    """The median of (beats, ...) over the normal beats."""
    normal = normal.reshape(-1, *[1] * (values.dim() - 1))
    return torch.where(normal, values, torch.nan).nanmedian(0).values
