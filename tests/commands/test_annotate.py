"""`ecgnet annotate` from file to file, with the shipped model."""

import csv
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import edfio
import numpy as np
import pytest
import wfdb

import ecgnet
from ecgnet.cli import main
from ecgnet.commands import batch
from ecgnet.databases.simulator import simulate

SECONDS = 30
OUTPUTS = (".beats.csv", ".episodes.csv", ".rhythms.csv", ".hrv.csv", ".ecgnet", ".summary.json")


def ecg(fs=360, seed=1):
    return simulate(seed, SECONDS, fs).recording.signal.astype(np.float64)


def write_lines(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def write_csv(path, signal, titles="MLII,V1"):
    rows = (f"{n / 360:.5f},{a:.4f},{b:.4f}" for n, (a, b) in enumerate(signal))
    return write_lines(path, [f"time,{titles}", *rows])


def write_wfdb(path, signal):
    folder, names = str(path.parent), ["MLII", "V1"]
    wfdb.wrsamp(path.stem, 360, ["mV"] * 2, names, signal, fmt=["16"] * 2, write_dir=folder)
    return path.with_suffix(".hea")


def write_edf(path, signal):
    leads = [
        edfio.EdfSignal(lead * 1000, 360, label=f"ECG {name}", physical_dimension="uV")
        for lead, name in zip(signal.T, ["II", "V1"], strict=True)
    ]
    breathing = edfio.EdfSignal(np.sin(np.arange(len(signal) // 36) / 6), 10, label="Resp")
    patient = edfio.Patient(name="Test_Person", birthdate=np.datetime64("1970-01-01").item())
    edfio.Edf([breathing, *leads], patient=patient).write(path)
    return path


def write_npy(path, signal):
    np.save(path, np.rint(signal * 1000).astype(np.int64) + 2**31)
    return path


def write_apple(path, signal):
    top = ["Name,Test Person", 'Geburtstag,"01.01.1970"', "Messrate,512,844 Hertz", ""]
    samples = (f"{value * 1000:.3f}".replace(".", ",") for value in signal[:, 0])
    return write_lines(path, [*top, "Ableitung,Ableitung I", "Einheit,µV", "", *samples])


def write_polar(path, signal):
    rows = (
        f"2026-01-05T09:14:{n // 130:02}.000;{6 * 10**17 + round(n * 1e9 / 130.06)};"
        f"{n / 0.13006};{value * 1000:.0f}"
        for n, value in enumerate(signal[:, 0])
    )
    titles = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"
    return write_lines(path, [titles, *rows])


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results"


@pytest.fixture
def annotate(out, capsys):
    def run(*words, jobs=1):
        code = main(["annotate", "--out", str(out), "--jobs", str(jobs), *map(str, words)])
        printed = capsys.readouterr()
        return code, printed.out, printed.err

    return run


def table(out, name):
    return list(csv.DictReader((out / f"{name}.beats.csv").read_text().splitlines()))


def samples(out, name):
    return [int(row["sample"]) for row in table(out, name)]


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


def outputs(*names):
    return sorted(f"{name}{suffix}" for name in names for suffix in OUTPUTS)


@pytest.mark.parametrize(
    ("write", "suffix", "fs", "leads"),
    [
        (write_wfdb, ".hea", 360, "MLII, V1"),
        (write_edf, ".edf", 360, "ECG II, ECG V1"),
        (write_csv, ".csv", 360, "MLII, V1"),
        (write_npy, ".npy", 250, "signal 0, signal 1"),
        (write_apple, ".csv", 512.844, "Lead I"),
        (write_polar, ".txt", 130.06, "ecg"),
    ],
)
def test_each_kind_of_file_gives_the_true_beats(tmp_path, out, annotate, write, suffix, fs, leads):
    path = write(tmp_path / f"a{suffix}", ecg(fs))
    code, printed, _ = annotate(path, *(["--fs", fs] if suffix == ".npy" else []))
    assert (code, listing(out)) == (0, outputs("a"))
    assert f"using {leads} at {fs} Hz" in printed

    rows, truth = table(out, "a"), simulate(1, SECONDS, fs).beats
    times = [float(row["time_s"]) for row in rows]
    np.testing.assert_allclose(times, truth.sample / fs, atol=0.075)
    in_memory = ecgnet.annotate(ecg(fs)[:, : leads.count(",") + 1], fs)
    assert [row["label"] for row in rows] == in_memory.label.tolist()
    marks = wfdb.rdann(str(out / "a"), "ecgnet")
    marked = [each for each in zip(marks.sample, marks.symbol, strict=True) if each[1] != "+"]
    assert (marks.fs, marked) == (fs, [(int(row["sample"]), row["label"]) for row in rows])
    summary = json.loads((out / "a.summary.json").read_text())
    assert (summary["format"], summary["beats"]) == (4, len(rows))


def test_the_annotations_can_be_scored(database, out, annotate, capsys):
    assert annotate(database("mitdb") / "119.dat")[0] == 0
    assert main(["score", str(database("mitdb")), str(out), "--json"]) == 0
    counts = json.loads(capsys.readouterr().out)["records"]["119"]["qrs"]
    assert counts["tp"] > 1650
    assert counts["fn"] + counts["fp"] < 10


def test_leads_that_the_names_do_not_tell_are_asked_for(tmp_path, annotate):
    path = write_csv(tmp_path / "a.csv", ecg(), "ch1,ch2")
    code, _, complaints = annotate(path)
    assert code == 1
    assert "--leads from 0 (ch1), 1 (ch2)" in complaints
    assert "using ch2, ch1 " in annotate(path, "--leads", "1", "ch1")[1]


def test_a_flat_recording_gives_empty_outputs_and_a_warning(tmp_path, out, annotate):
    code, _, complaints = annotate(write_csv(tmp_path / "a.csv", ecg() * 0), "--report")
    assert code == 0
    assert "no beats" in complaints
    assert table(out, "a") == []
    assert set(wfdb.rdann(str(out / "a"), "ecgnet").symbol) == {"+", "~"}
    assert (out / "a.html").exists()


def test_names_and_birth_dates_reach_no_output(tmp_path, out, annotate):
    header = write_wfdb(tmp_path / "c.hea", ecg())
    header.write_text(header.read_text() + "# Test Person, born 01.01.1970\n")
    write_apple(tmp_path / "a.csv", ecg(512.844))
    write_edf(tmp_path / "b.edf", ecg())
    code, printed, complaints = annotate(tmp_path, "--report")
    assert (code, len(listing(out))) == (0, 3 * len([*OUTPUTS, ".html"]))
    for text in [printed, complaints, *(path.read_text("latin-1") for path in out.iterdir())]:
        assert not any(secret in text for secret in ("Person", "01.1970", "JAN-1970", "1970-01"))


def test_file_and_lead_names_stay_text(tmp_path, out, annotate):
    name = "=1+1 <img src=x>"
    path = write_csv(tmp_path / f"{name}.csv", ecg(), "ECG <script>x</script>,=ECG()")
    assert annotate(path, "--report")[0] == 0
    page = (out / f"{name}.html").read_text("utf-8")
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x>" not in page
    assert "<script>x" not in page
    assert "=" not in (out / f"{name}.beats.csv").read_text()


def test_names_with_spaces_dots_and_accents(tmp_path, out, annotate):
    assert annotate(write_csv(tmp_path / "Zoë at rest.v1.2.csv", ecg()))[0] == 0
    assert listing(out) == outputs("Zoë at rest.v1.2")


def test_an_input_is_never_overwritten(out, annotate):
    paths = [write_csv(out / name, ecg()) for name in ("a.csv", "a.beats.csv")]
    before = paths[1].read_bytes()
    code, _, complaints = annotate(out)
    assert (code, paths[1].read_bytes()) == (0, before)
    assert "named a_csv" in complaints
    assert listing(out) == sorted(["a.csv", "a.beats.csv", *outputs("a_csv", "a.beats")])


def test_inputs_with_one_name_keep_their_own_results(tmp_path, out, annotate):
    files = {"a_1": "x/a.csv", "A_2": "y/A.csv", "a_txt": "y/a.txt"}
    for seed, file in enumerate(files.values()):
        write_csv(tmp_path / file, ecg(seed=seed))
    assert annotate(tmp_path / "x", tmp_path / "y")[0] == 0
    assert listing(out) == outputs(*files)
    for seed, name in enumerate(files):
        np.testing.assert_allclose(
            samples(out, name), simulate(seed, SECONDS).beats.sample, atol=27
        )


def test_a_record_counts_once_and_companions_not_at_all(out, annotate):
    out.mkdir()
    for name in ("100", "part1", "part2"):
        write_wfdb(out / name, ecg())
    write_lines(out / "long.hea", ["long/2 2 360 21600", "part1 10800", "part2 10800"])
    for name in ("100.atr", "RECORDS", "SHA256SUMS.txt", "LICENSE.txt", "._100.hea"):
        write_lines(out / name, ["not a recording"])
    before = listing(out)
    for _ in range(2):  # the second run meets the results of the first
        code, printed, complaints = annotate(out, out / "100.dat", out / "100")
        assert (code, complaints.count("\n")) == (0, 1)
        assert "passed over" in complaints
        assert "2 of 2 recordings" in printed
        assert listing(out) == sorted([*before, *outputs("100", "long")])


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_does_not_stop_a_batch(tmp_path, out, annotate, jobs):
    for seed, name in enumerate("ac"):
        write_csv(tmp_path / f"{name}.csv", ecg(seed=seed))
    (tmp_path / "b.edf").write_bytes(b"junk")
    code, printed, complaints = annotate(tmp_path, tmp_path / "absent.csv", jobs=jobs)
    assert (code, listing(out)) == (1, outputs("a", "c"))
    assert "2 of 4 recordings" in printed
    absent, damaged = complaints.splitlines()
    assert "absent.csv: no such file" in absent
    assert "b.edf: not a valid EDF file" in damaged
    assert samples(out, "c") == ecgnet.detect(ecg(seed=1).round(4), 360).tolist()


def test_a_killed_run_leaves_earlier_results_whole(tmp_path, out, annotate):
    path = write_csv(tmp_path / "a.csv", ecg())
    annotate(path)
    before = {name: (out / name).read_bytes() for name in outputs("a")}
    write_csv(path, ecg(seed=2))
    # The process dies, with no chance to tidy up, when its first file is written but not in place.
    code = "import os, pathlib, ecgnet.cli; pathlib.Path.replace = lambda *_: os._exit(9); "
    code += "ecgnet.cli.main()"
    words = [sys.executable, "-c", code, "annotate", path, "--out", out]
    assert subprocess.run(words, check=False).returncode == 9
    assert {p.name: p.read_bytes() for p in out.iterdir() if p.name[0] != "."} == before


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("a 1 49 1000", "50 to 20,000 Hz"),
        ("a 1 30000 1000", "50 to 20,000 Hz"),
        ("a 33 50 100", "1 to 32"),
        ("a 1 50 99", "at least 2 s"),
        (f"a 1 50 {61 * 86_400 * 50}", "60 days"),
    ],
)
def test_limits_are_stated_and_refused_at_once(tmp_path, out, annotate, record, message):
    _, leads, _, length = record.split()
    write_lines(tmp_path / "a.hea", [record, *["a.dat 80 200 8 0 0 0 0 ECG"] * int(leads)])
    with (tmp_path / "a.dat").open("wb") as file:
        file.truncate(int(leads) * int(length))  # sparse
    code, _, complaints = annotate(tmp_path / "a")
    assert (code, complaints.count("\n"), listing(out)) == (1, 1, [])
    assert message in complaints


def test_a_header_that_claims_too_much_does_not_exhaust_memory(tmp_path, out, annotate):
    header = write_wfdb(tmp_path / "a", ecg())
    header.write_text(header.read_text().replace("360 10800", f"360 {10**9}"))
    tracemalloc.start()
    code, _, complaints = annotate(header)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (code, len(table(out, "a"))) == (0, len(simulate(1, SECONDS).beats))
    assert "cut short" in complaints
    assert peak < 100e6


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_a_model_runs_no_code_from_it(tmp_path, annotate):
    import torch

    torch.save({"format": 1, "trap": Trap(tmp_path / "ran")}, tmp_path / "model.ckpt")
    code, _, complaints = annotate(write_csv(tmp_path / "a.csv", ecg()), "--model", tmp_path)
    assert (code, complaints.count("\n")) == (1, 1)
    assert not (tmp_path / "ran").exists()


def test_progress_rises_to_the_end(tmp_path, out):
    inputs = [batch.Input(write_csv(tmp_path / f"{name}.csv", ecg()), name) for name in "ab"]
    shares = []
    list(batch.annotate_files(inputs, batch.Settings(batch.Outputs(out)), 1, shares.append))
    assert shares == [0.5, 1]


def test_the_command_imports_no_heavy_library(tmp_path, out):
    heavy = "{'torch', 'scipy', 'pandas', 'wfdb', 'lightning', 'matplotlib', 'jinja2'}"
    code = f"import sys, ecgnet.cli; ecgnet.cli.main(); print({heavy} & set(sys.modules))"
    words = [
        sys.executable,
        "-c",
        code,
        "annotate",
        write_wfdb(tmp_path / "a", ecg()),
        "--out",
        out,
    ]
    assert subprocess.check_output(words, text=True).splitlines()[-1] == "set()"
    assert listing(out) == outputs("a")
