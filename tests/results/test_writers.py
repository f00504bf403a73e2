import csv
import json

import numpy as np
import pytest
import wfdb

from ecgnet.records.annotations import write_annotations
from ecgnet.records.beats import Beats, Episode
from ecgnet.results.writers import write_beats, write_episodes, write_summary


def test_the_table_has_a_row_per_beat(tmp_path):
    sample = np.arange(60_000) * 36_001
    label = np.resize(["N", "other"], len(sample))
    beats = Beats(sample, label, np.full(len(sample), 0.25, np.float32), 512.844, np.empty((0, 2)))
    write_beats(tmp_path / "a.csv", beats)
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["sample", "time_s", "label", "confidence", "quality", "rr_s", "nn", "source"]
    assert [int(row[0]) for row in rows] == sample.tolist()
    assert float(rows[-1][1]) == pytest.approx(sample[-1] / 512.844, abs=1e-5)
    assert rows[-1][2:] == ["other", "0.2500", "", "70.19873", "0", "model"]
    assert rows[0][4:] == ["", "", "0", "model"]


def test_episodes_are_written_as_a_table_and_as_rhythm_marks(tmp_path):
    episodes = (Episode("AF", 1.0, 2.5, 0.9), Episode("VF", 2.5, 4.0, 0.75))
    sample, gaps = np.array([50, 100, 200, 400]), np.empty((0, 2))
    beats = Beats(sample, np.array([*"NNVN"]), np.ones(4), 100, gaps, episodes=episodes)
    write_episodes(tmp_path / "a.csv", episodes)
    assert (tmp_path / "a.csv").read_text().splitlines() == [
        "rhythm,start_s,end_s,confidence",
        "AF,1.00000,2.50000,0.9000",
        "VF,2.50000,4.00000,0.7500",
    ]
    write_annotations(tmp_path / "a.ecgnet", beats.as_annotations(), comment="assessed")
    marks = wfdb.rdann(str(tmp_path / "a"), "ecgnet")
    assert "".join(marks.symbol) == "N+NV+[]N"
    assert marks.sample.tolist() == [50, 100, 100, 200, 250, 250, 400, 400]
    assert [note for note in marks.aux_note if note] == ["(AFIB", "(N"]


def test_the_summary_states_its_format(tmp_path):
    write_summary(tmp_path / "a.json", {"name": "Zoë"})
    assert json.loads((tmp_path / "a.json").read_text()) == {"format": 4, "name": "Zoë"}
