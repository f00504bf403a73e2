"""Signal processing in full float32, whatever precision the net around it trains in."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Switch off autocast and TF32. Both keep three digits: too few for a P wave on an offset.

    torch has an old and a new set of switches, and reading an old one raises if the two disagree.
    So the old ones are set too, unless the user has already made them unreadable.
    """
    backends: Any = torch.backends
    operations = {
        "cuda": [backends.cudnn.conv, backends.cudnn.rnn, backends.cuda.matmul],
        "cpu": [backends.mkldnn.conv, backends.mkldnn.matmul],
    }.get(device.type, [])
    lowered = [each for each in operations if each.fp32_precision not in ("ieee", "none")]
    with ExitStack() as restore:
        if _autocasts(device):
            restore.enter_context(torch.autocast(device.type, enabled=False))
        if lowered and device.type == "cuda":
            for each in (*operations, backends.mkldnn.matmul):
                restore.callback(setattr, each, "fp32_precision", each.fp32_precision)
            with suppress(RuntimeError):
                restore.callback(setattr, backends.cudnn, "allow_tf32", backends.cudnn.allow_tf32)
                backends.cudnn.allow_tf32 = False
            with suppress(RuntimeError):
                before = torch.get_float32_matmul_precision()
                restore.callback(torch.set_float32_matmul_precision, before)
                torch.set_float32_matmul_precision("highest")
        for each in lowered:
            restore.callback(setattr, each, "fp32_precision", each.fp32_precision)
            each.fp32_precision = "ieee"
        yield


def in_float32(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For energies, cubes and small floors, which float16 has no range for."""

    @wraps(function)
    def exact(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        device = next(each.device for each in arguments if isinstance(each, torch.Tensor))
        if not _autocasts(device):
            return function(*arguments, **keywords)
        wide: Any = [a.float() if isinstance(a, torch.Tensor) else a for a in arguments]
        with torch.autocast(device.type, enabled=False):
            return function(*wide, **keywords)

    return exact


def _autocasts(device: torch.device) -> bool:
    return torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type)
