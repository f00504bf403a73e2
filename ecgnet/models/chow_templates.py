"""The learning set of Chow's per-lead nets: a patient's own normal beat, and seven fixed VEBs."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from ecgnet.dsp.repeatable import cumsum
from ecgnet.features.chow import Measures, unit_range

CANDIDATES = 400  # spread over the whole record
ALIKE = 0.1  # the RMS difference within which two shapes are of one family
COPY_DEVIATIONS = 3.5
USUAL_REACH = 8  # beats on each side that set the usual interval


class Normal(NamedTuple):
    """The dominant normal beat of a record."""

    shapes: Tensor  # (leads, 5, 16): a clean example, and four noisy copies of it
    height: Tensor  # (leads,), peak to peak; 0 for a lead that shows no such beat


def timing(measures: Measures) -> tuple[Tensor, Tensor]:
    """Prematurity and pause: how much shorter the interval before a beat is than the usual one,
    and how much longer the one after it, as shares of the usual one.

    That is the running median of the means of two intervals, which bigeminy leaves unchanged.
    """
    before, after = measures.before[:, 0], measures.after[:, 0]
    beats = torch.arange(len(before), device=before.device)
    near = beats[:, None] + torch.arange(-USUAL_REACH, USUAL_REACH + 1, device=before.device)
    usual = ((before + after) / 2)[near.abs() % len(before)].quantile(0.5, dim=1)
    return 1 - before / usual, after / usual - 1


def dominant_normal(measures: Measures) -> Normal | None:
    """A clean beat of the family of shapes that is large, on time and narrow; None if no shape
    recurs. No label is used, and the whole record is, so its opening does not matter.
    """
    shows = (measures.height > 0).any(1)
    if shows.sum() < 2:
        return None
    candidates = torch.where(shows)[0]
    # An odd stride could still fall in step with trigeminy; the golden ratio never does.
    order = (
        (torch.arange(len(candidates), device=shows.device) * 0.618034).frac().argsort(stable=True)
    )
    candidates = candidates[order[:CANDIDATES]]
    shape, height, width = (values[candidates] for values in measures[:3])
    on_time = timing(measures)[0][candidates] < 0.05

    by_lead = shape.transpose(0, 1)
    alike = torch.cdist(by_lead, by_lead) < ALIKE * shape.shape[-1] ** 0.5  # (leads, beats, beats)
    alike &= (height.T > 0)[:, None] & (height.T > 0)[..., None]
    alike &= ~torch.eye(len(shape), dtype=torch.bool, device=shape.device)
    recurs = alike.any(2).float().mean(1) >= 0.25  # else the lead holds nothing but noise
    if not recurs.any():
        return None
    # Alike in all leads counts fully. A lead lost to noise must not break a family up entirely.
    kinship = alike[recurs].float().mean(0) ** 4
    support = kinship @ (on_time + 0.01)
    duration = kinship @ width[:, recurs].mean(1) / kinship.sum(1).clamp(min=1e-9)
    best = (support / duration.clamp(min=0.04) ** 2).argmax()

    family = kinship[best] >= kinship[best].max() / 2
    family[best] = True
    cleanest = (shape[family] - shape[family].quantile(0.5, dim=0)).square().sum(-1).argmin(0)
    example = shape[family][cleanest, torch.arange(len(cleanest), device=shape.device)]
    shapes = _with_copies(example[:, None], by_lead[:, on_time | family])
    return Normal(shapes, height[family].quantile(0.5, dim=0) * recurs)


def first_normal(features: Tensor, seconds: float) -> Normal | None:
    """As `dominant_normal`, from the opening; that is doubled until some shape recurs in it."""
    elapsed = cumsum(Measures.of(features).before[:, 0], 0)
    while True:
        beats = int((elapsed <= seconds).sum())
        if (found := dominant_normal(Measures.of(features[:beats]))) or beats == len(features):
            return found
        seconds *= 2


def _with_copies(example: Tensor, beats: Tensor) -> Tensor:
    """The example, (leads, 1, 16), and four copies with noise of the lead's own kind and size.

    They lie to both sides along the two directions in which `beats` mostly differ from it. The
    farthest fifth are left out, for they may be ectopic.
    """
    differences = beats - example
    distance = differences.norm(dim=-1, keepdim=True)
    near = distance <= distance.quantile(0.8, dim=1, keepdim=True)
    covariance = (differences * near).mT @ differences / near.sum(1, keepdim=True)
    variance, direction = torch.linalg.eigh(covariance.cpu())  # which Apple's MPS lacks
    noise = COPY_DEVIATIONS * (direction * variance.clamp(min=0).sqrt()[:, None]).mT[:, -2:]
    noise = noise.to(example.device)
    return unit_range(torch.cat([example, example + noise, example - noise], dim=1))


def common_shapes(by_record: Sequence[Tensor], count: int, each: int = 100) -> Tensor:
    """The `count` real shapes nearest to the centres that k-means finds.

    A record gives at most `each` of its (beats, 16), so that a few patients do not decide.
    """
    shapes = torch.cat([own[torch.randperm(len(own))[:each]] for own in by_record])
    tries = []
    for _ in range(20):
        centres = shapes[torch.randperm(len(shapes)).repeat(count)[:count]]
        for _ in range(25):
            distance, nearest = torch.cdist(shapes, centres).min(1)
            members = one_hot(nearest, count).T.float()
            centres = members @ shapes / members.sum(1, keepdim=True).clamp(min=1)
        tries.append((float(distance.square().sum()), centres))
    centres = min(tries, key=lambda attempt: attempt[0])[1]
    return shapes[torch.cdist(centres, shapes).argmin(1)]
