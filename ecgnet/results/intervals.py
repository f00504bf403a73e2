"""PR, QRS and QT, from the bounds of each beat's waves."""

from typing import Any

import numpy as np

from ecgnet.dsp import stretches
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57
from ecgnet.records.rhythms import NOT_CONDUCTED, WAVE

FEWEST_BEATS = 3
LEAST_SHARE = 0.1  # of the normal beats; a wave that is marked more rarely is probably not there
INTERVAL_TITLES = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT", "qtc_ms": "QTc"}
_BOUNDS = (("P", "onset_s"), ("QRS", "onset_s"), ("QRS", "end_s"), ("T", "end_s"))
# In these, a P wave before a beat need not have caused it.
_WITHOUT_PR = ("flutter", "junctional", "av_block")


class PWaves:
    """The P waves by the times of their peaks. There are none if no waves were marked."""

    def __init__(self, beats: Beats) -> None:
        waves = np.empty(0, WAVE) if beats.waves is None else beats.waves
        own = np.flatnonzero(waves["wave"] == "P")
        own = own[np.argsort(waves["peak_s"][own], kind="stable")]
        self.peak_s, self.beat = waves["peak_s"][own], waves["beat"][own]

    def between(self, start_s: float, end_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Their peaks, and the beat that each leads or `NOT_CONDUCTED`."""
        own = slice(*np.searchsorted(self.peak_s, [start_s, end_s]))
        return self.peak_s[own], self.beat[own]


class BeatIntervals:
    """Of each beat, in ms; NaN where a bound is not seen. `bounds` is like `Beats.bounds`."""

    def __init__(self, beats: Beats, bounds: np.ndarray) -> None:
        self.beats = beats
        p_onset_s, self.qrs_onset_s, qrs_end_s, t_end_s = bounds.T
        self.pr_ms = 1000 * (self.qrs_onset_s - p_onset_s)
        self.qrs_ms = 1000 * (qrs_end_s - self.qrs_onset_s)
        self.qt_ms = 1000 * (t_end_s - self.qrs_onset_s)
        self.is_normal = np.isin(beats.label, list(EC57.symbols["N"]))
        self.is_normal &= ~stretches.inside(beats.sample, beats.poor)
        self.is_measured = self.is_normal & np.isfinite(self.qrs_onset_s)

    @classmethod
    def of_waves(cls, beats: Beats) -> "BeatIntervals":
        """As the strips show them. All are NaN if no waves were marked."""
        bounds = np.full((len(beats), len(_BOUNDS)), np.nan)
        for column, (wave, bound) in enumerate(_BOUNDS):
            if (waves := beats.waves) is not None:
                own = (waves["wave"] == wave) & (waves["beat"] != NOT_CONDUCTED)
                bounds[waves["beat"][own], column] = waves[bound][own]
        return cls(beats, bounds)

    def medians(self) -> dict[str, Any]:
        """Over the normal beats; with the number of "beats" behind each, and "reasons" for None."""
        beats, normal = self.beats, self.is_measured
        unrelated = [beats.episode_stretches("AF"), beats.rhythm_stretches(*_WITHOUT_PR)]
        conducted = normal & ~stretches.inside(beats.sample, stretches.union(*unrelated))
        after_normal = normal & np.roll(self.is_normal, 1)
        values = {
            "pr_ms": self.pr_ms[conducted],
            "qrs_ms": self.qrs_ms[normal],
            "qt_ms": self.qt_ms[normal],
            "qtc_ms": (self.qt_ms / np.cbrt(beats.rr_s))[after_normal],  # Fridericia
        }
        medians: dict[str, float | None] = dict.fromkeys(values)
        counts, reasons = {}, {}
        for name, own in values.items():
            known = own[np.isfinite(own)]
            counts[name] = len(known)
            if len(known) >= max(FEWEST_BEATS, LEAST_SHARE * len(own)):
                medians[name] = round(float(np.median(known)), 1)
            elif len(own) >= FEWEST_BEATS:
                reasons[name] = f"its bounds are seen in {len(known):,} of {len(own):,} beats"
            else:
                reasons[name] = f"needs {FEWEST_BEATS} clear normal beats" + {
                    "pr_ms": " outside AF, flutter, AV block and junctional rhythm",
                    "qtc_ms": " that follow a normal beat",
                }.get(name, "")
        return medians | {"beats": counts, "reasons": reasons}


def median_intervals(beats: Beats) -> dict[str, Any] | None:
    """The summary's. None if they were not measured."""
    return None if beats.bounds is None else BeatIntervals(beats, beats.bounds).medians()
