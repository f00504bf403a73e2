"""The files under $ECGNET_INPUT_CASES: devices' own, and one ECG in many reported forms."""

import json
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main

# Leads, rate, the least and most beats, and what must reach no output.
# Plainer detectors count a dozen artefacts in the Holter file as beats.
DEVICES = {
    "anonymous_ecg.dcm": (12, 1000, 10, 10, "Anonymous"),
    "ecg_hl7.xml": (12, 500, 12, 12, "Clark|19530508|SBJ-123"),
    "MUSE_example.xml": (8, 500, 9, 9, "TESTONE|FAKE12345|06-10-1900"),
    "1-300m.ecg": (3, 200, 1275, 1295, "1-300mg"),
    "physio-3.8.1-c.acq": (1, 1000, 68, 69, "Segment 1"),
    "129DYPRG.XML": (12, 500, 7, 7, "1112010721168bdc|2011-12-01|GE EMS"),
    "Example.scp": (12, 500, 12, 12, "Clark|SBJ-123|2002-11-22"),
}
REPORTED = [
    *("intervals-only.csv", "pulse-wave.csv", "ragged-rows.csv", "scalp-electrodes.edf"),
    *("shirt.wav", "single-sample-glitches.csv", "two-electrodes.edf"),
    *("amplifier-recovers.csv", "calibration-pulses.csv", "calibration-square.csv"),
]
LOGGERS = [
    *("slowing-logger.csv", "value-then-millis.txt", "eeglab.set", "counts-from-zero.scp"),
    *("recorder.dat", "low-variability.csv"),
]


@pytest.fixture(scope="module")
def cases(need):
    folder = os.environ.get("ECGNET_INPUT_CASES")
    need(folder and Path(folder).is_dir(), "needs $ECGNET_INPUT_CASES")
    return Path(folder)


def beat_times(path, out, *flags):
    assert main(["annotate", str(path), "--out", str(out), *flags]) == 0
    (table,) = out.glob("*.beats.csv")
    return np.loadtxt(table, delimiter=",", skiprows=1, usecols=1)


def test_every_written_case_gives_its_beats(cases, tmp_path):
    expected = json.loads((cases / "written.json").read_text())
    wrong = []
    for name, flags in expected["flags"].items():
        times = beat_times(cases / "written" / name, tmp_path / name, *flags.split())
        if len(times) != len(expected["beats_s"]) or abs(times - expected["beats_s"]).max() > 0.05:
            wrong.append(name)
    assert wrong == []


@pytest.mark.parametrize("name", DEVICES)
def test_a_devices_file_gives_its_beats_and_names_nobody(cases, tmp_path, capsys, name):
    leads, fs, least, most, personal = DEVICES[name]
    assert least <= len(beat_times(cases / "devices" / name, tmp_path, "--report")) <= most
    summary = json.loads(next(tmp_path.glob("*.json")).read_text())
    assert (len(summary["leads"]), summary["fs"]) == (leads, fs)
    outputs = [path.read_text("latin-1") for path in tmp_path.iterdir()]
    assert not re.search(personal, "".join([*outputs, *capsys.readouterr()]))


@pytest.mark.parametrize("name", REPORTED)
def test_a_reported_case_gives_its_beats_or_its_message(cases, tmp_path, capsys, name):
    case = json.loads((cases / "reported.json").read_text())[name]
    path = cases / "reported" / name
    if case["beats"] is None:
        main(["annotate", str(path), "--out", str(tmp_path), *case["flags"]])
        assert case["say"] in capsys.readouterr().err.replace(str(path), "")
        return
    np.testing.assert_allclose(beat_times(path, tmp_path, *case["flags"]), case["beats"], atol=0.05)
    assert json.loads(next(tmp_path.glob("*.json")).read_text())["pauses"]["count"] == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("name", LOGGERS)
def test_a_loggers_case_gives_its_beats_or_its_message(cases, tmp_path, capsys, name):
    case = json.loads((cases / "loggers.json").read_text())[name]
    path = cases / "loggers" / name
    if case["beats"] is None:
        assert main(["annotate", str(path), "--out", str(tmp_path)]) == 1
        assert case["say"] in capsys.readouterr().err.replace(str(path), "")
        return
    np.testing.assert_allclose(beat_times(path, tmp_path), case["beats"], atol=0.07)
    summary = json.loads(next(tmp_path.glob("*.summary.json")).read_text())
    assert len(summary["leads"]) == case.get("leads", 1)
    assert summary["unreadable"] == []
    sdnn_ms = 1000 * np.diff(case["beats"]).std()
    assert summary["hrv"]["sdnn_ms"] == pytest.approx(sdnn_ms, abs=3)
    if "rmssd_ms" in case:
        assert summary["hrv"]["rmssd_ms"] == pytest.approx(case["rmssd_ms"], abs=1)


def test_a_printout_has_its_normal_beats_in_sinus_rhythm(cases):
    beats = ecgnet.annotate(cases / "loggers" / "printout-3x4.csv")
    assert "".join(beats.label) == "N" * 16
    assert {each.rhythm for each in beats.rhythms} - {"noise"} == {"sinus"}


def test_two_electrodes_are_told_of_their_difference(cases, tmp_path, capsys):
    main(["annotate", str(cases / "reported" / "two-electrodes.edf"), "--out", str(tmp_path)])
    assert "--leads ECG1-ECG2" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["ecg_hl7.xml", "MUSE_example.xml", "anonymous_ecg.dcm"])
def test_a_resting_ecg_equals_ecgdatakits(cases, name):
    from ecgdatakit import FileParser

    with warnings.catch_warnings(action="ignore"):
        record = FileParser().parse(cases / "devices" / name).to_physical().convert_units("mV")
    signal = ecgnet.read(cases / "devices" / name).signal
    np.testing.assert_allclose(signal.T, [lead.samples for lead in record.leads], atol=1e-5)


def test_scp_holds_the_signal_of_its_aecg_twin(cases):
    aecg = ecgnet.read(cases / "devices" / "ecg_hl7.xml")
    scp = ecgnet.read(cases / "devices" / "Example.scp", leads=aecg.leads)
    np.testing.assert_allclose(scp.signal, aecg.signal, atol=0.003)
    assert str(scp.start) == str(aecg.start) == "2002-11-22 09:10:00"
