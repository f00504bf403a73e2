"""Released functions that nothing here calls any more, in terms of what replaced them."""

import numpy as np

from ecgnet.dsp import stretches


def true_spans(mask: np.ndarray) -> list[list[int]]:
    return stretches.where(mask).tolist()
