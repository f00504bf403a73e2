import json
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from ecgnet.cli import main
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.records.annotations import read_annotations, write_annotations
from ecgnet.scoring.folders import score

SECONDS = np.arange(1, 400)  # a hundred beats from 5:00 on


def write(folder, file, symbols="NNNV", fs=360, stated=True, seconds=SECONDS):
    folder.mkdir(exist_ok=True)
    symbols = list(np.resize(list(symbols), len(seconds)))
    rate = fs if stated else None
    wfdb.wrann(*file.split("."), seconds * fs, symbols, fs=rate, write_dir=str(folder))


@pytest.fixture
def folders(tmp_path):
    truth, test = tmp_path / "truth", tmp_path / "test"
    for name, called in (("a", "NNNV"), ("b", "NNVV")):
        write(truth, f"{name}.atr")
        write(test, f"{name}.ecgnet", called)
    return truth, test


def counts(figures):
    return figures["tp"], figures["fn"], figures["fp"]


def test_the_command_prints_what_the_function_returns(folders, capsys):
    assert main(["score", *map(str, folders), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result == score(*folders)
    assert counts(result["records"]["b"]["veb"]) == (25, 0, 25)
    assert counts(result["gross"]["qrs"]) == (200, 0, 0)
    assert result["average"]["veb"]["ppv"] == 75
    assert result["intervals"]["gross"]["veb"]["ppv"] == [50, 100]


def test_two_annotators_get_a_paired_table_and_a_plot(folders, tmp_path, capsys):
    truth, test = map(str, folders)
    plot = tmp_path / "new" / "plot.svg"
    flags = ["--against", truth, "--against-test", "atr", "--plot", str(plot)]
    assert main(["score", truth, test, *flags]) == 0
    assert "-33.33 (-50.00 to +0.00)" in capsys.readouterr().out
    assert "Gross VEB +P" in plot.read_text()


def test_an_empty_file_misses_every_beat(folders):
    (folders[1] / "a.ecgnet").write_bytes(bytes(2))
    result = score(*folders, "a")
    assert counts(result["gross"]["qrs"]) == (0, 100, 0)
    assert result["gross"]["qrs"]["ppv"] is None
    assert result["intervals"] is None


def test_a_record_on_one_side_only(folders):
    write(folders[1], "c.ecgnet")
    write(folders[0], "d.atr")
    with pytest.warns(EcgnetWarning, match=r"no \*.atr file for c"):
        assert list(score(*folders)["records"]) == ["a", "b"]
    for name, file in (("c", "c.atr"), ("d", "d.ecgnet")):
        with pytest.raises(EcgnetError, match=file):
            score(*folders, ["a", name])


def test_another_rate_is_converted_if_stated_and_suspected_if_not(folders):
    write(folders[1], "a.ecgnet", fs=250)
    assert counts(score(*folders, ["a"])["gross"]["qrs"]) == (100, 0, 0)
    write(folders[1], "a.ecgnet", fs=250, stated=False)
    with pytest.warns(EcgnetWarning, match="another rate"):
        score(*folders, ["a"])


def test_a_short_record_is_pointed_out(folders):
    write(folders[0], "a.atr", seconds=SECONDS[:10])
    write(folders[1], "a.ecgnet", seconds=SECONDS[:10])
    with pytest.warns(EcgnetWarning, match="--start 0"):
        score(*folders)
    assert score(*folders, ["a"], start_s=0)["gross"]["qrs"]["tp"] == 10


def test_paced_records_enter_the_totals_only_when_asked(folders):
    for name, symbols in (("104", "/"), ("107", "N")):
        write(folders[0], f"{name}.atr", symbols)
        write(folders[1], f"{name}.ecgnet", symbols)
    result = score(*folders)
    assert result["left_out"] == ["104"]
    assert result["records"]["104"]["qrs"]["tp"] == 100
    assert result["gross"]["qrs"]["tp"] == 300
    assert score(*folders, paced=True)["gross"]["qrs"]["tp"] == 400
    assert score(*folders, [104, "a"])["gross"]["qrs"]["tp"] == 200


@pytest.mark.parametrize(
    "flags",
    ["--test qrs", "--start -1", "--draws -1", "--fs 0", "--plot a.txt", "--against nowhere"],
)
def test_a_mistake_gets_one_line(folders, capsys, flags):
    assert main(["score", *map(str, folders), *flags.split()]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_scoring_imports_nothing_heavy(folders):
    program = (
        "import sys; from ecgnet.cli import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'torch', 'scipy', 'wfdb', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, "score", *folders], check=True)


def test_runs_and_shutdown_are_pooled_and_printed(folders, capsys):
    truth, test = folders
    write(truth, "b.atr", "NVVV")
    sample = np.r_[SECONDS[:349], 349.5, 369.5, SECONDS[369:], 399.5] * 360
    symbols = [*"N" * 349, "~", "~", *"N" * 30, "~"]
    subtype = np.zeros(len(sample), int)
    subtype[[349, -1]] = -1
    wfdb.wrann("a", "ecgnet", sample.astype(int), symbols, subtype, fs=360, write_dir=str(test))
    (truth / "a.hea").write_text(f"a 1 360 {410 * 360}\n")
    gross = score(*folders)["gross"]
    assert gross["v_runs"]["couplets"] == dict(  # noqa: C408
        found=0, reference=1, true=24, test=24, se=0, ppv=100
    )
    down = gross["shutdown"]
    assert (down["total_s"], down["missed"], down["v_missed"]) == (20 + 10.5, 20, 5)
    assert main(["score", *map(str, folders)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["Sum", "0/1", "24/24", "0/24", "0/0", "0/0", "0/0"] in rows
    assert ["a", "30.5", "20.00", "20.00", "-", "20.00", "-"] in rows


def test_a_reference_may_count_more_finely_than_the_frames_of_its_record(database, tmp_path):
    marks = read_annotations(database("mitdb") / "202", "atr")
    truth, test = tmp_path / "truth", tmp_path / "test"
    for folder in (truth, test):
        folder.mkdir()
    (truth / "202.hea").write_text("202 1 180 325000\n202.dat 212x2\n")
    write_annotations(truth / "202.atr", marks)
    in_frames = marks.sample // 2, marks.symbol.tolist()  # it states no rate
    wfdb.wrann("202", "ecgnet", *in_frames, aux_note=marks.note.tolist(), write_dir=str(test))
    found = score(truth, test)["gross"]
    expected = score(database("mitdb"), database("mitdb"), "202", test="atr")["gross"]
    assert (found["af_ec57"]["found"], found["af_ec57"]["true"]) == (4, 4)
    assert found["af"]["overlap_s"] == pytest.approx(expected["af"]["overlap_s"], abs=0.05)
    assert found["matrix"] == expected["matrix"]
