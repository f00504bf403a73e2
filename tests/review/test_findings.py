"""Corrections from Python reach the rhythms, the summary and the report; stored ones too."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from tests.review.conftest import report_opens_with


@pytest.fixture
def annotated(tmp_path):
    def annotate(path, *options):
        assert main(["annotate", str(path), "--out", str(tmp_path), *options]) == 0
        return json.loads((tmp_path / f"{path.stem}.summary.json").read_text())

    return annotate


def test_vt_goes_and_comes_with_the_labels(database, annotated, tmp_path):
    recording, file = ecgnet.read(database("mitdb") / "205"), tmp_path / "205.npy"
    np.save(file, recording.signal[240 * 360 : 330 * 360])  # with its first VT

    def vt():
        summary = annotated(file, "--fs", "360", "--leads", "0", "1", "--report")
        findings = [each for each in summary["findings"] if each["name"] == "VT"]
        in_report = "ventricular tachycardia" in report_opens_with(tmp_path / "205.html")
        in_table = "\nVT," in (tmp_path / "205.rhythms.csv").read_text()
        assert in_report == in_table == bool(len(review.beats.rhythm_stretches("VT")))
        assert bool(findings) == in_table
        return findings

    review = ecgnet.Review(file, 360, leads=[0, 1], out=tmp_path)
    assert [each["source"] for each in vt()] == ["model"]
    review.relabel(review.beats.sample[review.beats.label == "V"], "N")
    assert vt() == []
    run = review.beats.sample[10:40]
    review.relabel(run, "V")
    # At this patient's 90 beats a minute, they are an idioventricular rhythm.
    ((start, stop),) = review.beats.rhythm_stretches("IVR")
    assert start < run[0] < run[-1] < stop
    for sample in (run[1:] + run[:-1]) // 2:
        review.add(sample, "V")
    assert [each["source"] for each in vt()] == ["person"]


def test_a_released_review_is_applied(database, annotated, need, tmp_path):
    stored = Path(os.environ.get("ECGNET_RELEASED", ""), "30ac771", "review", "200.review.json")
    need(stored.exists(), "needs ECGNET_RELEASED")
    shutil.copy(stored, tmp_path)
    annotated(database("mitdb") / "200.hea")
    rows = [row.split(",") for row in (tmp_path / "200.beats.csv").read_text().splitlines()]
    own = [row for row in rows if "person" in row]
    assert [row[2] for row in own] == list("SFQ")
    assert [float(row[1]) for row in own] == pytest.approx([12.906, 26.975, 41.4], abs=0.15)
