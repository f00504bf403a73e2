import csv
import io
import json
import os
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ecgnet
from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.cli import main
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.results.table import TEXT_COLUMNS

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


@pytest.fixture(scope="module")
def labelled(database, tmp_path_factory):
    """Half a minute each of sinus rhythm, of AF and of a flat line, with their results."""
    folder = tmp_path_factory.mktemp("study")
    signals = {
        name: ecgnet.read(database("mitdb") / record).signal[3600:14_400]
        for name, record in (("9", "101"), ("10", "210"))
    }
    for name, signal in (signals | {"flat": np.zeros((10_800, 2))}).items():
        np.save(folder / f"{name}.npy", signal)
    for path in folder.glob("*.npy"):
        assert main(["annotate", str(path), "--fs", "360", "--out", str(folder / "out")]) == 0
    return folder


@pytest.fixture
def results(labelled, tmp_path):
    return Path(shutil.copytree(labelled / "out", tmp_path / "out"))


@pytest.fixture
def released(need):
    folder = Path(os.environ.get("ECGNET_RELEASED", "absent"))
    need(folder.is_dir(), "needs earlier releases' files under $ECGNET_RELEASED")
    return folder


@pytest.fixture
def command(capsys):
    def run(*words):
        capsys.readouterr()
        code, printed = main(["table", *map(str, words)]), capsys.readouterr()
        return code, list(csv.DictReader(io.StringIO(printed.out))), printed.err

    return run


def test_each_recording_has_one_row_with_its_summarys_figures(results, command):
    code, rows, complaints = command(results, results.parent)
    assert (code, complaints) == (0, "")
    assert [row["name"] for row in rows] == ["9", "10", "flat"]
    for row in rows[:2]:
        summary = json.loads((results / f"{row['name']}.summary.json").read_text())
        assert float(row["mean_bpm"]) == summary["heart_rate"]["mean_bpm"]
        assert float(row["af_percent"]) == summary["rhythms"]["AF"]["burden_percent"]
        assert row["findings"] == ";".join(each["name"] for each in summary["findings"])
        assert all(each["reason"] in row["reasons"] for each in summary["findings"])
        assert int(row["v_beats"]) == summary["classes"]["V"]["count"]
    assert (rows[0]["findings"], rows[0]["af_episodes"], rows[0]["pauses"]) == ("", "0", "0")
    assert "AF" in rows[1]["findings"].split(";")
    assert float(rows[0]["rmssd_ms"]) > 0
    assert float(rows[1]["af_lowest_bpm"]) <= float(rows[1]["af_highest_bpm"])
    assert (rows[0]["not_assessed"], rows[1]["not_assessed"]) == ("", "first_degree_block")


def test_nothing_is_zero_that_could_not_be_looked_for(results, command):
    flat = command(results)[1][2]
    zeros = {key for key, cell in flat.items() if cell in ("0", "0.0")}
    assert zeros == {
        *("readable_percent", "good_percent", "beats", "nn_intervals"),
        *("person_beats", "inferred_beats", "person_marks"),
    }
    assert {"VF", "AF", "pause", "tachycardia", "wide_qrs"} < set(flat["not_assessed"].split(";"))


def test_python_and_both_kinds_of_file_hold_the_same_table(results, tmp_path, command):
    frame = ecgnet.table(results)
    assert set(frame.columns) - set(frame.select_dtypes("number")) == set(TEXT_COLUMNS)
    read_workbook = partial(pd.read_excel, engine="calamine")
    for name, read in (("a.csv", pd.read_csv), ("new/a.XLSX", read_workbook)):
        assert command(results, "--out", tmp_path / name) == (0, [], "")
        written = read(tmp_path / name, dtype=dict.fromkeys(TEXT_COLUMNS, str))
        written = written.fillna(dict.fromkeys(TEXT_COLUMNS, ""))
        pd.testing.assert_frame_equal(written, frame, check_dtype=False)


def test_every_released_format_is_read(released, results):
    folders = [released / each / "results" for each in ("315b0a6", "f24d774", "30ac771")]
    with pytest.warns(EcgnetWarning, match="differ in their release"):
        table = ecgnet.table(*folders, results)[:3]
    assert table.format.tolist() == [1, 2, 3]
    assert table.v_beats.tolist() == [820, 815, 815]
    np.testing.assert_equal(table.af_percent.to_numpy(), [np.nan, 0, 0])
    np.testing.assert_equal(table.vt_episodes.to_numpy(), [np.nan, np.nan, 3])
    assert table.findings.tolist() == ["", "", "VT;IVR;bigeminy;trigeminy"]
    unknown = [set(each.split(";")) for each in table.not_assessed]
    assert unknown[0] - unknown[1] == {"AF", "VF"}
    assert {"asystole", "tachycardia", "wide_qrs"} < unknown[2] < unknown[1]


