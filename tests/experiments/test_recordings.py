"""Runs on whole recordings, from a folder with a table of labels to `annotate`."""

import csv
import json

import numpy as np
import pytest
import torch
import wfdb

import ecgnet
import ecgnet.nn
from ecgnet.cli import main
from tests.run_fixtures import assert_same_weights, single_run

COUNT = 60
QUICK = ["model=resnet", "data=custom", "pictures=false", "data.batch_size=8"]


def ecg(number, fs, seconds):
    """Odd numbers are fast, and every third has an inverted second lead."""
    rng, time = np.random.default_rng(number), np.arange(round(seconds * fs)) / fs
    rr = 0.4 if number % 2 else 1.0
    beat = np.exp(-((((time + rng.random()) % rr - 0.2) / 0.02) ** 2))
    leads = np.c_[beat, beat * (0.5 if number % 3 else -0.5)]
    return leads + 0.02 * rng.standard_normal(leads.shape)


def labels_of(number, several=False):
    rate = "fast" if number % 2 else "slow"
    return f"{rate};I44.7" if several and not number % 3 else rate


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """They differ in rate, length and the order of their leads; some lie in a subfolder."""
    folder = tmp_path_factory.mktemp("recordings")
    (folder / "more").mkdir()
    for k in range(COUNT):
        fs, order = (250, 128, 500)[k % 5 % 3], slice(None, None, -1 if k % 7 == 3 else 1)
        signal, names = ecg(k, fs, 2 + k % 11)[:, order], ["I", "II"][order]
        notes, place = [f"Dx: {k % 2},{7 + k % 3}"], folder / ("more" if k > 50 else "")
        wfdb.wrsamp(
            f"r{k}", fs, ["mV"] * 2, names, signal, fmt=["16"] * 2, comments=notes, write_dir=place
        )
    return folder


