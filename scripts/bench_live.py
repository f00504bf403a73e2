"""Feed DS2's records to `ecgnet.Stream` a quarter of a second at a time, and compare its labels
with those of the whole signal. The peer is sleepecg on the first lead, all at once.
"""

import argparse
import os
import time
from collections import Counter

os.environ["OMP_NUM_THREADS"] = "1"  # NumPy reads it on import

import numpy as np
import sleepecg

import ecgnet
from ecgnet.databases.locations import DS2, database_folder
from ecgnet.scoring.ec57 import match_beats

FS, PIECE = 360, 90
SETTLING_S = 15


def measure(signal: np.ndarray) -> tuple[dict[str, float], float]:
    """Counts and seconds, and how late the latest beat came."""
    whole, stream, results, latest = ecgnet.annotate(signal, FS), ecgnet.Stream(FS), [], 0
    started = time.process_time()
    for now in range(PIECE, len(signal) + 1, PIECE):
        if len(beats := stream.push(signal[now - PIECE : now])):
            results.append(beats)
            latest = max(latest, now - beats.sample[0] if now > SETTLING_S * FS else 0)
    results.append(stream.close())
    streamed = time.process_time()
    sleepecg.detect_heartbeats(signal[:, 0].astype(np.float64), FS)
    times = {"ours": streamed - started, "peer": time.process_time() - streamed}
    sample, label = (np.concatenate([getattr(b, k) for b in results]) for k in ("sample", "label"))
    ours, theirs = match_beats(sample, whole.sample, FS)
    same = int((label[ours] == whole.label[theirs]).sum())
    return times | {"same": same, "beats": len(sample) + len(whole) - len(ours)}, latest / FS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10, choices=range(1, 31), metavar="N")
    seconds, total, latest = 60 * parser.parse_args().minutes, Counter[str](), 0.0
    for name in DS2:
        counts, late = measure(ecgnet.read(database_folder("mitdb") / name).signal[: seconds * FS])
        total.update(counts)
        latest = max(latest, late)
    print("| Labels equal to the file's | Latest beat | Share of a core | Times sleepecg's |")
    print("| --- " * 4 + "|")
    print(
        f"| {total['same'] / total['beats']:.2%} of {total['beats']:,} | {latest:.2f} s "
        f"| {total['ours'] / len(DS2) / seconds:.2%} | {total['ours'] / total['peer']:.0f} |"
    )


if __name__ == "__main__":
    main()
