"""What is known of the rhythm above the ventricles, as flags of those that it may be.

A label is a step function: rows of the first sample, and the flags that hold from there on.
"""

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.rhythms import ATRIAL_RHYTHMS

SINUS, AF, FLUTTER, ATRIAL, JUNCTIONAL, WENCKEBACH, AV_BLOCK = (
    1 << index for index in range(len(ATRIAL_RHYTHMS))
)
ANY_RHYTHM = (1 << len(ATRIAL_RHYTHMS)) - 1
FIBRILLATING = AF | FLUTTER
# WFDB's notes. Others, such as those of ventricular and paced rhythms, say nothing of the atria.
_NOTES = dict.fromkeys(("(N", "(NSR", "(SBR", "(PREX", "(BI", "(AB"), SINUS) | {
    "(AFIB": AF,
    "(AFL": FIBRILLATING,  # much of what Holter databases call flutter is coarse fibrillation
    "(SVTA": ATRIAL,
    "(NOD": JUNCTIONAL,
    "(BII": WENCKEBACH | AV_BLOCK,
    "(B3": AV_BLOCK,
}


def throughout(flags: int) -> np.ndarray:
    return np.array([[0, flags]])


def flags_at(samples: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return steps[steps[1:, 0].searchsorted(samples, "right"), 1]


def as_seen(flags: np.ndarray, rr_s: float) -> np.ndarray:
    """Of a strip. Without its start or its end, only its rate tells an atrial rhythm from sinus."""
    return (
        flags | SINUS
        if rr_s > 0.44 and np.count_nonzero(flags == ATRIAL) > 0.9 * len(flags)
        else flags
    )


def as_rows(flags: np.ndarray) -> np.ndarray:
    """(rhythms, values) of 0 and 1."""
    return flags >> np.arange(len(ATRIAL_RHYTHMS))[:, None] & 1


def by_beat(beats: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Each beat's flags hold from halfway to the beat before."""
    starts = np.append(0, (beats[1:] + beats[:-1]) / 2).astype(np.int64)
    return np.column_stack([starts, flags])[np.diff(flags, prepend=-1) != 0]


def of_notes(notes: np.ndarray) -> np.ndarray:
    """Of a record's successive rhythm notes."""
    notes = np.char.strip(notes, " \0")
    # Bigeminy and the like hide AF, but only in a patient who has some.
    beneath = ANY_RHYTHM if np.isin(notes, ["(AFIB", "(AFL"]).any() else ANY_RHYTHM & ~FIBRILLATING
    known = _NOTES | dict.fromkeys(("(B", "(T"), beneath & ~(WENCKEBACH | AV_BLOCK))
    return np.array([known.get(note, beneath) for note in notes.tolist()], dtype=np.int64)


def with_runs(flags: np.ndarray, symbol: np.ndarray) -> np.ndarray:
    """Three atrial or junctional beats in a row are a rhythm, whether or not it is marked."""
    flags, symbols = flags.copy(), symbol.tolist()
    for sure, possible, rhythm in (("AaS", "NA", ATRIAL), ("Jj", "Nj", JUNCTIONAL)):
        members = {*sure, possible}
        for start, stop in stretches.where(np.array([each in members for each in symbols])):
            run = flags[start:stop]
            if stop - start < 3:
                continue
            if possible in symbols[start:stop]:
                run[run == SINUS] |= rhythm
            else:
                run[(run & SINUS) > 0] = rhythm | (run[(run & SINUS) > 0] & FIBRILLATING)
    return flags