def test_the_table_follows_a_review(labelled, results, command):
    review = ecgnet.Review(labelled / "9.npy", fs=360, leads=[0, 1], out=results)
    review.relabel(review.beats.sample[10:15], "V")
    _, rows, complaints = command(results)
    assert [row["review"] for row in rows] == ["pending", "none", "none"]
    assert "9.review.json: has changes that the row lacks" in complaints
    assert main(["annotate", str(labelled / "9.npy"), "--fs", "360", "--out", str(results)]) == 0
    (results / "9.review.json").touch()  # as copying does
    _, (row, *_), complaints = command(results)
    assert (row["review"], row["person_beats"], row["v_longest_run_beats"]) == ("applied", "5", "5")
    assert ("IVR" in row["findings"], complaints) == (True, "")
    review.mark(0, 10_800, "VT")
    assert command(results)[1][0]["review"] == "pending"
    assert main(["annotate", str(labelled / "9.npy"), "--fs", "360", "--out", str(results)]) == 0
    row = command(results)[1][0]
    assert (row["findings"][:2], row["vt_sustained"], row["person_marks"]) == ("VT", "1", "1")


def test_an_old_summarys_long_pause_is_a_finding_in_its_place(released, tmp_path):
    summary = json.loads((released / "30ac771/results/200.summary.json").read_text())
    summary["pauses"] |= {"count": 1, "longest": {"start_s": 9.0, "duration_s": 3.2}}
    (tmp_path / "a.summary.json").write_text(json.dumps(summary))
    assert ecgnet.table(tmp_path).findings[0] == "VT;pause;IVR;bigeminy;trigeminy"


NAMES = {"007": "007", "=1+1": "'=1+1", " @a": "' @a", "a;-1": "a;'-1", 'Zoë, "Z"': 'Zoë, "Z"'}


def test_names_stay_text(results, tmp_path, command):
    for name in [*NAMES, "\x1b[2J\n"]:
        shutil.copy(results / "9.summary.json", results / f"{name}.summary.json")
    escaped = r"\x1b[2J\n"
    assert {row["name"] for row in command(results)[1]} > {*NAMES.values(), escaped}
    assert set(ecgnet.table(results).name) > {*NAMES, escaped}
    command(results, "--out", tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A"]
    assert {cell.value for cell in cells if cell.data_type == "s"} > {*NAMES, escaped}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 3, "na', "damaged"),
        ("[]", "damaged"),
        ('{"format": 2}', "damaged"),
        ('{"format": 99}', "newer ecgnet"),
    ],
)
def test_a_bad_summary_is_named_and_costs_no_other_row(results, command, content, cause):
    (results / "bad.summary.json").write_text(content)
    code, rows, complaints = command(results)
    assert (code, len(rows), len(complaints.splitlines())) == (1, 3, 1)
    with pytest.warns(EcgnetWarning, match=f"bad.summary.json: .*{cause}"):
        assert len(ecgnet.table(results)) == 3


def test_mistakes_are_refused(results, tmp_path, command):
    (tmp_path / "empty").mkdir()
    for folder, cause in (("absent", "not a folder"), ("empty", "holds no")):
        with pytest.raises(EcgnetError, match=cause):
            ecgnet.table(results, tmp_path / folder)
    code, rows, complaints = command(results, "--out", tmp_path / "a.ods")
    assert (code, rows, ".csv or .xlsx" in complaints) == (1, [], True)


def test_the_page_on_studies_names_every_column(results):
    page = (Path(__file__).parents[2] / "docs").joinpath
    text = page("study.md").read_text("utf-8") + page("hrv.md").read_text("utf-8")
    kinds = "|".join(name.lower() for name in RHYTHM_NAMES)
    for column in ecgnet.table(results):
        like_vt = re.sub(rf"^({kinds})_(?=percent|episodes|longest_s)", "vt_", column)
        assert f"`{re.sub('^[nsfq]_', 'v_', like_vt)}`" in text
