"""What `annotate` does to the files that its folder already holds."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate


@pytest.fixture
def annotate(tmp_path, capsys):
    """annotate("A", "--report") labels A/ecg.npy into out/, and gives the code and the errors."""
    for seed, name in enumerate("AB"):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "ecg.npy", simulate(seed, 12).recording.signal[:, 0])

    def run(*words):
        words = [each if each[0] == "-" else str(tmp_path / each / "ecg.npy") for each in words]
        options = ["--fs", "360", "--jobs", "1", "--out", str(tmp_path / "out")]
        return main(["annotate", *words, *options]), capsys.readouterr().err

    return run


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def relabel(path):
    path.write_text(path.read_text().replace(",N,", ",V,", 1))


def test_no_file_of_earlier_results_stays(annotate, out):
    annotate("A", "--report", "--waves")
    code, errors = annotate("B")
    assert (code, "removed ecg.html and ecg.waves.csv" in errors) == (0, True)
    assert len(contents(out)) == 6


@pytest.mark.parametrize("name", ["ecg.beats.csv", "ecg.rhythms.csv", "ecg.waves.csv"])
def test_an_edited_table_is_kept_with_its_whole_set(annotate, out, name):
    annotate("A", "--waves")
    (out / name).write_text((out / name).read_text().replace("\n", ",note\n", 1))
    before = contents(out)
    code, errors = annotate("A")
    assert (code, f"{name}: is not as ecgnet left it" in errors) == (1, True)
    assert contents(out) == before


@pytest.mark.parametrize(
    "text", ["time_s,label\n1,V\n", "sample,time_s,label,confidence\n1,0,V,1\n"]
)
def test_a_table_that_we_never_wrote_is_kept(annotate, out, text):
    (out / "ecg.beats.csv").write_text(text)
    assert annotate("A")[0] == 1
    assert contents(out) == {"ecg.beats.csv": text.encode()}


def test_a_page_of_the_users_is_neither_removed_nor_replaced(annotate, out):
    (out / "ecg.html").write_text("notes")
    assert (annotate("A")[0], annotate("A", "--report")[0]) == (0, 1)
    assert (out / "ecg.html").read_text() == "notes"


@pytest.mark.parametrize("release", ["315b0a6", "f24d774", "30ac771"])
def test_a_releases_results_are_replaced_unless_edited(annotate, out, need, release):
    need(os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    for path in Path(os.environ["ECGNET_RELEASED"], release, "results").iterdir():
        shutil.copyfile(path, out / path.name.replace("200", "ecg"))
    table = out / "ecg.beats.csv"
    as_released = table.read_bytes()
    relabel(table)
    assert annotate("A")[0] == 1
    table.write_bytes(as_released)
    assert annotate("A")[0] == 0


@pytest.mark.parametrize("step", [2, 9])
def test_a_failure_while_the_files_are_exchanged_leaves_the_old_set(
    annotate, out, monkeypatch, step
):
    annotate("A", "--report")
    before, move, moves = contents(out), Path.replace, []

    def failing(source, target):
        moves.append(target)
        if len(moves) == step:
            raise PermissionError(13, "in use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert annotate("B")[0] == 1
    assert contents(out) == before


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_of_two_inputs_with_one_name_the_reviewed_one_keeps_it(annotate, out, order):
    review = ecgnet.Review(out.parent / "A/ecg.npy", 360, out=out)
    review.relabel(review.beats.sample[3], "F")
    assert annotate(*order)[0] == 0
    reviews = {p.name: json.loads(p.read_text())["review"] for p in out.glob("*.summary.json")}
    assert reviews.pop("ecg.summary.json")["person"] == 1
    assert list(reviews.values()) == [None]
