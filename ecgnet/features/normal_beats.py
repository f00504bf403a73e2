"""Which beats are probably normal, and how early each beat comes by their standard."""

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, cosine_similarity, pad

from ecgnet.dsp.repeatable import median
from ecgnet.dsp.windows import beat_windows

# Reaches count the beats on either side.
NORMAL_REACH, NEAR_REACH, RHYTHM_REACH, FAR_REACH = 5, 10, 20, 300
EPISODE_REACH = 30  # a rhythm lasts, so the majority of these decides
P_REACH = 8  # the normal beats whose mean is the local P wave
P_SAMPLES = (-90, -18, 3)  # at 360 Hz: from 250 to 50 ms before the beat
P_REPEATS = 0.75  # the cosine with that mean is about 0.95 in sinus rhythm, and 0.5 in fibrillation


def on_time(pre_rr: Tensor) -> Tensor:
    """Flags the beats that are not early by the standard of their neighbours."""
    return pre_rr >= 0.9 * local_mean(pre_rr, NEAR_REACH)


def on_time_interval(pre_rr: Tensor) -> Tensor:
    """For each beat, the mean interval of its neighbours that are on time; failing any, its own."""
    flags = on_time(pre_rr).to(pre_rr.dtype)
    share = local_mean(flags, NEAR_REACH)
    return torch.where(share > 0, local_mean(flags * pre_rr, NEAR_REACH) / share, pre_rr)


def probably_normal(pre_rr: Tensor, has_p: Tensor, run_share: float = 0.85) -> Tensor:
    """Flags the beats that are on time and not in an ectopic run. There is always one.

    Within a run, beats are on time among themselves, but their intervals are below `run_share` of
    those of the minutes around. So are a faster sinus rhythm's, which lasts and keeps its P waves.
    """
    fast = pre_rr < run_share * local_mean(pre_rr, FAR_REACH)
    sinus = local_mean((fast & has_p).float(), RHYTHM_REACH) > 0.8
    return on_time(pre_rr) & (~fast | sinus)


def fibrillating(pre_rr: Tensor, has_p: Tensor) -> Tensor:
    """Flags the beats around which most intervals change by over 12%, and few have a P wave."""
    return (_irregularity(pre_rr) > 0.5) & (local_mean(has_p.float(), RHYTHM_REACH) < 0.3)


def no_sinus_rhythm(lead: Tensor, beats: Tensor, pre_rr: Tensor, normal: Tensor) -> Tensor:
    """Flags the beats around which the rhythm is irregular, and the normal beats' P waves unlike
    each other. Unlike `fibrillating`, it needs no sinus rhythm elsewhere in the recording to tell
    what a P wave looks like, and frequent ectopic beats do not set it off.
    """
    window = beat_windows(lead, beats, torch.arange(*P_SAMPLES, device=beats.device))
    wave = avg_pool1d(window[:, None], 3, stride=1)[:, 0]
    ramp = torch.linspace(-1, 1, wave.shape[1], device=wave.device)
    # The tail of the T wave repeats in any rhythm, so the window's level and slope are taken off.
    wave = (
        wave - wave.mean(1, keepdim=True) - (wave * ramp).sum(1, True) * ramp / ramp.square().sum()
    )
    likeness = cosine_similarity(wave, of_nearest(wave, normal, P_REACH).nanmean(1))
    repeats = median(of_nearest(likeness, normal, NEAR_REACH), 1) >= P_REPEATS
    flags = (_irregularity(pre_rr) > 0.3) & ~repeats
    return local_mean(flags.float(), EPISODE_REACH) > 0.5


def of_nearest(values: Tensor, normal: Tensor, reach: int, hop: int = 1) -> Tensor:
    """For every `hop`-th of (beats, ...), the values of the 2·`reach` + 1 nearest normal beats.

    If the recording has fewer, NaN fills the rest.
    """
    size, count = 2 * reach + 1, normal.sum()
    first = (normal.cumsum(0)[::hop] - 1 - reach).minimum(count - size).clamp(min=0)
    ranks = first[:, None] + torch.arange(size, device=values.device)
    in_order = values[normal.byte().argsort(descending=True, stable=True)]
    found = in_order[ranks.clamp(max=len(values) - 1)]
    return found.where((ranks < count).reshape(*ranks.shape, *[1] * (values.dim() - 1)), torch.nan)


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


def usual(values: Tensor, normal: Tensor, reach: int | None = None) -> Tensor:
    """The median of (beats, ...) over the normal beats; with `reach`, over each beat's nearest."""
    if reach is None:
        normal = normal.reshape(-1, *[1] * (values.dim() - 1))
        return median(torch.where(normal, values, torch.nan), 0)
    hop = max(1, reach // 10)  # it changes slowly
    medians = median(of_nearest(values, normal, reach, hop), 1)
    return medians[torch.arange(len(values), device=values.device) // hop]


def _irregularity(pre_rr: Tensor) -> Tensor:
    """For each beat, the share of the intervals around it that change by over 12%."""
    change = pad(pre_rr.log().diff().abs(), (1, 0))
    return local_mean((change > 0.12).float(), RHYTHM_REACH)
