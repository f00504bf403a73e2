"""The held-out recordings of cinc2017."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ecgnet.data.shipped.clips import Clip
from ecgnet.data.shipped.handheld import AF, FS, NORMAL, OTHER, TOO_NOISY, ratings, read_lead
from ecgnet.databases.locations import database_folder
from ecgnet.dsp.working_rate import ratio
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording
from ecgnet.results.summary import summarise
from model_card import (
    NO_FINDING,
    Model,
    is_in_af,
    length,
    main_rhythm,
    named,
    of,
    se_ppv_f1,
    share,
    table,
)

GRAVE = {"AF", "flutter", "SVT", "wenckebach", "av_block", "VT", "VF"}


def measure(models: Sequence[Model]) -> Iterator[str]:
    """People rated each recording of CinC 2017 as a whole. The database names no patients, so one
    person may be in both the training and the held-out part. A recording counts as AF if half its
    readable time is. Flutter is rated as another rhythm there, so it counts against us. A clear V
    beat is early, wide and followed by a pause, in a recording with at least three such. The same
    rules labelled the training recordings, so that row leans to the model.
    """
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    rated = ratings(database_folder("cinc2017"))
    for model in models:
        clips = model.handheld_clips()
        for path in model.held_out("cinc2017"):
            recording = Recording(path.name, read_lead(path)[:, None], FS, ("ECG",))
            beats = model.annotator(recording)
            tally[rated[path.name]].update(_counts(recording, beats, clips.get(path.name)))
    normal, noisy, af = tally[NORMAL], tally[TOO_NOISY], tally[AF]
    every = sum(tally.values(), Counter())
    rows = {
        "Normal, given a V": of(normal["V"], normal["all"]),
        "Normal, given a run or a pause": of(normal["run or pause"], normal["all"]),
        "Normal, beats called S": share(normal["S beats"], normal["beats"], 2),
        "Normal, mean `good_percent`": share(normal["good"] / 100, normal["all"]),
        "Normal, given AF, flutter, SVT, a block, VT or VF": of(normal["grave"], normal["all"]),
        "Normal, given any false rhythm": of(normal["any rhythm"], normal["all"]),
        "Normal, mostly `undetermined`": of(normal["undetermined"], normal["all"]),
        "Clear V beats, model-labelled, that are called V": of(every["kept"], every["clear V"]),
        "Too noisy, with `good_percent` under 70": of(noisy["under 70"], noisy["all"]),
        "AF against all else: Se, +P, F1": se_ppv_f1(af["AF"], af["all"], every["AF"]),
        "Other rhythms, taken for AF": of(tally[OTHER]["AF"], tally[OTHER]["all"]),
        "Normal or too noisy, given VF": of(
            normal["VF"] + noisy["VF"], normal["all"] + noisy["all"]
        ),
    }
    yield table(["Handheld recordings", ""], rows.items())


def _counts(recording: Recording, beats: Beats, clip: Clip | None) -> dict[str, int]:
    summary, rhythms = summarise(beats, recording), named(beats)
    runs = sum(each["runs"]["count"] for each in summary["ectopy"].values())
    readable = len(recording) - length(beats.unreadable)
    good = round(100 * (readable - length(beats.poor)) / len(recording))
    clear = clip.beats[clip.symbol == "V"] / ratio(FS) if clip else np.zeros(0)
    clear = clear[: len(clear) * (len(clear) >= 3)]  # a lone one may be an aberrant S beat
    is_kept = np.abs(clear[:, None] - beats.sample[beats.label == "V"]) < 0.15 * FS
    return {
        "all": 1,
        "beats": len(beats),
        "V": int("V" in beats.label),
        "S beats": int((beats.label == "S").sum()),
        "run or pause": int(runs + summary["pauses"]["count"] > 0),
        "good": good,
        "under 70": int(good < 70),
        "grave": int(bool(rhythms & GRAVE)),
        "any rhythm": int(bool(rhythms - NO_FINDING)),
        "undetermined": int(main_rhythm(beats) == "undetermined"),
        "AF": int(is_in_af(beats, len(recording))),
        "VF": int("VF" in rhythms),
        "clear V": len(clear),
        "kept": int(is_kept.any(1).sum()),
    }
