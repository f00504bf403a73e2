"""Telling whether a review is of this signal.

No hash: a review must outlast a reader that rounds differently, another unit and another choice
of leads. So each lead is known by its size in many short windows, relative to its usual size.
"""

from typing import Any

import numpy as np

from ecgnet.records.recording import Source

WINDOWS = 256
WINDOW_S = 0.25
USUAL = 64  # the code of a window of the usual size, out of 255
SLACK = 6  # codes
SLACK_S = 0.05


def fingerprint(source: Source) -> dict[str, Any]:
    width = min(round(WINDOW_S * source.fs), len(source))
    starts = np.linspace(0, len(source) - width, WINDOWS).round().astype(np.int64).tolist()
    windows = np.stack([source.read(start, start + width) for start in starts]).astype(np.float64)
    sizes = np.ma.masked_invalid(windows).std(axis=1).filled(0).T
    usual = sizes.mean(axis=1, keepdims=True).clip(min=1e-30)
    codes = np.rint(USUAL * np.sqrt(sizes / usual)).clip(max=255).astype(np.uint8)
    return {
        "duration_s": round(len(source) / source.fs, 3),
        "leads": [lead.tobytes().hex() for lead in codes],
    }


def is_same_signal(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """They last equally long, and share a lead that is not flat, if either has such a lead."""
    if abs(one["duration_s"] - other["duration_s"]) > SLACK_S:
        return False
    ours, theirs = _live_leads(one), _live_leads(other)
    if not (ours or theirs):
        return True
    return any(np.abs(a - b).max() <= SLACK for a in ours for b in theirs)


def _live_leads(signal: dict[str, Any]) -> list[np.ndarray]:
    leads = [np.array(list(bytes.fromhex(lead))) for lead in signal["leads"]]
    return [lead for lead in leads if lead.any()]
