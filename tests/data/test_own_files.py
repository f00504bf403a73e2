"""Training on whatever annotate reads, with the beats.csv that it writes."""

from itertools import cycle

import numpy as np
import pytest
from edfio import Edf, EdfSignal

import ecgnet
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.readers.beat_tables import read_beat_table
from ecgnet.readers.labelled import read_labelled
from ecgnet.scoring.episodes import marked_episodes


def test_files_that_annotate_labelled_train_and_test(train, refused, predictions, tmp_path):
    own = tmp_path / "own"
    own.mkdir()
    first, second = (simulate(seed, 40).recording.signal[:, 0].astype(float) for seed in (0, 1))
    Edf([EdfSignal(first, 360, label="ECG", physical_dimension="mV")]).write(own / "a.edf")
    np.savetxt(
        own / "b.csv",
        np.c_[np.arange(len(second)) / 360, second],
        "%.6f",
        ",",
        header="time,ECG",
        comments="",
    )
    assert main(["annotate", str(own), "--out", str(own)]) == 0
    header, row, *rest = (own / "b.beats.csv").read_text().splitlines()
    sample, time_s, _, *others = row.split(",")
    (own / "b.beats.csv").write_text(
        "\n".join([header, ",".join([sample, time_s, "F", *others]), *rest])
    )

    words = ["model=basil_ann", "data=custom", f"data.folder={own}", "data.test=[b.csv]"]
    assert "data.annotations" in refused(*words)
    folder, metrics = train(*words, "data.annotations=beats.csv", "pictures=false")
    assert metrics["training_records"] == ["a"]
    assert [predictions(folder)[0][key] for key in ("sample", "truth")] == [sample, "F"]
    assert metrics["scored_whole"] == ["b"]
    assert metrics["ec57"]["reference"]["gross"]["qrs"]["tp"] == len(rest) + 1


def test_of_a_reviewed_folder_only_a_persons_labels_are_truth(train, predictions, tmp_path, capsys):
    given = {}
    for seed, name in enumerate("abc"):
        record = simulate(seed, 40)
        np.save(tmp_path / f"{name}.npy", record.recording.signal[:, 0])
        samples = record.beats.sample.tolist()
        given[name] = [] if name == "b" else samples[3:11]  # b has not been reviewed
        rows = [
            f"{at},{'NV'[k % 2]},person" if at in given[name] else f"{at},S,{other}"
            for k, (at, other) in enumerate(zip(samples, cycle(["model", "inferred"])))
        ]
        (tmp_path / f"{name}.beats.csv").write_text("\n".join(["sample,label,source", *rows]))
    words = ["model=basil_ann", "data=custom", f"data.folder={tmp_path}", "data.test=[c]"]
    words += ["data.annotations=beats.csv", "data.fs=360", "pictures=false", "trainer.max_epochs=1"]
    folder, metrics = train(*words)
    assert "neither train nor are scored" in capsys.readouterr().err
    assert metrics["training_beats"] == len(given["a"])
    assert [int(row["sample"]) for row in predictions(folder)] == given["c"]
    assert metrics["ec57"]["reference"]["gross"]["sveb"]["fn"] == 0
    assert train(*words, "data.trust_unchecked=true")[1]["training_beats"] > 60
    with pytest.warns(EcgnetWarning, match="no person gave"):
        assert set(ecgnet.load_beats(tmp_path, file_fs=360).label) == {"N", "V"}


def test_a_table_from_a_spreadsheet_with_its_episodes(tmp_path):
    np.save(tmp_path / "a.npy", simulate(0, 20).recording.signal)
    table = "\ufeffsource;label;time_s;sample\r\nperson;V;2,5;\r\n;;;\r\nmodel; other ;1,0;360\r\n"
    (tmp_path / "a.beats.csv").write_text(table, encoding="utf-8")
    assert marked_episodes(read_labelled(tmp_path / "a.npy", None, 360).annotations, 7200) is None
    (tmp_path / "a.episodes.csv").write_text("rhythm,start_s,end_s,confidence\nAF,2,10,0.9\n")
    record = read_labelled(tmp_path / "a.npy", "beats.csv", 360)
    assert (record.beats.sample.tolist(), record.beats.symbol.tolist()) == ([360, 900], ["Q", "V"])
    assert marked_episodes(record.annotations, 7200)["AF"].tolist() == [[720, 3600]]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("sample,label\n5,PVC", "line 2: the label 'PVC'"),
        ("sample,label\n5,N\n5,V", "two rows at sample 5"),
        ("sample,label\n-5,N", "0 or more"),
        ("sample,label\n,N", "neither sample nor time_s"),
        ("sample,time_s,label\n250,1.0,N", "is not at 1 s"),
        ("", "no column 'label'"),
    ],
)
def test_a_wrong_row_is_named(rows, words, tmp_path):
    (tmp_path / "a.csv").write_text(rows)
    with pytest.raises(EcgnetError, match=words):
        read_beat_table(tmp_path / "a.csv", 360)
