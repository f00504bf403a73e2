"""cinc2015's bedside alarms as clips: real artefact, of which experts say that it is no VF."""

from pathlib import Path

import numpy as np

from ecgnet.data.shipped.clips import Clip
from ecgnet.dsp.working_rate import WORKING_FS, to_working_rate
from ecgnet.readers import open_recording

ALARM_S = 300  # when it sounds
_SHOWN_S = 24


def verdicts(folder: Path) -> dict[str, tuple[str, bool]]:
    """The kind of each alarm, and whether it is true. Names that end in s are left for others."""
    rows = (line.split(",") for line in (folder / "ALARMS").read_text().split())
    return {name: (kind, true == "1") for name, kind, true in rows if name.endswith("l")}


def is_no_vf(kind: str, is_true: bool) -> bool:
    """Alarms of asystole do not train, so that they can measure."""
    return kind != "Asystole" and not (is_true and kind.startswith("Ventricular"))


def alarm_clip(record: Path) -> Clip:
    source = open_recording(record, leads=[0])
    start, stop = (round(seconds * source.fs) for seconds in (ALARM_S + 4 - _SHOWN_S, ALARM_S + 4))
    signal = to_working_rate(np.nan_to_num(source.read(start, stop).T), source.fs)
    signal -= np.median(signal)
    size = np.median(np.ptp(signal.reshape(-1, 2 * WORKING_FS), axis=1))
    return Clip(
        signal / max(size, 1e-3 * np.ptp(signal), 1e-9),
        np.empty(0),
        np.empty(0, dtype=str),
        unknown=np.array([[0, signal.shape[1]]]),
    )
