"""Strips of 10 s, cut from the first lead of the test records."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from ecgnet.data.shipped.noise import artefacts_of
from ecgnet.dsp.resample import resample
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.records.labels import EC57
from ecgnet.scoring.ec57 import match_beats
from model_card import Model, of, share, table

SECONDS, EACH = 10, 40  # strips from a record
EDGE_S, WINDOW_S = 0.5, 0.075


def measure(models: Sequence[Model]) -> Iterator[str]:
    """Cut from the first lead of the Holter records. The artefact is the disturbed seconds of
    held-out handheld recordings, end to end and at their own size, which often dwarfs the QRS.
    """
    rng, n = np.random.default_rng(0), Counter[str]()
    for model in models:
        artefacts = artefacts_of(list(model.handheld_clips().values()))
        for _, record in model.records:
            fs, lead, marks = record.recording.fs, record.recording.signal[:, 0], record.beats
            samples, edge = round(SECONDS * fs), EDGE_S * fs
            for start in rng.integers(len(lead) - samples, size=EACH):
                strip = lead[start : start + samples]
                near = (marks.sample > start - edge) & (marks.sample < start + samples + edge)
                true = marks.sample[near] - start
                if len(true) < 5:
                    continue
                if np.isin(marks.symbol[near], list(EC57.symbols["N"])).all():
                    beats = model.label(strip[None], fs)
                    wide = beats.sample[np.isin(beats.label, ["V", "F"])]
                    n["clean"] += 1
                    n["edge"] += bool(((wide < edge) | (wide > samples - edge)).any())
                true = true[(true >= 0) & (true < samples)]
                around = (true[:, None] + np.arange(-edge // 10, edge // 10)).astype(int)
                size = np.median(np.ptp(strip[around.clip(0, samples - 1)], axis=1))
                at = rng.integers(len(artefacts) - (SECONDS + 1) * WORKING_FS)
                noise = torch.tensor(artefacts[at : at + (SECONDS + 1) * WORKING_FS])
                noisy = strip + size * resample(noise, WORKING_FS, fs)[:samples].numpy()
                found = model.label(noisy[None], fs).sample
                # EC57's window is twice this one, so its matching is given half the rate.
                n["found"] += 2 * len(match_beats(true, found, fs * WINDOW_S / 0.15)[0])
                n["beats"] += len(true) + len(found)
    rows = [
        [
            "Only normal beats, but given a V or F within 0.5 s of an edge",
            of(n["edge"], n["clean"]),
        ],
        ["QRS F1 within 75 ms, with real artefact throughout", share(n["found"], n["beats"])],
    ]
    yield table(["Strips of 10 s", ""], rows)
