"""Time ecgnet beside other detectors, on the first lead of each DS2 record, in memory.

All run on one thread and take turns on each record, so that the ratios outlast a busy machine.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"  # NumPy reads it on import

import neurokit2
import numpy as np
import openecg
import sleepecg
import torch
from scipy.signal import resample_poly
from wfdb.processing import xqrs_detect

import ecgnet
from ecgnet.databases.locations import DS2, database_folder
from ecgnet.decoding.frames import strongest
from ecgnet.detection.li import LiDetector
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.annotations import Annotations
from ecgnet.scoring.ec57 import BeatComparison, compare

FS = 360
ENOUGH_S = 0.3  # a quicker call is repeated for so long, and its best time counts
Method = Callable[[np.ndarray], Any]


def neurokit(lead: np.ndarray) -> np.ndarray:
    return neurokit2.ecg_findpeaks(neurokit2.ecg_clean(lead, FS), FS)["ECG_R_Peaks"]


def with_openecg(lead: np.ndarray) -> Annotations:
    """A beat is the middle of a stretch that it gives a beat's class. It has none for S."""
    codec = openecg.encode_stream(resample_poly(lead, 25, 18), fs=500, model=_openecg_model())
    start, stop, kind = np.array(codec.events("beat", drop_class=0)).T
    # The class may change within a QRS complex; its longest part then speaks for it.
    samples = np.rint((start + stop) / 2 * FS / 500).astype(np.int64)
    kept = strongest(samples, stop - start, 0.2 * FS)
    return Annotations(samples[kept], np.array(list(" NV/FQ"))[kind[kept]], FS)


@cache
def _openecg_model() -> Any:
    return openecg.load_codec_onnx()


METHODS: dict[str, Method] = {
    "sleepecg": lambda lead: sleepecg.detect_heartbeats(lead, FS),
    "`ecgnet.detect`": lambda lead: ecgnet.detect(lead, FS),
    "`ecgnet.annotate`": lambda lead: ecgnet.annotate(lead, FS),
    "The same with `waves=True`": lambda lead: ecgnet.annotate(lead, FS, waves=True),
    "`detector=li`": lambda lead: LiDetector()(torch.tensor(lead)[None], FS).numpy(),
    "NeuroKit2": neurokit,
    "wfdb's xqrs": lambda lead: xqrs_detect(lead, FS, verbose=False),
    "openecg": with_openecg,
}


def as_annotations(found: Any) -> Annotations:
    if isinstance(found, np.ndarray):
        return Annotations(found, np.full(len(found), "N"), FS)
    return found.as_annotations() if isinstance(found, ecgnet.Beats) else found


def best_time(method: Method, lead: np.ndarray) -> tuple[float, Any]:
    times: list[float] = []
    while sum(times) < ENOUGH_S:
        start = time.perf_counter()
        found = method(lead)
        times.append(time.perf_counter() - start)
    return min(times), found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--model", type=Path, nargs="+", default=[], metavar="RUN_DIR", help="also time these")
    add("--without", nargs="+", default=[], choices=METHODS.keys() - {"sleepecg"}, metavar="ROW")
    args = parser.parse_args()
    methods = {name: method for name, method in METHODS.items() if name not in args.without}
    for run in args.model:
        methods[f"`model={run.name}`"] = partial(ecgnet.annotate, fs=FS, model=run)
    if hasattr(os, "sched_setaffinity"):  # openecg has no setting for its threads
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    seconds, scores = dict.fromkeys(methods, 0.0), dict.fromkeys(methods, BeatComparison())
    for name in DS2:
        record = read_labelled(database_folder("mitdb") / name)
        lead = record.recording.signal[:, 0].astype(np.float64)
        for title, method in methods.items():
            if name == DS2[0]:
                method(lead[: 60 * FS])  # imports and first calls are not timed
            spent, found = best_time(method, lead)
            seconds[title] += spent / len(DS2)
            scores[title] += compare(record.annotations, as_annotations(found))
    print("| | ms a record | Times sleepecg's | QRS F1 | V F1 |\n" + "| --- " * 5 + "|")
    for title, spent in seconds.items():
        qrs, veb = (scores[title].counts(kind) for kind in ("qrs", "veb"))
        cells = f"{1000 * spent:.0f} | {spent / seconds['sleepecg']:.2f} | {qrs.f1:.2f}"
        print(f"| {title} | {cells} | {f'{veb.f1:.1f} ' if veb.tp else ''}|")


if __name__ == "__main__":
    main()
