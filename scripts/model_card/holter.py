"""Whole records with labelled beats, by EC57."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet.data.shipped.clips import marked_rhythms
from ecgnet.data.shipped.rhythm_labels import AF, AV_BLOCK, FIBRILLATING, WENCKEBACH
from ecgnet.databases.locations import database_folder
from ecgnet.dsp import stretches
from ecgnet.dsp.noise import add_noise
from ecgnet.readers.labelled import LabelledRecord, read_recording
from ecgnet.records.beats import Beats
from ecgnet.records.labels import EC57
from ecgnet.scoring.bootstrap import bootstrap
from ecgnet.scoring.ec57 import KINDS, START_S, BeatComparison, compare, match_beats
from ecgnet.scoring.episodes import compare_episodes, marked_episodes
from ecgnet.scoring.ventricular_runs import RATIOS, RunCounts, compare_runs, pool_runs
from model_card import Model, length, of, overlap, share, table

Scores = dict[str, BeatComparison]  # by record
CLEAN = "both leads"
CONFIDENCES = (0, 0.6, 0.8, 0.9, 0.99, 1.001)
AF_KINDS = {"af": "AF and flutter time Se, +P", "af_ec57": "AF by EC57"}
RUNS = ("couplets", "runs of 3 to 5", "runs of 6 or more")
SIDES = ("reference", "test")
# The record with the most S beats, in each database.
DOMINANT = {"mitdb": "232", "svdb": "865"}


def measure(models: Sequence[Model]) -> Iterator[str]:
    """Beat figures are gross percentages by EC57, with 95% intervals over records. "Twice as fast"
    stands in for an infant's heart. Record 232 holds most of DS2's S beats, and 865 a quarter of
    svdb's. The table by record gives the true number, and in brackets those missed and added.

    "False AF" is a share of the time of records without AF, "S in AF" of the beats in AF, "False
    S" of the normal beats outside it, the two on flutter of the time marked as flutter and as AF,
    and the others of all time. EC57 does not count flutter as AF. The confidences are softened by
    one fixed temperature.
    """
    noise = read_recording(database_folder("nstdb") / "em")
    scores: dict[str, dict[str, Scores]] = defaultdict(lambda: defaultdict(dict))
    rhythms: dict[str, Counter[str]] = defaultdict(Counter)
    runs: dict[str, dict[str, list[RunCounts]]] = defaultdict(lambda: defaultdict(list))
    outcomes = []
    for model in models:
        for database, record in model.records:
            conditions = {
                CLEAN: record,
                "first lead": replace(record, recording=record.recording.with_leads([0])),
                "second lead": replace(record, recording=record.recording.with_leads([1])),
                "both, `em` at 6 dB": add_noise(record, noise, 6),
                "both, twice as fast": _twice_as_fast(record),
            }
            for name, each in conditions.items():
                beats = model.annotator(each.recording)
                found = beats.as_annotations()
                scores[database][name][record.name] = compare(each.annotations, found)
                runs[database][name].append(compare_runs(each.annotations, found, START_S))
                rhythms[name].update(_rhythm_counts(each, beats))
                if name == CLEAN:
                    outcomes.append(_outcomes(record, beats))
    for database, by_condition in scores.items():
        clean, dominant = by_condition[CLEAN], DOMINANT[database]
        if dominant in clean:
            rest = {name: score for name, score in clean.items() if name != dominant}
            by_condition[f"both, without {dominant}"] = rest
        header = [database, "QRS F1", *(f"{k} {m}" for k in "VS" for m in ("Se, +P", "F1"))]
        yield table(header, [[name, *_gross(each)] for name, each in by_condition.items()])
        header = [database, *(f"V {kind} {measure}" for kind in RUNS for measure in ("Se", "+P"))]
        yield table(header, [[name, *_run_cells(each)] for name, each in runs[database].items()])
        rows = [[name, *_errors(each)] for name, each in sorted(clean.items())]
        yield table(["Record", "Beats", "V", "S"], rows)
    header = [
        "mitdb",
        *AF_KINDS.values(),
        "Named flutter",
        "AF named flutter",
        "False AF",
        "False block",
        "S in AF",
    ]
    header += ["False S", "Undetermined", "Poor"]
    yield table(header, [[name, *_rhythm_cells(each)] for name, each in rhythms.items()])
    header = ["Confidence", "Beats", "Mean confidence", "Right"]
    yield table(header, _reliability(np.hstack(outcomes)))


def _twice_as_fast(record: LabelledRecord) -> LabelledRecord:
    """As a stand-in for an infant's heart."""
    fs = 2 * record.recording.fs
    recording, annotations = replace(record.recording, fs=fs), replace(record.annotations, fs=fs)
    return replace(record, recording=recording, annotations=annotations)


