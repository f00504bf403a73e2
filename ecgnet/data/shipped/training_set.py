"""All that the detector and the context model learn from, and which part of it is held out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.data.corpus import NOISES, Corpus
from ecgnet.data.draw import Masks
from ecgnet.data.shipped import real_rhythms
from ecgnet.data.shipped.alarms import alarm_clip, is_no_vf, verdicts
from ecgnet.data.shipped.clip_cache import cached_clips
from ecgnet.data.shipped.clips import ANY, Clip, record_clip
from ecgnet.data.shipped.composer import Composer
from ecgnet.data.shipped.conduction import with_arrest
from ecgnet.data.shipped.handheld import handheld_clip, ratings, read_lead
from ecgnet.data.shipped.malignant import vfdb_clip
from ecgnet.data.shipped.noise import Augmentation
from ecgnet.data.shipped.pacemakers import paced_rhythm
from ecgnet.data.shipped.random_rhythms import random_rhythm
from ecgnet.data.shipped.resting import aftdb_clip, ludb_clip, ludb_findings, twelve_lead_clip
from ecgnet.data.shipped.rhythm_labels import ANY_RHYTHM, by_beat, flags_at
from ecgnet.databases.locations import DATABASES, database_folder
from ecgnet.decoding.blocks import BLOCK_BEATS
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.errors import EcgnetError

_SHORT = {"ecg-arrhythmia": twelve_lead_clip, "aftdb": aftdb_clip}
AUXILIARY = ("cinc2017", "cinc2015", "vfdb", "ecg-arrhythmia", "aftdb", *real_rhythms.DATABASES)
PATIENT_BEATS = BLOCK_BEATS + 16  # of a synthetic patient; an excerpt may lose some
# Of synthetic patients, those with a real rhythm; and of the others, those with episodes.
_SHARES_OF_BLOCKS, _SHARES_OF_STRIPS = (0.35, 0.45), (0.1, 0.72)
PACED_PATIENTS = 0.085
# Of the records in order, each so-manyth is kept from all training, to measure the shipped model.
_KEPT_BACK = {"cinc2017": 5, "ecg-arrhythmia": 4, "ludb": 4}


@dataclass
class TrainingSet:
    records: list[Clip]
    composer: Composer
    augmentation: Augmentation
    rhythms: real_rhythms.RealRhythms
    handheld: list[Clip] = field(default_factory=list)
    malignant: list[Clip] = field(default_factory=list)
    short: list[Clip] = field(default_factory=list)  # resting ECGs, and minutes of AF
    alarms: list[Clip] = field(default_factory=list)
    paced: list[Clip] = field(default_factory=list)  # LUDB's; only the delineator sees them

    def synthetic_patient(
        self, rng: np.random.Generator, beats: int, arrests: float = 0.02
    ) -> Clip:
        real, episodes = _SHARES_OF_STRIPS if beats < BLOCK_BEATS else _SHARES_OF_BLOCKS
        if rng.random() < PACED_PATIENTS:
            return self.composer.play(paced_rhythm(rng, beats), rng)
        if self.rhythms.kinds and rng.random() < real:
            rhythm = self.rhythms.draw(rng, beats)
        else:
            rhythm = random_rhythm(rng, beats, episodes)
        return self.composer.play(
            with_arrest(rhythm, rng) if rng.random() < arrests else rhythm, rng
        )


def gather(corpus: Corpus, drawn: Masks) -> TrainingSet:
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
    handheld, malignant, alarms, series = [], [], [], []
    short: list[Clip] = []
    paced: list[Clip] = []
    for database in [*auxiliary, *["ludb"] * data["ludb"]]:
        folder = database_folder(database, data["root"])
        paths = split(database, folder, data)[0]
        if database == "cinc2017":
            names = [path.name for path in paths]
            handheld = list(handheld_clips(folder, names, data["num_workers"]).values())
        elif database == "cinc2015":
            judged = verdicts(folder)
            alarms = [alarm_clip(path) for path in paths if is_no_vf(*judged[path.name])]
        elif database == "ludb":
            for path in paths:
                (paced if "pacing" in ludb_findings(path) else short).append(ludb_clip(path))
        elif database == "vfdb":
            malignant = [vfdb_clip(path) for path in paths]
        elif database in _SHORT:
            short += [_SHORT[database](path) for path in paths]
        else:
            series += [real_rhythms.read_series(database, path) for path in paths]
    return TrainingSet(
        records,
        Composer(records + short, handheld),
        Augmentation({kind: corpus.noise(kind) for kind in NOISES}, handheld),
        real_rhythms.RealRhythms(series, PATIENT_BEATS),
        handheld,
        malignant,
        short,
        alarms,
        paced,
    )


def split(database: str, folder: Path, data: dict[str, Any]) -> tuple[list[Path], list[Path]]:
    """The records of an auxiliary database that train, and those held out.

    With `data.fold`, that part of the patients is held out. Without, only those that are kept
    back are; no fold holds those either.
    """
    paths = _records(database, folder, (data.get("pinned") or {}).get(database))
    step = _KEPT_BACK.get(database)
    kept_back = paths[step - 1 :: step] if step else []
    paths = sorted(set(paths) - set(kept_back))
    if data["fold"] is None:
        return paths, kept_back
    patient = {path: path.name[:-1] if database == "ltstdb" else path.name for path in paths}
    held = set(list(dict.fromkeys(patient.values()))[data["fold"] :: data["folds"]])
    return [p for p in paths if patient[p] not in held], [p for p in paths if patient[p] in held]


def _records(database: str, folder: Path, pinned: str | None) -> list[Path]:
    """Without suffixes, in order of their names. `pinned` names them, with spaces between."""
    if database == "cinc2017":
        return [folder / name for name in ratings(folder)]
    if database == "cinc2015":
        return [folder / name for name in sorted(verdicts(folder))]
    found = {path.stem: path.with_suffix("") for path in folder.rglob(DATABASES[database].records)}
    names = pinned.split() if pinned else found
    if missing := [name for name in names if name not in found]:
        raise EcgnetError(
            f"{folder}: lacks {len(missing)} of the records in data.pinned, {missing[0]} among "
            f"them; remove the folder, and `ecgnet fetch {database}` gets them all"
        )
    return [found[name] for name in sorted(names)]


def handheld_clips(folder: Path, names: Sequence[str], workers: int = 0) -> dict[str, Clip]:
    rated = ratings(folder)
    paths = [folder / f"{name}.mat" for name in rated]
    clips = cached_clips(paths, partial(_rated_clip, rated), str(rated), workers)
    return {name: clips[name] for name in names if name in clips}


def _rated_clip(rated: dict[str, str], path: Path) -> Clip | None:
    return handheld_clip(read_lead(path.with_suffix("")), rated[path.stem])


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

    beats, flags = clip.beats[first : last + 1] - start, flags_at(clip.beats, clip.rhythm)
    return replace(
        clip,
        signal=clip.signal[:, start:stop],
        beats=beats,
        spikes=clip.spikes - start,
        symbol=np.where(drawn, clip.symbol, ANY)[first : last + 1],
        unknown=moved(np.concatenate([clip.unknown, hidden])),
        rhythm=by_beat(beats, np.where(drawn, flags, ANY_RHYTHM)[first : last + 1]),
        vf=moved(clip.vf),
        unknown_vf=moved(hidden),
    )
