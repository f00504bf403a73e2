"""Time whole commands and their peak memory, beside a script that reads a record with wfdb and
finds its first lead's beats with sleepecg. Needs Linux. Long recordings repeat record 233.
"""

import os
import struct
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import edfio
import numpy as np
import torch
import wfdb

from ecgnet.checkpoints.labeller import lead_tensor
from ecgnet.databases.locations import database_folder
from ecgnet.features.basil import BasilFeatures
from ecgnet.features.chow import ChowFeatures
from ecgnet.models.chow import ChowAnn2
from ecgnet.readers.labelled import read_labelled

PEER = """
import sys, sleepecg, wfdb
record = wfdb.rdrecord(sys.argv[1])
sleepecg.detect_heartbeats(record.p_signal[:, 0], record.fs)
"""
# A child's peak memory starts from its parent's, so a small process stands in between.
WATCH = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
REPEATS = 3
Cost = tuple[float, float | None]  # seconds, and MB


def command_cost(*arguments: object, repeats: int = REPEATS) -> Cost:
    command = [sys.executable, "-S", "-c", WATCH, sys.executable, *map(str, arguments)]
    costs = []
    for _ in range(repeats):
        start = time.perf_counter()
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
        costs.append((time.perf_counter() - start, int(done.stdout) / 1024))
    return min(costs)


def write_long(record: Path, hours: float, target: Path) -> None:
    counts = wfdb.rdrecord(str(record), physical=False, return_res=16).d_signal
    counts = np.resize(counts, (round(hours * 3600 * 360), 2)).astype("<i2")
    counts.tofile(target.with_suffix(".dat"))
    leads = "".join(f"{target.name}.dat 16 200 16 0 0 0 0 {lead}\n" for lead in ("II", "V1"))
    target.with_suffix(".hea").write_text(f"{target.name} 2 360 {len(counts)}\n{leads}")
    signals = [edfio.EdfSignal(lead / 200, 360, label="ECG") for lead in counts.T]
    edfio.Edf(signals).write(target.with_suffix(".edf"))
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, len(counts), 522, 522)  # sizes and offsets
    struct.pack_into("<3h", header, 156, 2, 6, 11)  # two leads: II and V1
    struct.pack_into("<2h", header, 206, 5000, 5000)  # nV a count
    struct.pack_into("<h", header, 272, 360)
    target.with_suffix(".ecg").write_bytes(header + counts.tobytes())


def costs(work: Path) -> Iterator[tuple[str, Cost, Cost]]:
    """What is timed, its cost, and the peer's on the same recording, or else on 30 minutes."""
    mitdb = database_folder("mitdb")
    annotate = ("-m", "ecgnet", "annotate", "--out", work / "out")
    peer = command_cost("-c", PEER, mitdb / "233")
    yield "annotate, 30 min", command_cost(*annotate, mitdb / "233"), peer
    yield "annotate, 30 min, report", command_cost(*annotate, mitdb / "233", "--report"), peer
    for hours in (2.4, 24):
        write_long(mitdb / "233", hours, work / "long")
        own_peer = command_cost("-c", PEER, work / "long", repeats=1)
        kinds = {"WFDB": "hea", "EDF": "edf"} | ({"ISHNE": "ecg"} if hours == 24 else {})
        for kind, suffix in kinds.items():
            cost = command_cost(*annotate, work / f"long.{suffix}", repeats=2)
            yield f"annotate, {hours} h, {kind}", cost, own_peer
    score = ("-m", "ecgnet", "score", mitdb, mitdb, "--test", "atr", "--paced")
    yield "score, 48 records", command_cost(*score), peer

    os.environ["ECGNET_CACHE"] = str(work / "cache")
    for job in (
        "model=inan features=wt4_ir",
        "model=andreao data=andreao_3class features=mexhat_345",
    ):
        folder = tempfile.mkdtemp(dir=work)
        train = ("-m", "ecgnet", "train", *job.split(), f"hydra.run.dir={folder}")
        yield f"train `{job}`", command_cost(*train, repeats=1), peer

    record = read_labelled(mitdb / "233")
    beats = lead_tensor(record.recording.signal), torch.tensor(record.beats.sample), 360
    basil, chow, nets = BasilFeatures(), ChowFeatures(), ChowAnn2(ChowFeatures.size, "NV")
    steps = {
        "Basil's 32 features, in memory": lambda: basil(*beats),
        "Chow's nets adapt and label, in memory": lambda: nets.predict(chow(*beats)),
    }
    for name, step in steps.items():
        yield name, (min(timeit.repeat(step, number=1, repeat=REPEATS)), None), peer


def main() -> None:
    print("| | Seconds | Times the peer's | MB | Times the peer's |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, (seconds, memory), (peer_seconds, peer_memory) in costs(Path(folder)):
            size = f"{memory:.0f} | {memory / peer_memory:.2f}" if memory and peer_memory else "|"
            print(f"| {name} | {seconds:.2f} | {seconds / peer_seconds:.2f} | {size} |", flush=True)


if __name__ == "__main__":
    main()
