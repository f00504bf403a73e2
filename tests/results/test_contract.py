"""Labels, rhythms, waves and the summary agree: for each kind of model, live, and in a review."""

import json
import os
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.dsp import stretches
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.report.page import render
from ecgnet.results.summary import summarise
from ecgnet.results.wording import RHYTHM_TITLES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FS = 360
RUNS = {"VT": "V", "IVR": "V", "SVT": "S", "ectopic_atrial": "S"}


@pytest.fixture(scope="module")
def excerpt(database):
    def cut(*parts):
        """Each is a record of MIT-BIH, and the seconds to take from it."""
        signals = [
            ecgnet.read(database("mitdb") / name).signal[start * FS : stop * FS]
            for name, start, stop in parts
        ]
        return ecgnet.Recording("ecg", np.vstack(signals), FS, ("MLII", "V1"))

    return cut


@pytest.fixture(scope="module")
def eventful(excerpt):
    """Sinus rhythm with VT, a gap, AF, ventricular flutter, and long pauses."""
    recording = excerpt(("205", 285, 320), ("210", 0, 35), ("207", 1540, 1560), ("232", 1040, 1070))
    recording.signal[31 * FS : 35 * FS] = np.nan
    return recording


def runs_of(beats, label):
    """The indices of three or more such beats in a row, with no break in the rhythm."""
    is_joined = (beats.rr_s < 4) & ~beats.touches(beats.poor)
    keys = zip(beats.label == label, np.cumsum(~is_joined), strict=True)
    groups = groupby(enumerate(keys), lambda each: each[1])
    runs = [[index for index, _ in group] for (is_meant, _), group in groups if is_meant]
    return [run for run in runs if len(run) >= 3]


def assert_agree(beats, length):
    sample, marked = beats.sample, stretches.merge(beats.marked_stretches(*RHYTHM_NAMES))
    assert (np.diff(sample) > 0).all()
    assert {len(column) for column in beats.columns().values()} == {len(beats)}
    vf, af = beats.episode_stretches("VF"), beats.episode_stretches("AF")
    assert not stretches.inside(sample, stretches.union(vf, beats.unreadable)).any()
    assert not np.isin(beats.label[stretches.inside(sample, beats.poor)], list("SVF")).any()
    parts = np.concatenate([vf, af, beats.poor, beats.unreadable])
    assert np.diff(parts).sum() == np.diff(stretches.merge(parts)).sum()
    if beats.waves is not None:
        qrs, p = (beats.waves[beats.waves.wave == name] for name in ("QRS", "P"))
        assert qrs.beat.tolist() == list(range(len(beats)))
        assert np.array_equal(qrs.peak_s, beats.time_s)
        assert p.beat[p.beat >= 0].tolist() == np.flatnonzero(beats.p_wave == "present").tolist()
    if beats.rhythms is None:
        return

    spans = beats.rhythm_stretches(*RHYTHM_NAMES)
    assert spans.ravel().tolist() == [0, *np.repeat(spans[1:, 0], 2), length]
    noise = stretches.union(beats.poor, beats.unreadable)
    for names, own in ((["VF"], vf), (["AF", "flutter"], af), (["noise"], noise)):
        assert np.array_equal(stretches.merge(beats.rhythm_stretches(*names)), own)
    named = np.array([each.rhythm for each in beats.rhythms])
    at_beats = named[spans[:, 1].searchsorted(sample, "right")]
    is_timed = np.isin(at_beats, ["sinus", "bigeminy", "trigeminy"]) & (beats.label == "N")
    assert (is_timed & np.roll(is_timed, 1))[beats.nn].all()
    for name, span in zip(named, spans, strict=True):
        labels = beats.label[slice(*sample.searchsorted(span))]
        if name == "asystole":
            assert not len(labels)
        if not len(stretches.within(span[None] + [-1, 1], marked)):
            assert len(labels) or name in ("noise", "VF", "asystole", "undetermined")
            assert name not in RUNS or (set(labels) == {RUNS[name]} and len(labels) >= 3)
    is_unmarked = ~stretches.inside(sample, marked)
    for run in runs_of(beats, "V"):
        is_fast = 60 / beats.rr_s[run[1:]].mean() > 100
        assert set(at_beats[run][is_unmarked[run]]) <= (
            {"VT"} if is_fast else {"IVR", "av_block", "wenckebach"}
        )
    is_long = (beats.rr_s >= 4.01) & ~beats.touches(stretches.union(beats.poor, marked))
    assert beats.touches(beats.rhythm_stretches("asystole"))[is_long].all()


