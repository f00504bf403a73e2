"""Time ecgnet beside other detectors, on the first lead of each DS2 record, in memory.

All run on one thread and take turns on each record, so that the ratios outlast a busy machine.
"""

import argparse
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"  # NumPy reads it on import

import neurokit2
import numpy as np
import sleepecg
import torch
from wfdb.processing import xqrs_detect

import ecgnet
from ecgnet.detection.li import LiDetector
from ecgnet.records.annotations import Annotations
from ecgnet.records.databases import DS2, database_folder
from ecgnet.records.labelled import read_labelled
from ecgnet.scoring.ec57 import Comparison, compare

FS = 360
ENOUGH_S = 0.3  # a quicker call is repeated for so long, and its best time counts
Method = Callable[[np.ndarray], Any]


def neurokit(lead: np.ndarray) -> np.ndarray:
    return neurokit2.ecg_findpeaks(neurokit2.ecg_clean(lead, FS), FS)["ECG_R_Peaks"]


METHODS: dict[str, Method] = {
    "sleepecg": lambda lead: sleepecg.detect_heartbeats(lead, FS),
    "`ecgnet.detect`": lambda lead: ecgnet.detect(lead, FS),
    "`ecgnet.annotate`": lambda lead: ecgnet.annotate(lead, FS).sample,
    "`detector=li`": lambda lead: LiDetector()(torch.tensor(lead)[None], FS).numpy(),
    "NeuroKit2": neurokit,
    "wfdb's xqrs": lambda lead: xqrs_detect(lead, FS, verbose=False),
}


def best_time(method: Method, lead: np.ndarray) -> tuple[float, Any]:
    times: list[float] = []
    while sum(times) < ENOUGH_S:
        start = time.perf_counter()
        found = method(lead)
        times.append(time.perf_counter() - start)
    return min(times), found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, metavar="RUN_DIR", help="also time this, in torch")
    methods = dict(METHODS)
    if run := parser.parse_args().model:
        methods["`annotate(model=RUN)`"] = lambda lead: ecgnet.annotate(lead, FS, model=run).sample
    seconds, scores = dict.fromkeys(methods, 0.0), dict.fromkeys(methods, Comparison())
    for name in DS2:
        record = read_labelled(database_folder("mitdb") / name)
        lead = record.recording.signal[:, 0].astype(np.float64)
        for title, method in methods.items():
            if name == DS2[0]:
                method(lead[: 60 * FS])  # imports and first calls are not timed
            spent, found = best_time(method, lead)
            seconds[title] += spent / len(DS2)
            beats = Annotations(np.asarray(found), np.full(len(found), "N"), FS)
            scores[title] += compare(record.annotations, beats)
    print("| | ms a record | Times sleepecg's | QRS Se | QRS +P | QRS F1 |\n" + "| --- " * 6 + "|")
    for title, spent in seconds.items():
        qrs, ratio = scores[title].counts("qrs"), spent / seconds["sleepecg"]
        print(
            f"| {title} | {1000 * spent:.0f} | {ratio:.2f} "
            f"| {qrs.se:.2f} | {qrs.ppv:.2f} | {qrs.f1:.2f} |"
        )


if __name__ == "__main__":
    main()
