"""AF, exercise and VF, on the patients that each fold holds out of the auxiliary databases."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ecgnet.data.shipped.clips import record_clip
from ecgnet.data.shipped.composer import Composer
from ecgnet.data.shipped.malignant import vfdb_clip
from ecgnet.data.shipped.real_rhythms import read_series
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS, ratio
from ecgnet.readers.labelled import read_labelled
from ecgnet.scoring.ec57 import match_beats
from ecgnet.scoring.episodes import count_episodes, marked_episodes
from model_card import Model, length, of, overlap, share, table

PLAYED_BEATS, PLAYS = 1500, 4  # at a time, and times from each record
EXERCISE_S = 60 / 115


def measure_played(models: Sequence[Model]) -> Iterator[str]:
    """These signals are synthetic: one lead of held-out patients' beats, played on held-out
    patients' beat times, at even steps through each record and around its highest rate. They test
    the use of the rhythm, and say little about real atrial waves.
    """
    rng, tally = np.random.default_rng(0), defaultdict[str, Counter[str]](Counter)
    for model in models:
        donors = [record_clip(record) for _, record in model.records]
        composer = Composer(donors, list(model.handheld_clips().values()))
        for database in ("afdb", "nsr2db"):
            for series in (read_series(database, path) for path in model.held_out(database)):
                spans = series.time[PLAYED_BEATS:] - series.time[:-PLAYED_BEATS]
                steps = (np.arange(PLAYS) + 0.5) / PLAYS * len(spans)
                for start in [*steps.astype(int), *[spans.argmin()] * (database == "nsr2db")]:
                    played = slice(start, start + PLAYED_BEATS)
                    clip = composer.play(series.play(played, rng), rng)
                    beats = model.label(clip.signal[:1], WORKING_FS)
                    found = beats.episode_stretches("AF")
                    true, same = match_beats(clip.beats.astype(int), beats.sample, WORKING_FS)
                    in_af, is_s = (
                        stretches.inside(clip.beats, clip.af)[true],
                        beats.label[same] == "S",
                    )
                    is_sinus = (series.symbol[played] == 0)[true] & ~in_af
                    is_fast = is_sinus & (np.gradient(series.time[played]) < EXERCISE_S)[true]
                    counts: Any = count_episodes(clip.af, found, WORKING_FS)
                    counts["time_s"] = clip.signal.shape[1] / WORKING_FS
                    for name, beat in (("AF", in_af), ("sinus", is_sinus), ("fast", is_fast)):
                        counts |= {name: int(beat.sum()), f"S in {name}": int(is_s[beat].sum())}
                    tally[database].update(counts)
    af, sinus = tally["afdb"], tally["nsr2db"]
    rows = {
        "afdb: AF time Se, +P": ", ".join(
            share(af["overlap_s"], af[k]) for k in ("reference_s", "test_s")
        ),
        "afdb: beats in AF called S": share(af["S in AF"], af["AF"], 2),
        "nsr2db: time called AF": share(sinus["test_s"], sinus["time_s"], 2),
        "nsr2db: sinus beats called S": share(sinus["S in sinus"], sinus["sinus"], 2),
        "The same, above 115 a minute": f"{share(sinus['S in fast'], sinus['fast'], 2)} "
        f"of {sinus['fast']:,}",
    }
    yield table(["Real rhythms, played", ""], rows.items())


def measure_vf(models: Sequence[Model]) -> Iterator[str]:
    """Most of vfdb's episodes are bursts of flutter of a few seconds, in two patients, so the first
    row swings widely from one training to the next. The +P is low in part because what is marked as
    VT often decays into what looks like VF, with no new mark. Regularity cannot part the two: a
    fifth of the time marked as VF passes the test that picks regular VT.
    """
    n: Any = Counter()
    for model in models:
        for path in model.held_out("vfdb"):
            record, clip = read_labelled(path), vfdb_clip(path)
            recording = record.recording
            marked = marked_episodes(record.annotations, len(recording))
            assert marked is not None
            beats, true = model.annotator(recording), marked["VF"]
            regular, irregular, unsure = (
                np.rint(each / ratio(recording.fs)).astype(np.int64)
                for each in (
                    stretches.without(clip.vt, clip.unknown),
                    clip.irregular_vt,
                    stretches.merge(np.concatenate([clip.unknown_vf, clip.vf])),
                )
            )
            unsure = stretches.without(unsure, true)
            found = beats.episode_stretches("VF")
            hidden = stretches.merge(np.concatenate([beats.unreadable, beats.poor]))
            counts = count_episodes(true, found, recording.fs)
            long = count_episodes(
                true[np.diff(true)[:, 0] >= 10 * recording.fs], found, recording.fs
            )
            labels = beats.label[stretches.inside(beats.sample, regular)]
            n.update(counts | {"long": long["reference"], "long found": long["found"]})
            n.update(hidden=overlap(true, hidden) / recording.fs, vt=(clip.symbol == "V").sum())
            n.update(unsure=overlap(unsure, found) / recording.fs, v=int((labels == "V").sum()))
            n.update(regular=length(regular), vt_as_vf=overlap(regular, found))
            n.update(irregular=length(irregular), vt_hidden=overlap(irregular, hidden))
            n.update(vt_as_sinus=overlap(irregular, beats.rhythm_stretches("sinus")))
    rows = {
        "Episodes found": of(n["found"], n["reference"]),
        "Those of 10 s or more": of(n["long found"], n["long"]),
        "Episodes of ours that are true": of(n["true"], n["test"]),
        "Duration Se, +P": ", ".join(
            share(n["overlap_s"], n[k]) for k in ("reference_s", "test_s")
        ),
        "+P without irregular VT and noise after VF": share(
            n["overlap_s"], n["test_s"] - n["unsure"]
        ),
        "VF called unreadable or poor": share(n["hidden"], n["reference_s"]),
        "Regular VT: V beats per model-labelled beat": share(n["v"], n["vt"]),
        "Regular VT: time called VF": share(n["vt_as_vf"], n["regular"]),
        "Irregular VT: time called noise; sinus": "; ".join(
            share(n[k], n["irregular"]) for k in ("vt_hidden", "vt_as_sinus")
        ),
    }
    yield table(["vfdb", ""], rows.items())
