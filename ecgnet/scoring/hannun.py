"""Rhythms on 30 s strips, scored as by Hannun and others (Nature Medicine, 2019)."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ecgnet.errors import EcgnetError
from ecgnet.records.beats import Episode
from ecgnet.scoring.ec57 import Counts

TIMES_S = np.arange(128, 5761, 256) / 200
CLASSES = (
    *("sinus", "AF", "SVT", "ectopic_atrial", "junctional", "wenckebach", "av_block"),
    *("bigeminy", "trigeminy", "IVR", "VT", "noise"),
)
# Our rhythms that the panel has no class for.
_MERGED = {
    "flutter": "AF",
    "paced": "sinus",
    "undetermined": "sinus",
    "asystole": "av_block",
    "VF": "VT",
}
_PANEL_NAMES = {
    "NSR": "sinus",
    "AFIB": "AF",
    "AFL": "AF",
    "EAR": "ectopic_atrial",
    "AVB_TYPE2": "av_block",
    "SUDDEN_BRADY": "av_block",
}
_CLASS_OF = {form: name for name in CLASSES for form in (name, name.upper())}
_CLASS_OF |= _MERGED | _PANEL_NAMES


def hannun_scores(
    references: Sequence[Sequence[Episode]], tests: Sequence[Sequence[Episode]]
) -> dict[str, Any]:
    """Compare the rhythms of each strip at `TIMES_S`. They may bear our names or the panel's.

    "classes" has the tp, fn, fp, se, ppv and f1 of each of the twelve, and "weighted_f1" is their
    F1 weighted by their share of the reference. "abnormal_called_sinus" is the share of the
    reference's labels other than sinus and noise that the test calls sinus itself, not paced or
    undetermined. All are in percent. A moment that the reference leaves open is not scored; one
    that the test leaves open is a miss.
    """
    moments = [
        (_CLASS_OF[true], _CLASS_OF.get(found, ""), found)
        for reference, test in zip(references, tests, strict=True)
        for true, found in zip(_sampled(reference), _sampled(test), strict=True)
        if true
    ]
    truth, called, names = np.array(moments, dtype=str).reshape(-1, 3).T
    classes = {}
    for name in CLASSES:
        hits = int(((truth == name) & (called == name)).sum())
        misses, false = (int((each == name).sum()) - hits for each in (truth, called))
        classes[name] = asdict(Counts(hits, misses, false))
    weighted = sum((each["f1"] or 0) * (each["tp"] + each["fn"]) for each in classes.values())
    is_abnormal = ~np.isin(truth, ("sinus", "noise"))
    is_called_sinus = (called == "sinus") & ~np.isin(names, tuple(_MERGED))
    return {
        "weighted_f1": weighted / len(moments) if moments else None,
        "abnormal_called_sinus": (
            100 * float(is_called_sinus[is_abnormal].mean()) if is_abnormal.any() else None
        ),
        "classes": classes,
    }


def _sampled(rhythms: Sequence[Episode]) -> list[str]:
    if unknown := {each.rhythm for each in rhythms} - set(_CLASS_OF):
        known = ", ".join((*CLASSES, *_MERGED))
        raise EcgnetError(f"{min(unknown)} is no rhythm; use one of {known}")
    return [
        next((each.rhythm for each in rhythms if each.start_s <= at < each.end_s), "")
        for at in TIMES_S.tolist()
    ]
