"""The error of RR intervals beside sleepecg's, on clean DS2 records resampled to 1,000 Hz.

The reference marks count at 360 Hz, which alone gives an error of 1.1 ms.
"""

import numpy as np
import sleepecg
from scipy.signal import resample_poly

import ecgnet
from ecgnet.databases.locations import database_folder
from ecgnet.readers.labelled import read_labelled
from ecgnet.scoring.ec57 import match_beats

RECORDS = ("100", "103", "113", "121", "123", "212", "234")
FS = 1000
METHODS = {
    "sleepecg": lambda signal: sleepecg.detect_heartbeats(signal[:, 0], FS),
    "`time_s`, first lead": lambda signal: ecgnet.annotate(signal[:, 0], FS).time_s * FS,
    "`time_s`, both leads": lambda signal: ecgnet.annotate(signal, FS).time_s * FS,
}


def rr_errors_ms(reference: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Of each interval whose two beats were found. `reference` may fall between samples."""
    i, j = match_beats(reference, found, FS)
    return np.diff(found[j] - reference[i])[np.diff(i) == 1] * 1000 / FS


def main() -> None:
    errors: dict[str, list[np.ndarray]] = {title: [] for title in METHODS}
    for name in RECORDS:
        record = read_labelled(database_folder("mitdb") / name)
        fs = round(record.recording.fs)
        signal = resample_poly(record.recording.signal.astype(float), FS, fs, padtype="line")
        for title, method in METHODS.items():
            errors[title].append(rr_errors_ms(record.beats.sample * FS / fs, method(signal)))
    print(f"| RR error, SD in ms | {' | '.join(RECORDS)} | Pooled |")
    print("| --- " * (len(RECORDS) + 2) + "|")
    for title, by_record in errors.items():
        cells = (f"{each.std():.2f}" for each in [*by_record, np.concatenate(by_record)])
        print(f"| {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
