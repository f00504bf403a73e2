"""What follows from answers, and which beats are asked about."""

import json
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.beats import RhythmEvidence
from ecgnet.records.labels import EC57
from ecgnet.results.derivation import derive
from ecgnet.review.changes import Change
from ecgnet.review.history import History
from ecgnet.review.learner import REFITTED
from ecgnet.review.session import Session
from ecgnet.review.tabs import Tab
from ecgnet.review.views import Views
from ecgnet.scoring.ec57 import match_beats

FS = 360


def answer(session, index, label, kind="answer"):
    session.apply(Change(kind, session.found.sample[[index]] / FS, label))
    return session.state.beats


def asked(session):
    return int(np.searchsorted(session.found.sample, session.question().sample))


@pytest.mark.parametrize("missed", ["S", "V"])
def test_a_few_questions_mend_a_whole_kind_of_error(session_of, truth, missed):
    session = session_of(np.where(truth == missed, "N", truth))
    for _ in range(12):
        beats = answer(session, index := asked(session), truth[index])
    assert (beats.label != truth).sum() <= 0.15 * (truth == missed).sum()
    assert (beats.source == "person").sum() == 12
    is_changed = beats.label != session.found.label
    assert set(beats.source[is_changed]) == {"person", "inferred"}
    assert "inferred" not in beats.source[~is_changed]


def test_two_answers_overrule_a_model_that_is_certain(session_of, truth):
    session = session_of(np.where(truth == "V", "N", truth))
    session.found = replace(session.found, probability=session.found.probability.round())
    for index in np.flatnonzero(truth == "V")[:2]:
        beats = answer(session, index, "V")
    assert (beats.label[truth == "V"] == "V").sum() > 2
    assert "V" not in beats.label[truth != "V"]


def test_a_slip_keeps_its_answer_but_misleads_no_other_beat(session_of, truth):
    session, normal = session_of(), np.flatnonzero(truth == "N")
    for index in normal[10::25]:
        answer(session, index, "N")
    beats = answer(session, normal[50], "V")
    assert np.flatnonzero(beats.label != truth).tolist() == [normal[50]]


def test_many_answers_give_the_same_labels_however_they_were_reached(session_of, truth):
    def labelled(history):
        return session_of(np.full(len(truth), "N"), history)

    session, seen = labelled(None), []
    for _ in range(2 * REFITTED):
        seen.append(session.state.beats)
        beats = answer(session, index := asked(session), truth[index])
    assert np.array_equal(beats.label, truth)
    beats = answer(session, np.flatnonzero(beats.source == "person")[0], "", "delete")
    assert np.array_equal(labelled(session.history).state.beats.label, beats.label)
    session.history.undo()
    while session.history.undo():
        beats, before = session.state.beats, seen.pop()
        assert np.array_equal(beats.label, before.label)
        assert np.allclose(beats.confidence, before.confidence, atol=1e-4)


def test_an_answers_work_does_not_grow_with_the_answers_before_it(session_of, truth, monkeypatch):
    session, compared = session_of(), []
    likeness = session.learner.likeness

    def counted(rows, others):
        compared.append(len(rows) * isinstance(others, slice))  # with all the beats
        return likeness(rows, others)

    for index in range(3 * REFITTED):
        answer(session, index, truth[index])
    monkeypatch.setattr(session.learner, "likeness", counted)
    answer(session, 100, "V")
    session.history.undo()
    session.question()
    assert max(compared) == REFITTED


def test_no_beat_is_asked_twice_nor_any_in_poor_signal(session_of):
    session = session_of(keep=slice(12), poor=np.array([[0, 3 * FS]]))
    seen = []
    while session.question():
        seen.append(asked(session))
        answer(session, seen[-1], *[("N",), ("", "skip"), ("", "delete")][len(seen) % 3])
    assert sorted(seen) == np.flatnonzero(session.found.sample >= 3 * FS).tolist()


def test_labels_of_other_models_stay_until_an_answer_moves_them(session_of, truth):
    session = session_of()
    label = np.select([truth == "N", truth == "S"], ["L", "other"], truth)
    classes = ("L", "other", "V")
    probability = np.where(label[:, None] == classes, 0.98, 0.01)
    found = replace(session.found, label=label, probability=probability)
    session = Session(session.source, found, classes, History())
    index = np.flatnonzero(truth == "V")[0]
    assert np.array_equal(answer(session, index, "V").label, label)


@pytest.mark.parametrize("beats", [0, 1, 3])
@pytest.mark.parametrize("flaw", [0, np.nan])
def test_every_view_copes_with_few_beats_and_a_dead_lead(session_of, patient, beats, flaw):
    found = session_of(keep=slice(beats))
    signal = patient.recording.signal * [1, flaw]
    source = replace(patient.recording, signal=signal, millivolts=False)
    session = Session(source, found.found, found.classes, History())
    session.apply(Change("add", np.array([100.0]), "V"))
    views = Views(session)
    shown = [views.about(), views.state(), views.timeline(300), views.strip(-5, 5, 200)]
    shown += [Tab(views, set()).families(""), views.question(), views.next("pause", 0, 1)]
    json.dumps(shown, allow_nan=False)
    assert (views.question() is None) == (beats == 0)
    assert views.next("V", 99, 1)["time"] == 100


def test_memory_grows_in_step_with_the_beats(patient, session_of):
    one, copies = session_of(), 100
    source = replace(patient.recording, signal=np.tile(patient.recording.signal, (copies, 1)))
    sample = (one.found.sample + len(patient.recording) * np.arange(copies)[:, None]).ravel()
    found = replace(one.found.take(np.tile(np.arange(len(one.found)), copies)), sample=sample)
    found = derive(RhythmEvidence(found, len(source)))
    session = Session(source, found, one.classes, History())
    tracemalloc.start()
    answer(session, asked(session), "S")
    session.question()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * len(sample)  # a matrix of beats by beats would take 40 times that


def test_ten_answers_mend_most_of_a_real_records_errors(database):
    record = read_labelled(database("mitdb") / "232")
    review = ecgnet.Review(record.recording)
    before = review.beats
    assert np.array_equal(before.label, ecgnet.annotate(record.recording).label)
    reference, found = match_beats(record.beats.sample, before.sample, FS)
    truth = np.full(len(before), "N")
    truth[found] = EC57.decode(EC57.encode(record.beats.symbol[reference]))
    changed = 0
    for _ in range(10):
        sample = review.ask(insist=True)
        changed += 1 + review.answer(sample, truth[before.sample == sample].item())
    assert (review.beats.label != truth).sum() < 0.02 * len(truth)
    assert changed >= (review.beats.label != before.label).sum()


def test_the_questions_end_by_themselves_and_need_no_torch():
    script = """
import sys, ecgnet
from ecgnet.databases.simulator import simulate
review = ecgnet.Review(simulate(3, 120).recording)
for count in range(30):
    if (sample := review.ask()) is None:
        break
    review.answer(sample, review.beats.label[review.beats.sample == sample].item())
assert review.ask() is None and review.ask(insist=True) is not None
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
