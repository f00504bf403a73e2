import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgnet.errors import EcgnetError
from ecgnet.records.annotations import SYMBOLS, read_annotations


def assert_as_wfdb(record, extension):
    ours, theirs = read_annotations(record, extension), wfdb.rdann(str(record), extension)
    assert ours.sample.tolist() == theirs.sample.tolist()
    assert ours.symbol.tolist() == theirs.symbol
    assert ours.note.tolist() == [note.rstrip("\0") for note in theirs.aux_note]
    assert ours.fs == theirs.fs


@pytest.mark.parametrize("file", ["mitdb/207.atr", "svdb/800.atr", "ludb/data/1.ii"])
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
        subtype=index % 2,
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