def _rhythm_counts(record: LabelledRecord, beats: Beats) -> dict[str, Any]:
    if not (marked := marked_episodes(record.annotations, len(record.recording))):
        return {}
    true, found = marked["AF"], beats.episode_stretches("AF")
    reference, same = match_beats(record.beats.sample, beats.sample, beats.fs)
    in_af, is_s = stretches.inside(beats.sample, true), beats.label == "S"
    is_sinus = (EC57.encode(record.beats.symbol[reference]) == 0) & ~in_af[same]
    steps = marked_rhythms(record.annotations)
    bounds = np.append(steps[:, 0], len(record.recording))
    unblocked = bounds[stretches.where(steps[:, 1] != WENCKEBACH | AV_BLOCK)]
    flutter = bounds[stretches.where(steps[:, 1] == FIBRILLATING)]  # as (AFL is read
    fibrillation = bounds[stretches.where(steps[:, 1] == AF)]
    episodes = compare_episodes(
        record.annotations, beats.as_annotations(), 0, len(record.recording)
    )
    return {
        **{f"{kind} {key}": n for kind in AF_KINDS for key, n in (episodes[kind] or {}).items()},
        "time": len(record.recording),
        "time without": 0 if len(true) else len(record.recording),
        "false": 0 if len(true) else length(found),
        "beats in AF": int(in_af.sum()),
        "S in AF": int((in_af & is_s).sum()),
        "sinus": int(is_sinus.sum()),
        "false S": int((is_sinus & is_s[same]).sum()),
        "flutter": length(flutter),
        "named flutter": overlap(flutter, beats.rhythm_stretches("flutter")),
        "AF": length(fibrillation),
        "AF as flutter": overlap(fibrillation, beats.rhythm_stretches("flutter")),
        "undetermined": length(beats.rhythm_stretches("undetermined")),
        "poor": length(beats.poor),
        "block": overlap(
            stretches.merge(beats.rhythm_stretches("wenckebach", "av_block")), unblocked
        ),
    }


def _rhythm_cells(n: Counter[str]) -> list[str]:
    return [
        *(
            ", ".join(share(n[f"{kind} overlap_s"], n[f"{kind} {side}_s"]) for side in SIDES)
            for kind in AF_KINDS
        ),
        share(n["named flutter"], n["flutter"]),
        share(n["AF as flutter"], n["AF"]),
        share(n["false"], n["time without"], 2),
        share(n["block"], n["time"], 2),
        share(n["S in AF"], n["beats in AF"], 2),
        share(n["false S"], n["sinus"], 2),
        share(n["undetermined"], n["time"]),
        share(n["poor"], n["time"]),
    ]


def _outcomes(record: LabelledRecord, beats: Beats) -> np.ndarray:
    """(2, beats): the confidence of each true beat that was found, and whether it is right."""
    true, found = match_beats(record.beats.sample, beats.sample, beats.fs)
    right = EC57.decode(EC57.encode(record.beats.symbol[true])) == beats.label[found]
    return np.stack([beats.confidence[found], right])


def _gross(scores: Scores) -> list[str]:
    total, intervals = (
        sum(scores.values(), BeatComparison()),
        bootstrap(scores).intervals()["gross"],
    )
    cells = []
    for kind in KINDS:
        counts, (low, high) = total.counts(kind), intervals[kind]["f1"]
        form = ".2f" if kind == "qrs" else ".1f"
        if kind != "qrs":
            cells.append(f"{counts.se:{form}}, {counts.ppv:{form}}")
        cells.append(f"{counts.f1:{form}} ({low:{form}}–{high:{form}})")
    return cells


def _run_cells(records: list[RunCounts]) -> list[str]:
    gross, _ = pool_runs(records)
    return [of(n[part], n[whole]) for n in gross.values() for part, whole in RATIOS.values()]


def _errors(score: BeatComparison) -> list[str]:
    """The true number, and in brackets those missed and those added."""
    counts = (score.counts(kind) for kind in KINDS)
    return [f"{c.tp + c.fn}" + (f" (−{c.fn} +{c.fp})" if c.fn or c.fp else "") for c in counts]


def _reliability(outcomes: np.ndarray) -> list[list[str]]:
    rows, band = [], np.digitize(outcomes[0], CONFIDENCES)
    for index in np.unique(band):
        within = outcomes[:, band == index]
        span = f"{CONFIDENCES[index - 1]:.2f} to {CONFIDENCES[index]:.2f}"
        rows.append([span, f"{within.shape[1]:,}", *(f"{mean:.3f}" for mean in within.mean(1))])
    return rows
