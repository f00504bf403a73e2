import csv
import json

import numpy as np
import pytest
import wfdb
from wfdb.io.annotation import ann_labels

from ecgnet import EcgnetError
from ecgnet.records.annotations import Annotations
from ecgnet.records.beats import Beats, Episode
from ecgnet.results.writers import write_annotations, write_beats, write_episodes, write_summary


def read_back(folder, sample, symbol, fs, note=None):
    marks = Annotations(np.array(sample, dtype=np.int64), np.array([*symbol], "U1"), fs, note)
    write_annotations(folder / "Zoë 1.2.ecgnet", marks)
    read = wfdb.rdann(str(folder / "Zoë 1.2"), "ecgnet")
    assert read.sample.tolist() == list(sample)
    assert read.symbol == list(symbol)
    assert read.fs == fs
    return read


@pytest.mark.parametrize("fs", [360, 1000.0, 130.06, 512.844, 1000 / 3])
def test_annotations_keep_their_rate(tmp_path, fs):
    read_back(tmp_path, [0, 1023, 2047, 2047, 70_000], "NSVFQ", fs)


def test_an_empty_list_keeps_its_rate(tmp_path):
    read_back(tmp_path, [], "", 130.06)


def test_every_symbol_of_wfdb_reads_back(tmp_path):
    symbols = [label.symbol for label in ann_labels if label.label_store]
    read_back(tmp_path, range(1, len(symbols) + 1), symbols, 250)


def test_times_beyond_32_bits_and_notes_read_back(tmp_path):
    sample = [2**31 - 1, 2**31 + 5, 14 * 86_400 * 20_000, 14 * 86_400 * 20_000 + 9]
    note = np.array(["(N", "(AFIB", "", "odd"])
    assert read_back(tmp_path, sample, "++NV", 20_000, note).aux_note == note.tolist()


@pytest.mark.parametrize(("sample", "symbol"), [([5, 4], "NN"), ([-1], "N"), ([4], "Z")])
def test_what_the_format_cannot_hold_is_refused(tmp_path, sample, symbol):
    with pytest.raises(EcgnetError):
        read_back(tmp_path, sample, list(symbol), 360)
    assert not list(tmp_path.iterdir())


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
    assert json.loads((tmp_path / "a.json").read_text()) == {"format": 3, "name": "Zoë"}
