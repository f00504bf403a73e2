"""Which beats are probably normal, and how early each beat comes by their standard."""

import torch
from torch import Tensor
from torch.nn.functional import pad

# Reaches count the beats on either side.
NORMAL_REACH, NEAR_REACH, RHYTHM_REACH, FAR_REACH = 5, 10, 20, 300


def on_time(pre_rr: Tensor) -> Tensor:
    """Flags the beats that are not early by the standard of their neighbours."""
    return pre_rr >= 0.9 * local_mean(pre_rr, NEAR_REACH)


def on_time_interval(pre_rr: Tensor) -> Tensor:
    """For each beat, the mean interval of its neighbours that are on time; failing any, its own."""
    flags = on_time(pre_rr).to(pre_rr.dtype)
    share = local_mean(flags, NEAR_REACH)
    return torch.where(share > 0, local_mean(flags * pre_rr, NEAR_REACH) / share, pre_rr)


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


def normal_interval(pre_rr: Tensor, normal: Tensor) -> Tensor:
    """For each beat, the mean of the shorter half of the nearest normal beats' intervals.

    The longer half holds the pauses after ectopic beats and the slow phase of sinus arrhythmia,
    against which ordinary beats would look early.
    """
    intervals = pre_rr[normal.byte().argsort(descending=True, stable=True)]
    lags = torch.arange(-NORMAL_REACH, NORMAL_REACH + 1, device=pre_rr.device)
    nearest = ((normal.cumsum(0) - 1)[:, None] + lags).clamp(min=0).minimum(normal.sum() - 1)
    return intervals[nearest].sort(1).values[:, :NORMAL_REACH].mean(1)


def local_mean(values: Tensor, reach: int) -> Tensor:
    """For each beat, the mean over it and `reach` beats on either side; fewer at the ends."""
    rows = pad(torch.stack([values, torch.ones_like(values)]), (reach, reach))
    total, count = rows.unfold(1, 2 * reach + 1, 1).sum(2)
    return total / count


def usual(values: Tensor, normal: Tensor) -> Tensor:
    """The median of (beats, ...) over the normal beats."""
    normal = normal.reshape(-1, *[1] * (values.dim() - 1))
    return torch.where(normal, values, torch.nan).nanmedian(0).values