def assert_summary_agrees(beats, recording):
    assert_agree(beats, len(recording))
    summary = json.loads(json.dumps(summarise(beats, recording), allow_nan=False))
    for label in "NSVFQ":
        assert summary["classes"][label]["count"] == np.count_nonzero(beats.label == label)
    assert summary["ectopy"]["V"]["runs"]["count"] == len(runs_of(beats, "V"))
    assert summary["hrv"]["nn_intervals"] == beats.nn.sum()
    told = {each["name"] for each in summary["findings"]}
    assert all(each["reason"] and each["duration_s"] >= 0 for each in summary["findings"])
    if beats.rhythms is None:
        assert bool(told & {"VT", "IVR"}) == bool(runs_of(beats, "V"))
        return summary
    for name in set(RHYTHM_TITLES) - {"undetermined"}:
        seconds = np.diff(beats.rhythm_stretches(name)).sum() / FS
        own = summary["rhythms"][name].get("without_flutter", summary["rhythms"][name])
        assert own["total_s"] == pytest.approx(seconds, abs=0.001)
        assert (name in told) == bool(own["count"]) == bool(seconds)
    for start, stop in beats.rhythm_stretches("asystole") / FS:
        assert stop - start < 2 or summary["pauses"]["longest"]["duration_s"] > stop - start - 0.02
    return summary


