"""Which beats are probably normal, and how early each beat comes by their standard."""

import torch
from torch import Tensor
from torch.nn.functional import pad

# Reaches count the beats on either side.
NEAR_REACH, RHYTHM_REACH, FAR_REACH = 10, 20, 300


def on_time(pre_rr: Tensor) -> Tensor:
    """Flags the beats that are not early by the standard of their neighbours."""
    return pre_rr >= 0.9 * local_mean(pre_rr, NEAR_REACH)


def probably_normal(pre_rr: Tensor, has_p: Tensor) -> Tensor:
    """Flags the beats that are on time and not in an ectopic run. There is always one.

    Within a run, beats are on time among themselves but fast by the standard of the minutes
    around. So is a faster sinus rhythm, which differs in that it lasts and keeps its P waves.
    """
    fast = pre_rr < 0.85 * local_mean(pre_rr, FAR_REACH)
    sinus = local_mean((fast & has_p).float(), RHYTHM_REACH) > 0.8
    return on_time(pre_rr) & (~fast | sinus)


def fibrillating(pre_rr: Tensor, has_p: Tensor) -> Tensor:
    """Flags the beats around which most intervals change by over 12%, and few have a P wave."""
    change = pad(pre_rr.log().diff().abs(), (1, 0))
    irregular = local_mean((change > 0.12).float(), RHYTHM_REACH) > 0.5
    return irregular & (local_mean(has_p.float(), RHYTHM_REACH) < 0.3)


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
