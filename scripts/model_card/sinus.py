"""False rhythms in short recordings of sinus rhythm, also of a fast one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

import ecgnet
from ecgnet.data.shipped import rhythm_labels
from ecgnet.data.shipped.clips import marked_rhythms
from ecgnet.data.shipped.resting import SINUS_TACHYCARDIA_CODE, diagnoses
from ecgnet.readers.labelled import LabelledRecord
from model_card import NO_FINDING, Model, named, of, table

BEATS, EACH = 40, 12  # in a strip; strips from a record
FAST_BPM = 140


def measure(models: Sequence[Model]) -> Iterator[str]:
    """No exercise recording was at hand, so a fast sinus rhythm is tried in two other ways. The
    last row has each lead of the held-out resting ECGs in turn. `undetermined` is no false rhythm.
    """
    false: dict[str, list[bool]] = defaultdict(list)

    def tally(row: str, model: Model, lead: np.ndarray, fs: float) -> None:
        false[row].append(bool(named(model.label(lead[None], fs)) - NO_FINDING))

    for model in models:
        for _, record in model.records:
            for strip in _plain_strips(record):
                tally(f"{BEATS} normal beats of a Holter record", model, strip, record.recording.fs)
                fs = len(strip) / BEATS * FAST_BPM / 60
                tally(f"The same, played at {FAST_BPM} a minute", model, strip, fs)
        for path in model.held_out("ecg-arrhythmia"):
            if SINUS_TACHYCARDIA_CODE in diagnoses(path):
                recording = ecgnet.read(path)
                for lead in recording.signal.T:
                    tally("Ten seconds of sinus tachycardia", model, lead, recording.fs)
    rows = [[row, of(sum(each), len(each))] for row, each in false.items()]
    yield table(["One lead in sinus rhythm", "Given another rhythm"], rows)


def _plain_strips(record: LabelledRecord) -> Iterator[np.ndarray]:
    """Of the first lead, spread evenly over the record."""
    sample, symbol = record.beats.sample, record.beats.symbol
    flags = rhythm_labels.flags_at(sample, marked_rhythms(record.annotations))
    is_plain = np.isin(symbol, list("NLR")) & (flags & rhythm_labels.SINUS > 0)
    for first in np.linspace(1, len(sample) - BEATS - 1, EACH).astype(int):
        if is_plain[first - 1 : first + BEATS + 1].all():
            start, stop = (sample[at - 1 : at + 1].sum() // 2 for at in (first, first + BEATS))
            yield record.recording.signal[start:stop, 0]