@pytest.mark.parametrize(
    ("run", "detector"),
    [
        (None, None),
        (None, "li"),
        ("30ac771/exported", None),
        ("30ac771/runs/context", None),
        ("30ac771/runs/inan", None),
        ("f24d774/runs/context", None),
    ],
)
def test_each_kind_of_model(eventful, need, run, detector):
    need(not run or os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    model = run and Path(os.environ["ECGNET_RELEASED"], run)
    beats = ecgnet.annotate(eventful, model=model, detector=detector, waves=True)
    summary = assert_summary_agrees(beats, eventful)
    assert run or {"AF", "pause"} <= {each["name"] for each in summary["findings"]}


def test_each_look_of_a_live_signal(eventful, monkeypatch):
    assemble, looks = Pipeline.assemble, []

    def watched(*arguments, **options):
        looks.append(assemble(*arguments, **options))
        return looks[-1]

    monkeypatch.setattr(Pipeline, "assemble", watched)
    stream = ecgnet.Stream(FS)
    given = [stream.push(eventful.signal), stream.close()]
    for beats in looks:
        assert_agree(beats, beats.evidence.length)
    rhythms = [each for beats in given for each in beats.rhythms]
    assert [each.start_s for each in rhythms] == pytest.approx(
        [0, *(each.end_s for each in rhythms[:-1])]
    )
    assert {"sinus", "noise", "AF"} <= {each.rhythm for each in rhythms}


@pytest.mark.parametrize("seed", [0, 9])
def test_after_random_changes_and_after_undoing_them(eventful, seed):
    random, review = np.random.default_rng(seed), ecgnet.Review(eventful, waves=True)
    before, changes = review.beats, 0
    for _ in range(50):
        sample = review.beats.sample
        some = sample[(at := random.integers(len(sample))) : at + random.integers(1, 9)]
        label, anywhere = random.choice(list("NSVVFQ")), int(random.integers(len(eventful)))
        rhythm = random.choice([*RHYTHM_NAMES, "noise", "noise", "VF"])
        method, *arguments = [
            (review.relabel, some, label),
            (review.relabel, some, label),
            (review.answer, some[0], label),
            (review.delete, some),
            (review.add, anywhere, label),
            (review.move, some[0], abs(some[0] + random.integers(-100, 100))),
            (review.mark, some[0], some[-1], rhythm),
            (review.mark, anywhere, anywhere + random.integers(30, 3000), rhythm),
        ][random.integers(8)]
        with suppress(ecgnet.EcgnetError):
            method(*arguments)
            changes += 1
        summary = assert_summary_agrees(review.beats, eventful)
    assert changes > 40
    assert "marked by a person" in render(eventful, review.beats, summary)
    while review.undo():
        pass
    assert review.beats.to_frame().equals(before.to_frame())
    assert review.beats.rhythms == before.rhythms


@pytest.fixture
def reviewed(excerpt, tmp_path):
    """reviewed(part, change) gives the summary and the top of the report that follow a review."""

    def run(part, change):
        np.save(path := tmp_path / "ecg.npy", excerpt(part).signal[:, 0])
        change(ecgnet.Review(path, FS, out=tmp_path / "out"))
        words = ["annotate", str(path), "--fs", "360", "--report", "--out", str(tmp_path / "out")]
        assert main(words) == 0
        html = (tmp_path / "out/ecg.html").read_text("utf-8")
        return json.loads((tmp_path / "out/ecg.summary.json").read_text()), html

    return run


def test_vt_goes_when_its_beats_are_called_normal(reviewed):
    def change(review):
        assert "VT" in {each.rhythm for each in review.beats.rhythms}
        review.relabel(review.beats.sample[review.beats.label == "V"], "N")

    summary, html = reviewed(("205", 280, 330), change)
    assert summary["classes"]["V"]["count"] == summary["rhythms"]["VT"]["count"] == 0
    assert "VT" not in [each["name"] for each in summary["findings"]]
    assert "VT" in [each["name"] for each in summary["review"]["removed"]]
    assert "Removed ventricular tachycardia" in html
    assert "<b>Ventricular tachycardia" not in html


def test_vt_comes_when_a_person_labels_a_run(reviewed):
    summary, html = reviewed(("215", 0, 40), lambda it: it.relabel(it.beats.sample[20:50], "V"))
    first, run = summary["findings"][0], summary["ectopy"]["V"]["runs"]["longest"]
    assert (first["name"], first["source"]) == ("VT", "person")
    assert f"{run['beats']} beats at {run['bpm']:.0f} a minute" in first["reason"]
    assert "from labels that a person corrected" in html


def test_a_mark_is_shown_as_the_persons(reviewed, tmp_path):
    def change(review):
        review.mark(3600, 9000, "AF")
        (finding,) = ecgnet.findings(tmp_path / "ecg.npy", review.beats, fs=FS)
        assert (finding["name"], finding["source"]) == ("AF", "person")

    summary, html = reviewed(("101", 0, 40), change)
    (finding,) = summary["findings"]
    assert (finding["name"], finding["source"], finding["duration_s"]) == ("AF", "person", 15)
    assert "a P wave before all" in finding["reason"]  # which is measured, and contradicts it
    assert "15 s, marked by a person" in html
    assert "confidence 100%" not in html


def test_noise_from_a_runs_first_beat_to_its_last_leaves_none_of_it(excerpt):
    review = ecgnet.Review(excerpt(("205", 280, 330)))
    for start, stop in review.beats.rhythm_stretches("VT"):
        run = review.beats.sample[slice(*review.beats.sample.searchsorted([start, stop]))]
        review.mark(run[0], run[-1], "noise")
    assert review.beats.marks
    assert not len(review.beats.rhythm_stretches("VT"))


def test_a_p_wave_is_blocked_when_its_beat_is_deleted_and_not_when_it_is_back(excerpt):
    def blocked(beats):
        return np.count_nonzero(beats.waves.beat == -1)

    review = ecgnet.Review(excerpt(("101", 0, 20)), waves=True)
    sample, before = review.beats.sample[8], blocked(review.beats)
    review.delete(sample)
    assert blocked(review.beats) == before + 1
    review.add(sample)
    assert (blocked(review.beats), review.beats.p_wave[8]) == (before, "present")
