"""Which findings follow from made-up beats, and from real ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.dsp import stretches
from ecgnet.pipeline.intervals import with_bounds
from ecgnet.pipeline.shipped import delineate
from ecgnet.records.beats import Beats, Episode, RhythmEvidence
from ecgnet.records.rhythms import ATRIAL_RHYTHMS, UNDETERMINED
from ecgnet.report.page import render
from ecgnet.results.derivation import derive
from ecgnet.results.description import describe
from ecgnet.results.limits import Limits
from ecgnet.results.summary import summarise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FS = 100
SINUS = ("N" * 50, 0.8)


def made(*parts, end_s=0.5, poor=(), unreadable=(), ms=(160, 90, 380), **seen):
    """A part has labels, the seconds before each beat, and perhaps what the nets call it."""
    label = np.array([each for part in parts for each in part[0]], dtype="U1")
    rr, atria = ([each for p in parts for each in [(*p, "sinus")[n]] * len(p[0])] for n in (1, 2))
    sample = np.rint(FS * np.cumsum(rr)).astype(np.int64)
    length, ones = round(FS * (sum(rr) + end_s)), np.ones(len(label))
    names = [*ATRIAL_RHYTHMS, "undetermined"]
    rhythm = np.array([names.index(each) for each in atria], dtype=int)
    assert names[UNDETERMINED] == "undetermined"

    def samples(seconds):
        return np.rint(np.reshape(seconds, (-1, 2)) * FS).astype(np.int64)

    af = sample[stretches.where(rhythm == 1) - [0, 1]] / FS + [-0.1, 0.1]
    episodes = tuple(Episode("AF", *each, 0.9) for each in af.tolist())
    found = Beats(sample, label, ones, FS, samples(unreadable), ones, samples(poor), episodes)
    bounds = sample[:, None] / FS + np.array([-ms[0], 0, *ms[1:]]) / 1000
    seen = {name: samples(seconds) for name, seconds in seen.items()}
    beats = derive(RhythmEvidence(found, length, rhythm, ones, bounds=bounds, **seen))
    return beats, ecgnet.Recording("made", np.zeros((length, 1)), FS, ("II",))


def found(*parts, limits=(), **options):
    summary = summarise(*made(*parts, **options), limits=Limits().changed(limits))
    return {each["name"]: each for each in summary["findings"]}


@pytest.mark.parametrize(
    ("ms", "limits", "names"),
    [
        ((200, 119, 440), [], []),
        ((201, 90, 380), [], ["first_degree_block"]),
        ((201, 90, 380), ["pr_ms=220"], []),
        ((160, 120, 380), [], ["wide_qrs"]),
        ((160, 90, 450), [], ["long_qt"]),
        ((160, 170, 450), [], ["wide_qrs"]),  # which explains that QT
        ((160, 90, 420), ["qtc_ms=450"], ["long_qt"]),
    ],
)
def test_intervals_beyond_their_limits(ms, limits, names):
    assert list(found(SINUS, ms=ms, limits=limits)) == names


@pytest.mark.parametrize(
    ("parts", "options", "names"),
    [
        ([SINUS, ("N" * 40, 0.5), SINUS], {}, []),
        ([SINUS, ("N" * 70, 0.5), SINUS], {}, ["tachycardia"]),
        ([SINUS, ("N" * 70, 0.5), SINUS], {"poor": [56, 58]}, ["tachycardia"]),
        ([SINUS, ("N" * 40, 0.5), SINUS], {"limits": ["sustained_s=15"]}, ["tachycardia"]),
        ([("N" * 6, 0.45)], {"ms": (140, 90, 320)}, ["tachycardia"]),
        ([("N" * 20, 0.45)], {"poor": [0, 9.5]}, ["tachycardia"]),
        ([SINUS, ("N" * 15, 1.3), SINUS], {}, []),
        ([SINUS, ("N" * 35, 1.3), SINUS], {}, ["bradycardia"]),
        ([SINUS, ("N" * 8, 1.8), SINUS], {}, ["bradycardia"]),
        ([("N" * 7, 1.3)], {"poor": [0, 9.6]}, []),
        ([SINUS, ("N", 3.5), SINUS], {}, ["pause"]),
    ],
)
def test_a_rate_must_last_or_fill_the_recording(parts, options, names):
    assert list(found(*parts, **options)) == names


@pytest.mark.parametrize(
    ("parts", "sustained"),
    [
        ([SINUS, ("V" * 10, 0.4), SINUS], False),
        ([SINUS, ("V" * 80, 0.4), SINUS], True),
        ([SINUS, ("V" * 10, 0.4)], None),
    ],
)
def test_whether_a_vt_is_sustained(parts, sustained):
    assert found(*parts)["VT"]["sustained"] is sustained


def test_fibrillation_goes_on_through_runs_and_noise_but_not_through_sinus_rhythm():
    slow, fast, run = ("N" * 20, 1, "AF"), ("N" * 40, 0.5, "AF"), ("V" * 5, 0.3, "AF")
    beats, recording = made(slow, run, fast, slow, SINUS, slow, poor=[50, 52])
    af = summarise(beats, recording)["rhythms"]["AF"]
    assert (len(beats.episodes), af["count"]) == (4, 2)
    assert af["longest"]["duration_s"] == pytest.approx(61, abs=1)
    assert (af["heart_rate"]["lowest_bpm"], af["heart_rate"]["highest_bpm"]) == (60, 120)


def test_pacing_goes_on_through_ectopic_beats_and_ends_with_three_beats_of_the_hearts_own():
    beats, _ = made(("NQQQVQQVQNQQ", 0.8), ("NNN", 0.8), ("QQQV", 0.8))
    assert [each.rhythm for each in beats.rhythms] == ["paced", "sinus", "paced"]


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ([SINUS, ("N", 15), SINUS], {}),
        ([SINUS, ("N", 15), SINUS], {"unreadable": [42, 53], "asystole": [40.3, 54.7]}),
        ([("N", 15), SINUS], {}),
        ([SINUS], {"end_s": 15}),
        ([], {"end_s": 15}),
    ],
)
def test_asystole_is_a_rhythm_a_pause_and_the_first_finding(parts, options):
    beats, recording = made(*parts, **options)
    summary = summarise(beats, recording)
    first, pauses = summary["findings"][0], summary["pauses"]
    assert (first["name"], first["duration_s"]) == ("asystole", pytest.approx(15, abs=0.02))
    assert (pauses["count"], pauses["longest"]["duration_s"]) == (1, 15)
    assert summary["readable_percent"] == 100
    assert not (beats.rr_s[beats.nn] > 1).any()
    assert "no beat for 15 s" in describe(summary)
    assert "<b>Asystole" in render(recording, beats, summary)


@pytest.mark.parametrize("parts", [[SINUS, ("N", 16), SINUS], [SINUS]])
def test_what_may_be_a_lost_lead_is_a_finding_but_is_not_counted(parts):
    beats, recording = made(*parts, end_s=0.5 if parts[1:] else 15.5, beatless=[40.5, 55.5])
    summary = summarise(beats, recording)
    (finding,) = summary["findings"]
    assert finding["reason"] == "no beats for 15 s: asystole or a lost lead"
    assert summary["pauses"]["count"] == summary["rhythms"]["asystole"]["count"] == 0
    assert "asystole or a lost lead" in render(recording, beats, summary)


def test_an_undetermined_rhythm_lies_under_the_labels_and_has_no_nn_intervals():
    unknown = "N" * 10 + "VVV" + "N" * 10, 0.8, "undetermined"
    beats, recording = made(SINUS, unknown, SINUS)
    names = [each.rhythm for each in beats.rhythms]
    assert names == ["sinus", "undetermined", "IVR", "undetermined", "sinus"]
    assert not beats.nn[50:74].any()
    assert "undetermined" in [each["name"] for each in summarise(beats, recording)["findings"]]


def test_beneath_a_rhythm_that_a_person_removes_is_what_the_nets_saw():
    beats, _ = made(SINUS, ("S" * 5, 0.4, "atrial"), SINUS, ("V" * 5, 0.4), SINUS)
    plain = derive(beats.evidence, replace(beats, label=np.full(len(beats), "N")))
    assert [each.rhythm for each in plain.rhythms] == ["sinus", "undetermined", "sinus"]


def test_a_mark_does_not_make_a_model_without_rhythms_say_more_or_less():
    beats, recording = made(SINUS, SINUS)
    unnamed = replace(beats.evidence, rhythm=None)
    marked = derive(unnamed, marks=[(1000, 2000, "junctional")])
    summary = summarise(marked, recording)
    assert [(each["name"], each["source"]) for each in summary["findings"]] == [
        ("junctional", "person")
    ]
    assert summary["rhythms"]["av_block"] is summary["rhythms"]["sinus"] is None
    assert marked.nn[30:].all()
    assert "not assessed" in describe(summary)
    assert "not assessed by this model" in render(recording, marked, summary)


def test_twelve_leads_give_a_wider_qrs_than_one_and_a_bad_lead_changes_little(database):
    recording = ecgnet.read(next(database("ecg-arrhythmia").rglob("JS00383.hea")))
    beats = ecgnet.annotate(recording)

    def measured(signal):
        source = replace(recording, signal=signal, leads=recording.leads[: signal.shape[1]])
        intervals = summarise(with_bounds(beats, source, delineate), source)["intervals"]
        return np.array([intervals[key] for key in ("qrs_ms", "qt_ms")])

    whole = measured(recording.signal)
    assert whole[0] > measured(recording.signal[:, 1:2])[0] + 5
    noise = np.random.default_rng(0).normal(0, 0.05, len(recording)).cumsum()
    for bad in (noise, np.nan, np.roll(recording.signal[:, 9], 30)):
        signal = recording.signal.copy()
        signal[:, 2] = bad
        assert np.abs(measured(signal) - whole).max() <= 12


def test_the_command_needs_no_waves_takes_limits_and_names_the_gravest(database, tmp_path, capsys):
    for name, start in (("109", 0), ("101", 0), ("205", 290)):
        signal = ecgnet.read(database("mitdb") / name).signal[360 * start :][:10_800, 0]
        np.save(tmp_path / f"{name}.npy", signal)

    def run(*options):
        words = ["annotate", str(tmp_path), "--fs", "360", "--jobs", "1", *options]
        return main([*words, "--out", str(tmp_path / ".out")]), capsys.readouterr()

    def names():
        summary = json.loads((tmp_path / ".out/109.summary.json").read_text())
        return {each["name"] for each in summary["findings"]} - {"long_qt"}

    ending = run()[1].out.split("Findings in 2 of 3 recordings, the gravest first:\n")[1]
    assert ending.startswith("  205  ventricular tachycardia")
    assert names() == {"wide_qrs", "first_degree_block"}
    assert (run("--limits", "pr_ms=300")[0], names()) == (0, {"wide_qrs"})
    for mistake in ("pr=200", "pr_ms=0.2", "pr_ms=nan", "pr_ms", "bradycardia_bpm=120"):
        code, printed = run("--limits", mistake)
        assert (code, printed.err.count("\n"), "limit" in printed.err) == (1, 1, True)
