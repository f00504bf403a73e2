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
    """Of each beat, in ms; NaN where a bound is not seen, and throughout if there are no waves."""

    def __init__(self, beats: Beats) -> None:
        self.beats = beats
        self.qrs_onset_s = self._bound("QRS", "onset_s")
        self.pr_ms = 1000 * (self.qrs_onset_s - self._bound("P", "onset_s"))
        self.qrs_ms = 1000 * (self._bound("QRS", "end_s") - self.qrs_onset_s)
        self.qt_ms = 1000 * (self._bound("T", "end_s") - self.qrs_onset_s)
        self.is_normal = np.isin(beats.label, list(EC57.symbols["N"]))
        self.is_normal &= ~stretches.inside(beats.sample, beats.poor)

    def medians(self) -> dict[str, Any]:
        """Over the normal beats; with the number of "beats" behind each, and "reasons" for None."""
        beats, normal = self.beats, self.is_normal
        unrelated = [beats.episode_stretches("AF"), beats.rhythm_stretches(*_WITHOUT_PR)]
        conducted = normal & ~stretches.inside(beats.sample, stretches.merge(np.vstack(unrelated)))
        after_normal = normal & np.roll(normal, 1)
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
                reasons[name] = f"needs {FEWEST_BEATS} normal beats" + {
                    "pr_ms": " outside AF, flutter, AV block and junctional rhythm",
                    "qtc_ms": " that follow a normal beat",
                }.get(name, "")
        return medians | {"beats": counts, "reasons": reasons}

    def _bound(self, wave: str, bound: str) -> np.ndarray:
        seconds = np.full(len(self.beats), np.nan)
        if (waves := self.beats.waves) is not None:
            own = (waves["wave"] == wave) & (waves["beat"] != NOT_CONDUCTED)
            seconds[waves["beat"][own]] = waves[bound][own]
        return seconds
