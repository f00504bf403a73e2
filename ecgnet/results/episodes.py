"""Episodes as a clinician counts them, and the heart rate within them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats, Episode
from ecgnet.results.patterns import BeatSeries, abnormal_stretches

# These go on beneath a run of ventricular beats, a pause or bad signal. Only sinus rhythm, or
# another rhythm of the atria, shows that they have ended.
LASTING = ("AF", "flutter", "av_block", "wenckebach", "junctional", "paced")
_HIDING = ("noise", "undetermined", "VT", "IVR", "asystole")
LONGEST_HIDDEN_S = 300


def clinical_episodes(beats: Beats, pieces: Sequence[Episode], name: str) -> list[Episode]:
    """Those of the rhythm `name` among `pieces`, each with its mean confidence."""
    own = np.reshape([each[1:] for each in pieces if each.rhythm == name], (-1, 3))
    seen, size = np.rint(own[:, :2] * beats.fs).astype(np.int64), own[:, 1] - own[:, 0]
    spans = _whole(beats, seen, name)
    owner = np.searchsorted(spans[:, 0], seen[:, 0], "right") - 1
    confidence = np.bincount(owner, size * own[:, 2]) / np.bincount(owner, size)
    rows = np.column_stack([spans / beats.fs, confidence]).tolist()
    return [Episode(name, *row) for row in rows]


def _whole(beats: Beats, spans: np.ndarray, name: str) -> np.ndarray:
    """`spans` of a rhythm, in samples, joined across what only hides it."""
    if name not in LASTING or len(spans) < 2:
        return spans
    hiding = [beats.poor, beats.unreadable, beats.rhythm_stretches(*_HIDING)]
    if name in ("AF", "flutter"):  # each turns into the other without ending
        hiding.append(beats.episode_stretches("AF"))
    return joined(spans, stretches.union(*hiding), LONGEST_HIDDEN_S * beats.fs)


def joined(spans: np.ndarray, hiding: np.ndarray, longest: float) -> np.ndarray:
    """With the holes between them filled that are no longer, and lie wholly in `hiding`."""
    holes = spans.ravel()[1:-1].reshape(-1, 2)
    size = holes[:, 1] - holes[:, 0]
    hidden = stretches.covered(holes, hiding)
    return stretches.union(spans, holes[(hidden > size - 0.5) & (size <= longest)])


def abnormal_episodes(beats: Beats) -> dict[str, np.ndarray]:
    """The clinical episodes of each abnormal rhythm that occurs, in samples."""
    return {name: _whole(beats, own, name) for name, own in abnormal_stretches(beats).items()}


def heart_rate_within(series: BeatSeries, spans: np.ndarray) -> dict[str, Any] | None:
    """Of the intervals, and of the 10 s windows, that lie wholly in one of `spans`."""
    place = np.searchsorted(spans.ravel(), series.beats.sample, "right")
    is_inside = place % 2 == 1
    rr = series.rr[series.trusted & is_inside[1:] & (np.diff(place) == 0)]
    if not len(rr):
        return None
    mean, windows = 60 / float(rr.mean()), series.rate_windows()
    windows = windows[is_inside[windows.first] & (place[windows.first] == place[windows.last])]
    rates = np.append(series.rate(windows), mean)
    ends = np.round([rates.min(), rates.max()], 2).tolist()
    lowest, highest = ends if len(windows) else (None, None)
    return {"mean_bpm": round(mean, 2), "lowest_bpm": lowest, "highest_bpm": highest}
