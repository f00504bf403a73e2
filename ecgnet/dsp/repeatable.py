"""Operations that CUDA refuses under deterministic algorithms, in forms that it takes."""

import torch
from torch import Tensor


def median(values: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    """The lower middle value along `dim`, leaving out NaN."""
    if not (torch.are_deterministic_algorithms_enabled() or torch.compiler.is_exporting()):
        return values.nanmedian(dim, keepdim).values
    # The index of torch's own median is not repeatable, and ONNX has none. NaN sorts last.
    known = (~values.isnan()).sum(dim, keepdim=True)
    middle = (known - 1).clamp(min=0) // 2
    found = values.nan_to_num(torch.inf, torch.inf, -torch.inf).sort(dim).values.gather(dim, middle)
    found = found.where(known > 0, torch.nan)
    return found if keepdim else found.squeeze(dim)


def cumsum(values: Tensor, dim: int) -> Tensor:
    if not torch.are_deterministic_algorithms_enabled():
        return values.cumsum(dim)
    return values.cpu().cumsum(dim).to(values.device)