def table(path, **values):
    columns = {"record": lambda k: f"r{k}", "labels": labels_of} | values
    rows = [[each(k) for each in columns.values()] for k in range(COUNT)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([[*columns], *rows])
    return f"data.recording_labels={path}"


@pytest.fixture(scope="module")
def several(folder, tmp_path_factory):
    """A run with several labels a recording, and two recordings a patient."""
    place = tmp_path_factory.mktemp("several")
    labels = table(
        place / "labels.csv", labels=lambda k: labels_of(k, True), patient=lambda k: f"MRN{k // 2}"
    )
    words = [*QUICK, f"data.folder={folder}", labels, "trainer.max_epochs=8", "pictures=true"]
    assert single_run(words, place / "run") == 0
    return place / "run", json.loads((place / "run" / "metrics.json").read_text())


@pytest.fixture
def quick(folder):
    return [*QUICK, f"data.folder={folder}", "trainer.max_epochs=1"]


def test_several_labels_are_learned_and_scored_on_other_patients(several, predictions, curves):
    run, metrics = several
    rows, figures = predictions(run), metrics["figures"]["all"]
    assert [*rows[0]][5:] == ["p_I44.7", "p_fast", "p_slow"]
    assert len(rows) == figures["recordings"] == 12
    assert {row["split"] for row in rows} == {"unseen"}
    for row in rows:
        truth = labels_of(int(row["record"][1:]), True)
        assert {*row["truth"].split(";")} == {*truth.split(";")} == {*row["predicted"].split(";")}
    assert figures["macro_f1"] == figures["macro_auroc"] == 100
    tested = {int(row["record"][1:]) // 2 for row in rows}
    assert not tested & {int(name[1:]) // 2 for name in metrics["training_records"]}
    assert "MRN" not in json.dumps(metrics)
    assert len(curves(run)["val/auroc"]) == 8


def test_annotate_gives_the_runs_probabilities_for_other_forms_of_a_file(
    several, folder, predictions, tmp_path, capsys
):
    run, _ = several
    row = next(row for row in predictions(run) if (folder / f"{row['record']}.hea").exists())
    recording = ecgnet.read(folder / row["record"])
    expected = [float(row[f"p_{name}"]) for name in ("I44.7", "fast", "slow")]
    assert ecgnet.nn.load(run)(recording).tolist() == pytest.approx(expected, abs=1e-5)

    def save(name, signal, leads):
        np.savetxt(tmp_path / name, signal, delimiter=",", header=",".join(leads), comments="")
        return str(tmp_path / name)

    files = [
        save("turned.csv", recording.signal[:, ::-1], recording.leads[::-1]),
        save("counts.csv", 1000 * recording.signal, recording.leads),
        save("chest.csv", recording.signal, ["V1", "V2"]),
    ]
    command = ["annotate", "--model", str(run), "--out", str(tmp_path), "--fs", str(recording.fs)]
    assert main([*command, *files]) == 1
    out, errors = capsys.readouterr()
    assert "1 of 3 recordings labelled" in out
    assert "counts.csv: states no unit" in errors
    assert "chest.csv: has V1, V2, and the run reads I, II" in errors
    with (tmp_path / "turned.predictions.csv").open() as file:
        (found,) = csv.DictReader(file)
    assert found["predicted"] == row["predicted"]
    assert [float(each) for each in [*found.values()][2:]] == pytest.approx(expected, abs=1e-4)
    assert main([*command, files[0], "--report"]) == 1
    assert "--report is for beats" in capsys.readouterr().err
    with pytest.raises(ecgnet.EcgnetError, match="labels whole recordings"):
        ecgnet.annotate(recording, model=run)


def test_a_run_is_scored_again_and_compared(several, train, refused, capsys):
    run, metrics = several
    assert "labels whole recordings" in refused(f"init_from={run}", "data=simulated")
    again, repeated = train(f"init_from={run}", "train=false", "pictures=false")
    assert repeated["figures"] == metrics["figures"]
    everything = train(f"init_from={run}", "train=false", "pictures=false", "data.test=all")[1]
    assert [each["recordings"] for each in everything["figures"].values()] == [60, 48, 12]
    capsys.readouterr()
    path = "figures.all.classes.I44.7.auroc"
    assert main(["compare", str(run), str(again), "--figures", path]) == 0
    assert "100.00 to 100.00" in capsys.readouterr().out


def test_the_tables_split_holds_and_no_test_label_or_worker_changes_a_weight(
    quick, train, predictions, tmp_path
):
    def split(k):
        return "test" if k < 10 else "validation" if k < 16 else "train"

    run, metrics = train(*quick, table(tmp_path / "a.csv", split=split))
    assert {row["record"] for row in predictions(run)} == {f"r{k}" for k in range(10)}
    assert {*metrics["training_records"]} == {f"r{k}" for k in range(16, COUNT)}
    assert metrics["validation"]["recordings"] == 6
    assert not metrics["multi_label"]
    lied = table(tmp_path / "b.csv", split=split, labels=lambda k: labels_of(k + (k < 10)))
    assert_same_weights(run, train(*quick, lied, "data.num_workers=1")[0])


def test_a_net_of_ones_own_learns_chosen_codes_from_the_headers(folder, train, tmp_path):
    net = ["model=net", "model.net._target_=tests.experiments.test_recordings.Flat"]
    data = ["data=ecg_arrhythmia", f"data.folder={folder}", "labels={1:1,2:[7,8]}"]
    more = ["data.validation=folds", "data.folds=2", "loss.class_weights=balanced"]
    run, metrics = train(*net, *data, *more, "trainer.max_epochs=1", "pictures=false")
    assert (metrics["classes"], metrics["multi_label"]) == (["1", "2"], True)
    assert metrics["validation"]["recordings"] == metrics["training_recordings"] == 48
    assert main(["annotate", str(folder / "r1"), "--model", str(run), "--out", str(tmp_path)]) == 0
    assert main(["compare", str(run)]) == 0


class Flat(torch.nn.Sequential):
    def __init__(self, n_classes):
        super().__init__(torch.nn.Flatten(), torch.nn.LazyLinear(n_classes))


@pytest.mark.parametrize(
    ("columns", "more", "message"),
    [
        (
            {"split": lambda k: "test" if k == 0 else "train", "patient": lambda k: k // 2},
            [],
            "r1 (train) and r0 (test) are of one patient",
        ),
        ({"split": lambda k: "dev"}, [], "line 2: the split 'dev' is none of"),
        ({"record": lambda k: f"r{k // 2}"}, [], "line 3: r0 is in line 2 too"),
        ({"record": lambda k: f"r{k + 1}"}, [], "r60.hea: no such file"),
        ({"labels": lambda k: f"=A{k}"}, [], "'=A0' looks like a formula"),
        ({}, ["labels=[fast,slwo]"], "no recording has the label slwo"),
        ({}, ["model=inan"], "model=inan labels beats"),
        ({}, ["detector=li"], "detector cannot apply to whole recordings"),
    ],
)
def test_a_mistake_is_refused_in_one_line(columns, more, message, quick, refused, tmp_path):
    assert message in refused(*quick, table(tmp_path / "labels.csv", **columns), *more)
