"""Keeping a change in which leads are present from reading as a change of shape.

The net knows a normal beat as one that is like most others. In a lead that is there for a few beats
only, as on a printout, every beat is rare.
"""

from collections.abc import Sequence

import numpy as np

from ecgnet.decoding.decoder import Score
from ecgnet.decoding.identical_beats import SHAPE


def score_by_leads(score: Score, classes: Sequence[str], blocks: np.ndarray) -> np.ndarray:
    """`score`, but if the beats that share some leads mostly seem odd, they are judged again:
    alone, and on the leads that most of them have. Others keep the first answer, for which the
    timing of the whole block counted.
    """
    outputs = score(blocks)
    present = blocks[..., SHAPE // 2] != 0  # within the QRS complex; a dead lead is all zero
    if present.all():
        return outputs
    is_odd = ~np.isin(classes, ["N", "S"])[outputs[..., : len(classes)].argmax(2)]
    for block, has, odd, rows in zip(blocks, present, is_odd, outputs, strict=True):
        # A beat at the change may have a little of the leads on both sides.
        is_cut = ~(has[:-2] & has[2:]).any(1) & has[:-2].any(1) & has[2:].any(1)
        cuts = np.flatnonzero(is_cut & ~np.append(is_cut[1:], False)) + 1
        for part in np.split(np.arange(len(block)), cuts) if len(cuts) else ():
            counts = has[part].sum(0)
            if odd[part].mean() >= 0.5 and counts.any():
                rows[part] = score(block[part][None, :, 2 * counts > counts.max()])[0]
    return outputs
