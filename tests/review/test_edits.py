"""Edits to beats and stretches, and that all the parts of `Beats` still agree afterwards."""

from contextlib import suppress

import numpy as np
import pytest

from ecgnet import EcgnetError, Episode
from ecgnet.dsp import stretches
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.review.changes import KINDS, Change

FS = 360


def do(session, kind, times_s, label=""):
    session.apply(Change(kind, np.atleast_1d(times_s).astype(float), label))
    return session.state.beats


def spans(episodes):
    return [(each.rhythm, round(each.start_s, 2), round(each.end_s, 2)) for each in episodes]


@pytest.fixture
def eventful(session_of, patient, truth):
    """With AF, poor signal, a gap and VF, and with waves."""
    time = patient.beats.sample / FS
    keep = ~(((time >= 100) & (time < 110)) | ((time >= 140) & (time < 150)))
    label = np.where(time < 20, truth, "N")
    p, qrs, t = ((time[keep, None] + lag + [-0.04, 0, 0.04]) * FS for lag in (-0.1, 0, 0.15))
    return session_of(
        label,
        keep=keep,
        unreadable=np.array([[100, 110]]) * FS,
        poor=np.array([[70, 80]]) * FS,
        quality=np.full(keep.sum(), 0.9),
        episodes=(Episode("AF", 20, 50, 0.8), Episode("VF", 140, 150, 0.8)),
        seen={"waves": (p, qrs, t, np.zeros(keep.sum()))},
    )


def test_a_beat_is_added_moved_and_deleted_with_its_waves(eventful):
    time = eventful.found.sample / FS
    beats = do(eventful, "delete", time[3] + 0.05)
    assert np.array_equal(beats.sample, np.delete(eventful.found.sample, 3))
    blocked = beats.waves[(beats.waves.beat == -1) & (np.abs(beats.waves.peak_s - time[3]) < 0.3)]
    assert blocked.wave.tolist() == ["P"]
    beats = do(eventful, "add", time[3], "V")
    assert (beats.label[3], beats.source[3], beats.p_wave[3]) == ("V", "person", "unseen")
    beats = do(eventful, "add", time[3] + 0.35, "V")
    assert beats.waves.wave[beats.waves.beat == 4].tolist() == ["QRS"]
    eventful.history.undo()
    beats = do(eventful, "move", [time[5], time[5] + 0.05], "N")
    assert beats.sample[5] == eventful.found.sample[5] + 18
    assert beats.waves.wave[beats.waves.beat == 5].tolist() == ["P", "QRS", "T"]


def test_a_marked_stretch_wins_over_the_models(eventful):
    do(eventful, "mark", [15, 30], "junctional")
    do(eventful, "mark", [45, 75], "flutter")
    beats = do(eventful, "mark", [60, 62], "noise")
    assert spans(beats.episodes) == [("AF", 30, 60), ("AF", 62, 75), ("VF", 140, 150)]
    assert (beats.poor / FS).tolist() == [[60, 62], [75, 80]]
    assert [each for each in spans(beats.rhythms) if 15 <= each[1] < 80] == [
        ("junctional", 15, 30),
        ("AF", 30, 45),
        ("flutter", 45, 60),
        ("noise", 60, 62),
        ("flutter", 62, 75),
        ("noise", 75, 80),
    ]


def test_false_vf_leaves_no_pause_and_beats_can_be_put_into_it(eventful):
    beats = do(eventful, "mark", [139, 151], "sinus")
    assert [each.rhythm for each in beats.episodes] == ["AF"]
    assert np.nanmax(beats.rr_s) < 2
    do(eventful, "add", 144, "N")
    beats = do(eventful, "add", 145, "N")
    assert beats.rr_s[beats.sample == 145 * FS] == 1


def test_vf_that_is_marked_as_vt_is_vt(eventful):
    beats = do(eventful, "mark", [140, 150], "VT")
    assert ("VT", 140, 150) in spans(beats.rhythms)
    assert np.nanmax(beats.rr_s) < 2


def test_an_added_beat_that_is_then_marked_as_noise_keeps_a_label(eventful):
    time = eventful.found.sample[3:5].mean() / FS
    do(eventful, "add", time, "V")
    assert do(eventful, "mark", [time - 1, time + 1], "noise").label[4] == "N"


def test_a_rhythm_labels_its_beats_but_not_those_of_a_person(eventful):
    time = eventful.found.sample / FS
    run = np.flatnonzero((time > 120) & (time < 125))
    do(eventful, "label", time[run[1]], "F")
    beats = do(eventful, "mark", [120, 125], "VT")
    assert "".join(beats.label[run]) == "VF" + "V" * (len(run) - 2)
    assert beats.source[run[:2]].tolist() == ["inferred", "person"]
    assert len(do(eventful, "mark", [120, 125], "VF")) == len(time) - len(run)


