"""The held-out recordings of cinc2017."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ecgnet.data.augment.clips import Clip
from ecgnet.data.augment.handheld import AF, FS, NORMAL, OTHER, TOO_NOISY, ratings, read_lead
from ecgnet.data.augment.material import handheld_clips
from ecgnet.dsp.working_rate import ratio
from ecgnet.inference.summary import summarise
from ecgnet.records.beats import Beats
from ecgnet.records.recording import Recording
from model_card import Model, length, of, print_table, share


def measure(models: Sequence[Model]) -> None:
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    for model in models:
        folder, names = model.held_out("cinc2017")
        rated, clips = ratings(folder), handheld_clips(folder, names)
        for name in names:
            recording = Recording(name, read_lead(folder / name)[:, None], FS, ("ECG",))
            beats = model.annotator(recording)
            tally[rated[name]].update(_counts(recording, beats, clips.get(name)))
    normal, noisy, af = tally[NORMAL], tally[TOO_NOISY], tally[AF]
    every = sum(tally.values(), Counter())
    rows = {
        "Normal, given a V": of(normal["V"], normal["all"]),
        "Normal, given a run or a pause": of(normal["run or pause"], normal["all"]),
        "Normal, beats called S": share(normal["S beats"], normal["beats"], 2),
        "Normal, mean `good_percent`": share(normal["good"] / 100, normal["all"]),
        "Normal, given any AF": of(normal["any AF"], normal["all"]),
        "Clear V beats, model-labelled, that are called V": of(every["kept"], every["clear V"]),
        "Too noisy, with `good_percent` under 70": of(noisy["under 70"], noisy["all"]),
        "AF against all else: Se, +P, F1": ", ".join(
            share(count * af["AF"], whole)
            for count, whole in ((1, af["all"]), (1, every["AF"]), (2, af["all"] + every["AF"]))
        ),
        "Other rhythms, taken for AF": of(tally[OTHER]["AF"], tally[OTHER]["all"]),
        "Normal or too noisy, given VF": of(
            normal["VF"] + noisy["VF"], normal["all"] + noisy["all"]
        ),
    }
    print_table(["Handheld recordings", ""], rows.items())


def _counts(recording: Recording, beats: Beats, clip: Clip | None) -> dict[str, int]:
    summary, af = summarise(beats, recording), length(beats._stretches("AF"))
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
        "any AF": int(af > 0),
        "AF": int(af > 0 and af >= readable / 2),
        "VF": int(len(beats._stretches("VF")) > 0),
        "clear V": len(clear),
        "kept": int(is_kept.any(1).sum()),
    }
