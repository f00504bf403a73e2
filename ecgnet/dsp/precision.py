"""Signal processing in full float32, whatever precision the net around it trains in."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Switch off autocast and TF32. Both keep three digits: too few for a P wave on an offset."""
    backends: Any = torch.backends
    operations = {
        "cuda": [backends.cudnn.conv, backends.cuda.matmul],
        "cpu": [backends.mkldnn.conv, backends.mkldnn.matmul],
    }
    with ExitStack() as restore:
        if torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type):
            restore.enter_context(torch.autocast(device.type, enabled=False))
        for operation in operations.get(device.type, []):
            if (before := operation.fp32_precision) not in ("ieee", "none"):
                operation.fp32_precision = "ieee"
                restore.callback(setattr, operation, "fp32_precision", before)
        yield