def test_a_family_yields_to_single_labels_and_to_a_later_family(session_of):
    session = session_of()
    time = session.found.sample / FS
    do(session, "label", time[1], "S")
    do(session, "family", time[:4], "V")
    assert "".join(do(session, "family", time[2:4], "F").label[:4]) == "VSFF"


def test_marks_do_not_pass_for_an_assessment(session_of):
    session = session_of(episodes=None)
    assert do(session, "mark", [5, 9], "noise").episodes is None
    assert spans(do(session, "mark", [10, 30], "AF").episodes) == [("AF", 10, 30)]
    assert "does not assess rhythms" in session.notices()[0]


@pytest.mark.parametrize(
    ("kind", "times_s", "label", "problem"),
    [
        ("answer", 105, "V", "no beat at 105.000 s"),
        ("answer", 1, "X", "choose from N, S, V, F, Q"),
        ("add", 999, "N", "the recording ends at 180"),
        ("add", np.nan, "N", "must be seconds"),
        ("mark", [9, 5], "AF", "must end after it starts"),
        ("mark", [200, 300], "AF", "holds none of the recording"),
        ("mark", [5, 9], "afib", "choose from sinus, AF"),
    ],
)
def test_mistakes_change_nothing(eventful, kind, times_s, label, problem):
    with pytest.raises(EcgnetError, match=problem):
        do(eventful, kind, times_s, label)
    assert eventful.history.changes == []


def test_two_beats_cannot_share_a_place(eventful):
    time = eventful.found.sample / FS
    for kind, times_s in (("add", time[4] + 0.1), ("move", time[3:5])):
        with pytest.raises(EcgnetError, match="already"):
            do(eventful, kind, times_s, "N")


@pytest.mark.parametrize("seed", range(2))
def test_after_any_edits_the_parts_agree_and_undo_brings_back_the_model(eventful, seed):
    random = np.random.default_rng(seed)
    for _ in range(70):
        kind = random.choice([*KINDS, "mark", "add"])
        labels, count = KINDS[kind]
        times = random.choice(eventful.state.beats.sample, count or 5, replace=False) / FS
        if kind in ("add", "mark"):
            times = random.uniform(0, 180) + np.arange(count) * random.uniform(0.1, 15)
        if kind == "move":
            times[1] = max(times[0] + random.uniform(-0.5, 0.5), 0)
        labels = [*RHYTHM_NAMES, *["noise", "VF"] * 3] if kind == "mark" else labels
        with suppress(EcgnetError):
            do(eventful, kind, times, str(random.choice(labels)))
        assert_parts_agree(eventful.state.beats)
    assert len(eventful.history.changes) > 50
    while eventful.history.undo():
        pass
    beats, found = eventful.state.beats, eventful.found
    for part in ("sample", "label", "confidence", "poor", "unreadable", "waves", "p_wave"):
        assert getattr(beats, part).tobytes() == getattr(found, part).tobytes()
    assert (beats.episodes, beats.rhythms) == (found.episodes, found.rhythms)


def assert_parts_agree(beats):
    assert (np.diff(beats.sample) > 0).all()
    assert {len(column) for column in beats.columns().values()} == {len(beats)}
    vf, af = beats.episode_stretches("VF"), beats.episode_stretches("AF")
    assert not stretches.inside(beats.sample, vf).any()
    assert not stretches.inside(beats.sample, beats.unreadable).any()
    assert not np.isin(beats.label[stretches.inside(beats.sample, beats.poor)], list("SVF")).any()
    parts = np.concatenate([vf, af, beats.poor, beats.unreadable])
    assert np.diff(parts).sum() == np.diff(stretches.merge(parts)).sum()

    bounds = beats.rhythm_stretches(*RHYTHM_NAMES)
    assert (bounds[0, 0], bounds[-1, 1]) == (0, 180 * FS)
    assert np.array_equal(bounds[1:, 0], bounds[:-1, 1])
    noise = np.concatenate([beats.poor, beats.unreadable])
    for names, own in ((["VF"], vf), (["AF", "flutter"], af), (["noise"], noise)):
        named = stretches.merge(beats.rhythm_stretches(*names))
        assert np.array_equal(named, stretches.merge(own))

    qrs = beats.waves[beats.waves.wave == "QRS"]
    assert sorted(qrs.beat) == list(range(len(beats)))
    assert np.abs(qrs.peak_s - beats.sample[qrs.beat] / FS).max() < 0.151
    assert (np.diff(beats.waves.peak_s) >= 0).all()
