import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from wfdb.io.annotation import ann_labels

from ecgnet import Beats, Episode
from ecgnet.errors import EcgnetError
from ecgnet.records.annotations import (
    SYMBOLS,
    Annotations,
    header_duration_s,
    header_rate,
    read_annotations,
    write_annotations,
)


def assert_as_wfdb(record, extension):
    ours, theirs = read_annotations(record, extension), wfdb.rdann(str(record), extension)
    assert ours.sample.tolist() == theirs.sample.tolist()
    assert ours.symbol.tolist() == theirs.symbol
    assert ours.note.tolist() == [note.rstrip("\0") for note in theirs.aux_note]
    assert ours.subtype.tolist() == theirs.subtype.tolist()
    assert ours.fs == theirs.fs


@pytest.mark.parametrize("file", ["mitdb/203.atr", "svdb/800.atr", "ludb/data/1.ii"])
def test_real_files_read_as_in_wfdb(database, file):
    name, _, rest = file.partition("/")
    path = database(name) / rest
    assert_as_wfdb(path.with_suffix(""), path.suffix[1:])


def test_every_symbol_long_gaps_notes_and_fields(tmp_path):
    symbols = [*SYMBOLS.replace(" ", ""), "z"]
    index = np.arange(len(symbols))
    wfdb.wrann(
        "a",
        "ann",
        1 + index**5,
        symbols,
        chan=index % 3,
        num=index % 5,
        subtype=index % 3 - 1,
        aux_note=["(AFIB"[: k % 6] for k in index],
        fs=257.5,
        custom_labels=[(42, "z", "our own")],
        write_dir=str(tmp_path),
    )
    assert_as_wfdb(tmp_path / "a", "ann")


@pytest.mark.parametrize("content", [b"", bytes(2)])
def test_empty_files(tmp_path, content):
    (tmp_path / "a.ann").write_bytes(content)
    assert len(read_annotations(tmp_path / "a", "ann", 360).beats()) == 0


def test_the_rate_comes_from_the_header_before_the_caller(tmp_path):
    (tmp_path / "a.ann").write_bytes(bytes(2))
    with pytest.raises(EcgnetError, match="no sampling rate"):
        read_annotations(tmp_path / "a", "ann")
    (tmp_path / "a.hea").write_text("# comment\na 2 128/1000(3) 500\n")
    assert read_annotations(tmp_path / "a", "ann", 360).fs == 128


@pytest.mark.parametrize("line", ["a 1", "a 1 180 325000", "a 1 128.5/1000(3) 500 12:00:00"])
def test_a_headers_rate_and_length_are_wfdbs(tmp_path, line):
    (tmp_path / "a.hea").write_text(f"# comment\n{line}\na.dat 16x2\n")
    header = wfdb.rdheader(str(tmp_path / "a"))
    assert header_rate(tmp_path / "a") == header.fs
    assert header_duration_s(tmp_path / "a") == (header.sig_len and header.sig_len / header.fs)


def test_a_file_cut_anywhere_is_refused(tmp_path):
    wfdb.wrann("a", "ann", np.array([5, 5000]), ["N", "V"], fs=360, write_dir=str(tmp_path))
    whole = (tmp_path / "a.ann").read_bytes()
    for length in range(1, len(whole)):
        (tmp_path / "a.ann").write_bytes(whole[:length])
        with pytest.raises(EcgnetError, match=r"a\.ann: damaged"):
            read_annotations(tmp_path / "a", "ann")


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([0, 1, 4, 88, 236, 244, 252, 255]), max_size=20))
def test_any_bytes_give_ordered_times_or_a_message(tmp_path_factory, content):
    folder = tmp_path_factory.getbasetemp()
    (folder / "any.ann").write_bytes(bytes([*content, 0, 0]))
    try:
        sample = read_annotations(folder / "any", "ann", 360).sample
    except EcgnetError:
        return
    assert (np.diff(sample, prepend=0) >= 0).all()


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


def test_unreadable_stretches_are_shutdowns_with_no_mark_inside(tmp_path):
    names = ["noise", "sinus", "noise", "sinus", "noise"]
    rhythms = tuple(Episode(name, 20 * at, 20 * at + 20, 1) for at, name in enumerate(names))
    unreadable = np.array([[0, 2000], [4000, 6000], [8500, 10_000]])
    sample = np.array([2000, 3000, 7000])
    beats = Beats(sample, np.full(3, "N"), np.ones(3), 100, unreadable, rhythms=rhythms)
    write_annotations(tmp_path / "a.ecgnet", beats.as_annotations())
    assert_as_wfdb(tmp_path / "a", "ecgnet")
    marks = wfdb.rdann(str(tmp_path / "a"), "ecgnet")
    assert "".join(marks.symbol) == "+~~+NN+~~+N+~~"
    is_quality = np.array(marks.symbol) == "~"
    assert marks.sample[is_quality].tolist() == unreadable.ravel().tolist()
    assert marks.subtype[is_quality].tolist() == [-1, 0] * 3
