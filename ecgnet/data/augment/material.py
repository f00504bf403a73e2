"""All that the detector and the context model learn from, and which part of it is held out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.data.augment import real_rhythms
from ecgnet.data.augment.clip_cache import cached_clips
from ecgnet.data.augment.clips import ANY, Clip, ludb_clips, record_clip
from ecgnet.data.augment.composer import Composer
from ecgnet.data.augment.handheld import handheld_clip, ratings, read_lead
from ecgnet.data.augment.malignant import vfdb_clip
from ecgnet.data.augment.noise import Augmentation
from ecgnet.data.corpus import NOISES, Corpus
from ecgnet.data.draw import Masks
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.errors import EcgnetError
from ecgnet.models.context.blocks import BLOCK_BEATS
from ecgnet.records.databases import database_folder

AUXILIARY = ("cinc2017", "vfdb", *real_rhythms.DATABASES)
PATIENT_BEATS = BLOCK_BEATS + 16  # of a made-up patient; an excerpt may lose some


@dataclass
class Material:
    records: list[Clip]
    composer: Composer
    augmentation: Augmentation
    rhythms: real_rhythms.RealRhythms
    handheld: list[Clip] = field(default_factory=list)
    malignant: list[Clip] = field(default_factory=list)

    def made_up_patient(self, rng: np.random.Generator) -> Clip:
        if self.rhythms.kinds and rng.random() < 0.5:
            return self.composer.play(self.rhythms.draw(rng), rng)
        return self.composer.compose(rng, PATIENT_BEATS)


def gather(corpus: Corpus, drawn: Masks) -> Material:
    """Of the training records, only the labels of the `drawn` beats."""
    data = corpus.data
    auxiliary = data.get("auxiliary") or []
    if unknown := set(auxiliary) - set(AUXILIARY):
        raise EcgnetError(
            f"data.auxiliary cannot hold {', '.join(unknown)}; choose from {', '.join(AUXILIARY)}"
        )
    records = [
        _only_drawn(record_clip(record), drawn[record.name])
        for record in corpus.train
        if drawn[record.name].any()
    ]
    handheld, malignant, series = [], [], []
    for database in auxiliary:
        folder = database_folder(database, data["root"])
        names = split(database, folder, data)[0]
        if database == "cinc2017":
            handheld = list(handheld_clips(folder, names).values())
        elif database == "vfdb":
            malignant = [vfdb_clip(folder / name) for name in names]
        else:
            series += [real_rhythms.read_series(database, folder / name) for name in names]
    donors = records + (ludb_clips(database_folder("ludb", data["root"])) if data["ludb"] else [])
    return Material(
        records,
        Composer(donors, handheld),
        Augmentation({kind: corpus.noise(kind) for kind in NOISES}, handheld),
        real_rhythms.RealRhythms(series, PATIENT_BEATS),
        handheld,
        malignant,
    )


def split(database: str, folder: Path, data: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The names of an auxiliary database's records that train, and of those held out.

    With `data.fold`, that part of the patients is held out. Without, only the fifth of cinc2017
    whose numbers end in 9 is; no fold holds those either.
    """
    if database == "cinc2017":
        names = [name for name in ratings(folder) if not name.endswith("9")]
        if data["fold"] is None:
            return names, [name for name in ratings(folder) if name.endswith("9")]
    else:
        names = real_rhythms.record_names(database, folder)
        if data["fold"] is None:
            return names, []
    patient = {name: name[:-1] if database == "ltstdb" else name for name in names}
    held = set(list(dict.fromkeys(patient.values()))[data["fold"] :: data["folds"]])
    return [n for n in names if patient[n] not in held], [n for n in names if patient[n] in held]


def handheld_clips(folder: Path, names: Sequence[str]) -> dict[str, Clip]:
    rated = ratings(folder)
    clips = cached_clips(
        [folder / f"{name}.mat" for name in rated],
        lambda path: handheld_clip(read_lead(path.with_suffix("")), rated[path.stem]),
        salt=str(rated),
    )
    return {name: clips[name] for name in names if name in clips}


def _only_drawn(clip: Clip, drawn: np.ndarray) -> Clip:
    """From the first drawn beat to the last, with nothing known of the others between."""
    if drawn.all():
        return clip
    bounds = np.concatenate([[0], (clip.beats[1:] + clip.beats[:-1]) / 2, [clip.signal.shape[1]]])
    bounds = bounds.astype(np.int64)
    first, last = np.flatnonzero(drawn)[[0, -1]]
    start, stop = bounds[first], max(bounds[last + 1], bounds[first] + 4 * WORKING_FS)
    hidden = bounds[stretches.where(~drawn)]

    def moved(spans: np.ndarray) -> np.ndarray:
        return stretches.merge(spans.clip(start, stop) - start)

    return replace(
        clip,
        signal=clip.signal[:, start:stop],
        beats=clip.beats[first : last + 1] - start,
        symbol=np.where(drawn, clip.symbol, ANY)[first : last + 1],
        unknown=moved(np.concatenate([clip.unknown, hidden])),
        af=None if clip.af is None else moved(clip.af),
        vf=moved(clip.vf),
        unknown_rhythm=moved(hidden),
    )
