"""NAME.review.json: nothing is lost, and it is never applied to another signal."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet import EcgnetError
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.review.changes import Change
from ecgnet.review.history import SavedHistory

FS = 360


def change(kind, label, *times_s):
    return Change(kind, np.array(times_s), label)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ecg.review.json"


@pytest.fixture
def saved(path, patient):
    history = SavedHistory(path, patient.recording)
    history.add(change("mark", "AF", 1, 2))
    return history


def test_changes_find_their_beats_under_another_model(session_of, patient, path):
    time = patient.beats.sample / FS
    first = session_of(history=SavedHistory(path, patient.recording), keep=np.r_[:30, 31:100])
    first.apply(change("answer", "F", time[10]))
    first.apply(change("label", "Q", time[12]))
    first.apply(change("delete", "", time[20], time[22]))
    first.apply(change("add", "V", time[30]))
    # It times every beat 50 ms later, lacks beats 0, 12 and 22, and has found beat 30.
    keep = np.setdiff1d(np.arange(100), [0, 12, 22])
    beats = session_of(
        history=SavedHistory(path, patient.recording), keep=keep, shift=18
    ).state.beats
    is_own = beats.source == "person"
    assert beats.label[is_own].tolist() == ["F", "Q", "V"]
    assert (beats.sample[is_own] - patient.beats.sample[[10, 12, 30]]).tolist() == [18, 0, 0]
    assert len(beats) == 97


def test_two_processes_share_a_review_and_its_undo(saved, patient, path):
    other = SavedHistory(path, patient.recording)
    other.add(change("mark", "VT", 3, 4))
    saved.add(change("mark", "SVT", 5, 6))
    assert other.undo().label == "SVT"
    reopened = SavedHistory(path, patient.recording)
    assert [each.label for each in reopened.changes] == ["AF", "VT"]
    assert reopened.redo().label == "SVT"


def test_undo_among_ones_own_changes_leaves_those_of_another_process(saved, patient, path):
    own = set(saved.changes)
    SavedHistory(path, patient.recording).add(change("mark", "VT", 3, 4))
    assert saved.undo(own).label == "AF"
    assert saved.undo(own) is None
    assert [each.label for each in SavedHistory(path, patient.recording).changes] == ["VT"]


def test_a_change_that_cannot_be_saved_does_not_count(saved, path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        saved.add(change("mark", "VT", 3, 4))
    assert (len(saved.changes), path.read_bytes()) == (1, before)


def test_it_holds_for_another_unit_or_choice_of_leads(saved, patient, path):
    recording = patient.recording
    counts = replace(recording, signal=np.rint(recording.signal * -1000) + 2048)
    for same in (counts, recording.with_leads([1]), recording.with_leads([1, 0])):
        assert len(SavedHistory(path, same).changes) == 1


def test_another_signal_is_refused(saved, patient, path):
    signal = patient.recording.signal
    stranger = simulate(9, 180).recording.signal
    spliced = np.concatenate([signal[: -10 * FS], stranger[-10 * FS :]])
    for other in (stranger, spliced, signal[:-FS], np.roll(signal, FS // 3, axis=0), 0 * signal):
        with pytest.raises(EcgnetError, match="review of another signal"):
            SavedHistory(path, replace(patient.recording, signal=other))


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda text: text[:60], "is damaged"),
        (lambda text: "[]", "is damaged"),
        (lambda text: "[" * 100_000, "is damaged"),
        (lambda text: text.replace('"mark"', '"paint"'), "is damaged .*'paint'"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "newer format 2; upgrade"),
    ],
)
def test_a_file_that_cannot_be_read_is_left_as_it_is(saved, path, damage, problem):
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(EcgnetError, match=problem):
        saved.add(change("mark", "VT", 3, 4))
    assert path.read_text() == text


def test_format_1_opens(path):
    """As it was first written. Stored reviews rely on this fingerprint staying as it is."""
    time = np.arange(30 * FS) / FS
    recording = ecgnet.Recording("ecg", (time * np.sin(40 * time))[:, None], FS, ("I",))
    codes = np.rint(64 * np.sqrt(2 * np.linspace(0.125, 29.875, 256) / 30)).astype(np.uint8)
    stored = {
        "format": 1,
        "changes": [{"kind": "answer", "label": "S", "times_s": [1.5]}],
        "undone": [{"kind": "delete", "times_s": [2.5, 3.5]}],
        "signal": {"duration_s": 30.0, "leads": [codes.tobytes().hex()]},
    }
    path.write_text(json.dumps(stored))
    history = SavedHistory(path, recording)
    assert (history.changes[0].label, history.redo().times_s.tolist()) == ("S", [2.5, 3.5])


def test_annotate_applies_the_review_and_refuses_that_of_another_signal(patient, tmp_path, capsys):
    file, out = tmp_path / "ecg.npy", tmp_path / "out"
    np.save(file, patient.recording.signal)
    review = ecgnet.Review(file, FS, leads=[0, 1], out=out)
    samples = review.beats.sample
    review.relabel(samples[5], "F")
    review.delete(samples[6])
    review.mark(60 * FS, 90 * FS, "AF")

    command = ["annotate", str(file), "--fs", str(FS), "--out", str(out)]
    assert main(command) == 0
    assert "reviewed" in capsys.readouterr().out
    table = (out / "ecg.beats.csv").read_text()
    rows = [row.split(",") for row in table.splitlines()[1:]]
    assert [int(row[0]) for row in rows] == review.beats.sample.tolist()
    assert [row[2] for row in rows if "person" in row] == ["F"]
    assert "AF,60.0" in (out / "ecg.episodes.csv").read_text()

    np.save(file, simulate(9, 180).recording.signal)
    assert main(command) == 1
    assert "ecg.review.json: is the review of another signal" in capsys.readouterr().err
    assert (out / "ecg.beats.csv").read_text() == table
