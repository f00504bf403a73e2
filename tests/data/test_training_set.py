"""What the shipped model learns from, and what it must not."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from ecgnet.data.corpus import Corpus
from ecgnet.data.shipped import clip_cache, real_rhythms, rhythm_labels, training_set
from ecgnet.data.shipped.beat_excerpts import BeatExcerpts
from ecgnet.data.shipped.beat_targets import ClassBits, Truth
from ecgnet.data.shipped.clip_cache import cached_clips
from ecgnet.data.shipped.clips import Clip
from ecgnet.data.shipped.detector_excerpts import DetectorExcerpts
from ecgnet.data.shipped.handheld import FS, handheld_clip
from ecgnet.data.shipped.malignant import vfdb_clip
from ecgnet.data.shipped.resting import ludb_clip
from ecgnet.data.shipped.wave_excerpts import _from_marks
from ecgnet.databases.simulator import simulate
from ecgnet.decoding import wave_frames
from ecgnet.dsp import stretches
from ecgnet.dsp.working_rate import WORKING_FS
from ecgnet.errors import EcgnetError
from ecgnet.features.context import ContextFeatures
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.labels import EC57

DATA = {"database": "simulated", "train": [0, 2], "test": [9], "fold": None, "folds": 3}
DATA |= {"allow_overlap": False, "folder": None, "ludb": False, "root": None, "seconds": 240}
ON_CPU = SimpleNamespace(root_device=torch.device("cpu"))


def data_module(kind, relabel=False, workers=0, **more):
    corpus = Corpus(DATA)
    drawn = {each.name: np.arange(len(each.beats)) // 40 % 2 == 0 for each in corpus.train}
    for index, record in enumerate(corpus.train):
        symbol = np.where(drawn[record.name] | (not relabel), record.beats.symbol, "V")
        corpus.train[index] = replace(record, annotations=replace(record.beats, symbol=symbol))
    labeller = SimpleNamespace(labels=EC57, detector=None, features=ContextFeatures())
    study = SimpleNamespace(
        config={"seed": 0, "data": {"num_workers": workers}}, corpus=corpus, labeller=labeller
    )
    study.draw = SimpleNamespace(train=drawn)
    return kind(study, batch_size=4, composed=0.3, simulated=0, noisy=0.5, **more)


def first_batches(kind, relabel):
    module = data_module(kind, relabel)
    return [module.finish(module.batch_at(0, step)).target for step in range(4)]


@pytest.mark.parametrize("kind", [BeatExcerpts, DetectorExcerpts])
def test_labels_that_were_not_drawn_change_no_batch(kind):
    ours, theirs = first_batches(kind, False), first_batches(kind, True)
    assert all(torch.equal(a, b) for a, b in zip(ours, theirs, strict=True))
    assert not torch.equal(ours[0], ours[-1])
    assert len(torch.cat([each.flatten() for each in ours]).unique()) > 1


def test_a_second_pass_repeats_the_batches_of_its_own_epoch():
    module = data_module(DetectorExcerpts, passes=2)
    first = list(module.train_dataloader())
    module.trainer = SimpleNamespace(current_epoch=1, overfit_batches=0, strategy=ON_CPU)
    second = list(module.train_dataloader())
    assert len(first) == len(module.train_dataloader()) == 2 * module.steps
    assert set(Counter(map(id, first)).values()) == {2}
    assert not any(torch.equal(first[1].inputs, each.inputs) for each in (first[0], *second))


@pytest.mark.parametrize("kind", [BeatExcerpts, DetectorExcerpts])
def test_workers_change_no_batch(kind):
    alone, helped = (list(data_module(kind, workers=n).train_dataloader()) for n in (0, 2))
    torch.testing.assert_close(helped, alone, rtol=0, atol=0)


def test_a_detection_gets_its_beats_class_and_any_other_is_no_beat():
    clip = Clip(np.zeros((1, 1200), "f"), np.array([100.0, 300, 500]), np.array(["N", "V", "NA"]))
    clip.vt = clip.unknown = np.array([[800, 1200]])
    found = np.array([100, 112, 200, 311, 511, 900])
    for is_sure, in_vt in ((True, "V"), (False, "V|")):
        truth = Truth.of(clip, 0, 1200, 1, bits := ClassBits(EC57), is_sure)
        expected = ["N", "|", "|", "V", "NA|", in_vt]
        assert truth.targets(found)[0].tolist() == [bits[each] for each in expected]


def test_an_unknown_auxiliary_database_is_refused():
    with pytest.raises(EcgnetError, match="choose from cinc2017"):
        training_set.gather(Corpus(DATA | {"auxiliary": ["cudb"]}), {})


@pytest.mark.parametrize("name", [*training_set.AUXILIARY, "ludb"])
def test_each_patient_is_held_out_by_one_fold(database, name):
    folder = database(name)
    shipped, for_the_card = training_set.split(name, folder, {"fold": None})
    folds = [training_set.split(name, folder, {"fold": k, "folds": 3}) for k in range(3)]
    assert sorted(each for _, held in folds for each in held) == sorted(shipped)
    assert bool(for_the_card) == (name in ("cinc2017", "ecg-arrhythmia", "ludb"))
    patient = (lambda record: record.name[:-1]) if name == "ltstdb" else str
    for train, held in folds:
        assert not set(map(patient, train)) & set(map(patient, held + for_the_card))


def test_a_full_download_trains_on_the_pinned_records_only(tmp_path):
    for name in ("s1", "s2", "s3"):
        (tmp_path / f"{name}.hea").touch()
    data = {"fold": None, "pinned": {"ltstdb": "s3 s1"}}
    assert training_set.split("ltstdb", tmp_path, data) == ([tmp_path / "s1", tmp_path / "s3"], [])
    (tmp_path / "s3.hea").unlink()
    with pytest.raises(EcgnetError, match=r"s3 among them.*ecgnet fetch ltstdb"):
        training_set.split("ltstdb", tmp_path, data)


def test_a_database_without_rhythm_marks_teaches_nothing_about_af(database):
    clip = training_set.record_clip(read_labelled(database("svdb") / "865"))
    assert (clip.rhythm[:, 1] & rhythm_labels.FIBRILLATING == rhythm_labels.FIBRILLATING).all()
    assert not len(clip.af)


def test_the_delineators_targets_decode_to_the_cardiologists_marks(database):
    clip = ludb_clip(database("ludb") / "data" / "2")
    frames = np.arange(0, clip.signal.shape[1], wave_frames.STRIDE)
    target = _from_marks(clip, 1, frames, 1.0).clip(min=0)
    found = wave_frames.decode(np.vstack([target, 0 * frames]), clip.beats)
    for kind, ours in enumerate(found[:3]):
        marked = clip.waves[(clip.waves[:, 0] == 1) & (clip.waves[:, 1] == kind), 2:]
        assert len(marked) > 5
        np.testing.assert_allclose(ours[~np.isnan(ours[:, 0]), ::2], marked[:, ::2], atol=0.3)


def handheld_lead(ectopic):
    time = np.arange(30 * FS) / FS
    beats = np.arange(0.5, 29.6, 0.9)
    wide = beats[[8, 20]] - 0.3 if ectopic else beats[:0]
    narrow = np.delete(beats, [8, 20]) if ectopic else beats

    def waves(at, width):
        return np.exp(-0.5 * ((time[:, None] - at) / width) ** 2).sum(1)

    lead = waves(narrow, 0.011) + 0.25 * waves(narrow + 0.25, 0.04) - 1.5 * waves(wide, 0.03)
    lead += 0.5 * waves(wide + 0.25, 0.06) - 0.9 * waves(beats[[14]] + 0.5, 0.02)  # and a blip
    return (lead + np.random.default_rng(0).normal(0, 0.01, len(time))).astype("f"), beats, wide


def test_in_a_normal_handheld_recording_a_blip_is_artefact():
    lead, beats, _ = handheld_lead(ectopic=False)
    clip = handheld_clip(lead, "N")
    np.testing.assert_allclose(clip.beats / WORKING_FS, beats, atol=0.01)
    assert (set(clip.symbol), len(clip.unknown)) == ({"N"}, 0)
    assert np.abs(clip.artefact).argmax() / WORKING_FS == pytest.approx(beats[14] + 0.5, abs=0.03)
    assert np.abs(clip.artefact[clip.beats.astype(int)]).max() < 0.1


def test_in_another_rhythm_look_alikes_are_v_and_a_blip_is_unknown():
    lead, beats, wide = handheld_lead(ectopic=True)
    clip = handheld_clip(lead, "O")
    np.testing.assert_allclose(clip.beats[clip.symbol == "V"] / WORKING_FS, wide, atol=0.04)
    assert stretches.inside((beats[[14]] + 0.5) * WORKING_FS, clip.unknown).all()


def test_cached_clips_come_back_whole_until_a_file_or_our_code_changes(tmp_path, monkeypatch):
    paths, labelled = [tmp_path / "N.mat", tmp_path / "A.mat"], []
    for path in paths:
        path.write_text("one")

    def label(path):
        labelled.append(path)
        return handheld_clip(handheld_lead(ectopic=True)[0], path.stem)

    made, read = (cached_clips(paths, label, "") for _ in range(2))
    assert len(labelled) == 2
    for name in "NA":
        np.testing.assert_equal(vars(read[name]), vars(made[name]))
    paths[0].write_text("other")
    cached_clips(paths, label, "")
    assert len(labelled) == 4
    monkeypatch.setattr(clip_cache, "package_digest", lambda: "other")
    cached_clips(paths, label, "")
    assert len(labelled) == 6


def test_only_regular_vt_teaches_that_it_is_not_vf(database):
    regular, decayed = (vfdb_clip(database("vfdb") / name) for name in ("611", "427"))
    assert np.diff(regular.unknown_vf).sum() < 0.2 * np.diff(regular.vt).sum()
    assert 120 < 60 * WORKING_FS / np.median(np.diff(regular.beats)) < 180
    assert not len(regular.vf)
    assert np.diff(decayed.vf).sum() > 60 * WORKING_FS


def test_beats_that_a_pacemaker_waited_for_are_taught_as_no_v(database):
    clip = vfdb_clip(database("vfdb") / "602")
    paced = clip.beats[clip.symbol == "N/"] / WORKING_FS
    assert len(paced) > 300
    assert not ((paced > 1248) & (paced < 1871)).any()  # marked as VT, asystole and noise
    assert set(vfdb_clip(database("vfdb") / "611").symbol) == {"V"}


def test_real_af_is_played_with_normal_beats(database):
    folder = database("vitaldb-arrdb")
    paths = training_set.split("vitaldb-arrdb", folder, {"fold": None})[0][:40]
    series = [real_rhythms.read_series("vitaldb-arrdb", path) for path in paths]
    rhythms, rng = real_rhythms.RealRhythms(series, 100), np.random.default_rng(0)
    in_af = [each for _ in range(30) if not (each := rhythms.draw(rng)).p_waves]
    assert len(in_af) >= 3
    assert {symbol for each in in_af for symbol in each.symbol} <= {"N", "V"}
    assert all(each.fibrillation for each in in_af)


def test_a_simulated_records_af_marks_reach_its_clip():
    record = simulate(6, 120)
    clip = training_set.record_clip(record)
    assert 20 < np.diff(clip.af).sum() / WORKING_FS < 115
