"""Strips that experts labelled, and that no model may train on: iRhythm's and CPSC 2019's."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from ecgnet.records.beats import Episode
from ecgnet.scoring.ec57 import match_beats
from ecgnet.scoring.hannun import hannun_scores
from model_card import Model, named, of, share, table

PATCH_FS, NOISY_FS = 200, 500
BLOCKS = {"AVB_TYPE2", "SUDDEN_BRADY", "WENCKEBACH"}


def measure_patches(models: Sequence[Model], folder: Path) -> Iterator[str]:
    """Cardiologists labelled 164 strips of 30 s, half of the test set of Hannun and others (2019).
    The [scoring](evaluation.md) is theirs, with flutter as AF and `undetermined` as sinus. On these
    strips a single cardiologist has a weighted F1 of about 74.
    """
    references, tests, blocks = [], [], []
    for name, rows in pd.read_csv(folder / "rhythms.csv").groupby("record"):
        signal = np.fromfile(folder / f"{name}.ecg", "<i2").astype(np.float32)
        seconds = [rows[column] / PATCH_FS for column in ("start", "stop")]
        for model in models:
            beats = model.label(signal[None], PATCH_FS)
            references.append(list(map(Episode, rows.rhythm, *seconds, np.ones(len(rows)))))
            tests.append(beats.rhythms or ())
            if BLOCKS & set(rows.rhythm):
                blocks.append(bool(named(beats) & {"wenckebach", "av_block"}))
    scores = hannun_scores(references, tests)
    cells = [
        f"{scores['weighted_f1']:.1f}",
        *(f"{c['f1']:.0f}" for c in scores["classes"].values()),
    ]
    yield table(["Weighted F1", *scores["classes"]], [cells])
    rows = {
        "Abnormal time that is called `sinus`": f"{scores['abnormal_called_sinus']:.1f}%",
        "Strips with a block in which one is reported": of(sum(blocks), len(blocks)),
    }
    yield table(["Patch strips", ""], rows.items())


def measure_noisy(models: Sequence[Model], folder: Path) -> Iterator[str]:
    """A sample of the strips of the China Physiological Signal Challenge 2019. Beats count within
    75 ms, from 0.5 to 9.5 s.
    """
    hits = total = 0
    for path in sorted(folder.glob("data_*.mat")):
        true = loadmat(path.with_name(path.name.replace("data", "R")))["R_peak"].ravel()
        for model in models:
            found = model.label(loadmat(path)["ecg"].reshape(1, -1), NOISY_FS).sample
            is_scored = [np.abs(each / NOISY_FS - 5) <= 4.5 for each in (true, found)]
            # EC57's window is twice this one, so its matching is given half the rate.
            own, theirs = match_beats(true.astype(np.int64), found, NOISY_FS / 2)
            is_scored[1][theirs] = is_scored[0][own]
            hits += is_scored[0][own].sum()
            total += sum(each.sum() for each in is_scored)
    yield table(["CPSC 2019", ""], [["QRS F1", share(2 * hits, total)]])
