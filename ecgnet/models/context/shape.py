"""How a beat's shape compares with the others'. Shapes: (batch, leads, beats, ...)."""

import torch
from torch import Tensor

from ecgnet.dsp.precision import in_float32
from ecgnet.features.context import P_WAVE, QRS, SHAPE, ST_T
from ecgnet.models.context.timing import Neighbours, shifted


def to_unit_size(shape: Tensor, floor: float = 0.0) -> tuple[Tensor, Tensor]:
    """Scale each lead so that its typical QRS has length 1; also say where the lead is alive.

    Numbers that follow the shape's are scaled with it. No beat counts as smaller than `floor`
    times the mean, so that a lead that all but dies does not make its other beats huge.
    """
    size = shape[..., QRS].abs().amax(-1, keepdim=True)
    alive = (size > 1e-20).float()
    if floor:
        size = size.maximum(floor * size.mean(2, keepdim=True))
    typical = (alive * size.clamp(min=1e-20).log()).sum(2, keepdim=True)
    typical = (typical / alive.sum(2, keepdim=True).clamp(min=1)).exp()
    return shape / (2 * typical), alive


@in_float32
def kinship(shape: Tensor) -> tuple[Tensor, Tensor]:
    """(…, beats, beats) weights of the beats that look like each beat, and their log share."""
    outline = torch.cat([shape[..., QRS], 0.6 * shape[..., ST_T]], dim=-1)
    outline = outline * (outline.square().sum(-1, keepdim=True) + 1e-6).rsqrt()
    likeness = ((16 * outline) @ outline.transpose(-1, -2) - 16).exp()
    total = likeness.sum(-1, keepdim=True)
    share = likeness.mean(-1, keepdim=True)
    return likeness / total, (share + 1e-3).log()


@in_float32
def among_kin(kinship: Tensor, values: Tensor) -> Tensor:
    return kinship @ values


@in_float32
def upright(shape: Tensor, weight: Tensor) -> Tensor:
    """Turn each lead so that the main deflection of its common beats points up."""
    slope = (shape[..., QRS] * weight).sum(2, keepdim=True)
    wave = slope @ slope.new_ones(2 * [QRS.stop - QRS.start]).triu()  # cumsum varies on CUDA
    wave = wave - (wave[..., :1] + wave[..., -1:]) / 2
    return shape * (wave * wave * wave).sum(-1, keepdim=True).sign()


def part_sums() -> Tensor:
    """(SHAPE, 3): multiplying by it sums over the P wave, the QRS, and the ST-T."""
    sums = torch.zeros(SHAPE, 3)
    for column, part in enumerate((P_WAVE, QRS, ST_T)):
        sums[part, column] = 1
    return sums


CONTRASTS = 36


@in_float32
def contrasts(
    shape: Tensor, template: Tensor, kin: Tensor, normal: Tensor, sums: Tensor, around: Neighbours
) -> Tensor:
    """CONTRASTS numbers: for each part, how the beat differs from the patient's normal `template`,
    from the mean of its `kin`, and from the beats beside it; and how much normal beats do.
    """

    def energy(wave: Tensor) -> Tensor:
        return wave.square() @ sums + 1e-4

    def cosine(other: Tensor, other_energy: Tensor) -> Tensor:
        return (shape * other) @ sums * (own * other_energy).rsqrt()

    own, usual = energy(shape), energy(template)
    likeness = cosine(template, usual)
    distance = 0.5 * (energy(shape - template) / usual).log()
    noise = 0.5 * energy(shape - kin).log() + 2
    to_previous = cosine(shifted(shape, 1), shifted(own, 1) + 1e-4)
    ordinary = around.mean(around.near, torch.cat([likeness, distance, noise], dim=-1), normal)
    return torch.cat(
        [
            2 * likeness - 1,
            distance + 1,
            2 * (distance - ordinary[..., 3:6]),
            0.5 * (energy(kin - template) / usual).log() + 1,
            noise,
            (own / usual).log().clamp(-4.0, 4.0),
            0.5 * usual.log() + 1,
            2 * to_previous - 1,
            2 * shifted(to_previous, -1) - 1,
            ordinary,
        ],
        dim=-1,
    )
