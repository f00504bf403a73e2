"""EC57's shutdown report: the time that an annotator calls unreadable, and the beats lost in it."""

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.annotations import Annotations
from ecgnet.records.labels import EC57
from ecgnet.scoring.ec57 import match_beats, scored_beats
from ecgnet.scoring.episodes import until_next

RATIOS = {
    "missed_percent": ("missed", "beats"),
    **{f"{name}_missed_percent": (f"{name}_missed", f"{name}_beats") for name in "nsvf"},
}
_NO_LEAD_READABLE = 0x30  # the bits of a ~'s subtype; -1 has them too


def marked_shutdown(annotations: Annotations, length: int) -> np.ndarray:
    """The stretches of a record of `length` samples from each ~ of a shutdown to the next ~."""
    if annotations.subtype is None:
        return stretches.NONE
    is_quality = annotations.symbol == "~"
    opens = annotations.subtype[is_quality] & _NO_LEAD_READABLE == _NO_LEAD_READABLE
    return until_next(annotations.sample[is_quality], opens, length)


def count_shutdown(
    reference: Annotations, test: Annotations, start_s: float, duration_s: float
) -> dict[str, float]:
    """The test's seconds of shutdown from `start_s` on, and the reference beats missed in them."""
    down_s = marked_shutdown(test, round(duration_s * test.fs)) / test.fs
    beats = scored_beats(reference)
    found = test.beats().sample * (reference.fs / test.fs)
    is_missed = stretches.inside(beats.sample / beats.fs, down_s)
    if is_missed.any():
        is_missed[match_beats(beats.sample, np.rint(found), reference.fs)[0]] = False
    is_scored, classes = beats.sample >= start_s * beats.fs, EC57.decode(EC57.encode(beats.symbol))
    counts = {"total_s": round(float(np.diff(down_s.clip(min=start_s)).sum()), 3)}
    kinds = {f"{name.lower()}_": is_scored & (classes == name) for name in "NSVF"}
    for prefix, is_own in ({"": is_scored} | kinds).items():
        counts[f"{prefix}beats"] = int(is_own.sum())
        counts[f"{prefix}missed"] = int((is_own & is_missed).sum())
    return counts
