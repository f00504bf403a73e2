"""However a file is cut or corrupted, it gives samples or a one-line message that names nobody."""

import gzip
import warnings

import edfio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.readers import open_recording

WRITERS = {
    "ishne": lambda write: write.ishne(),
    "dicom": lambda write: write.dicom(),
    "aecg": lambda write: write.aecg(write.aecg_set(write.counts // 100)),
    "muse": lambda write: write.muse(kinds=["Rhythm"]),
    "philips": lambda write: write.philips(),
    "mortara": lambda write: write.mortara(),
    "scp": lambda write: write.scp(),
    "mfer": lambda write: write.mfer(),
    "kardia": lambda write: write.kardia(),
    "wav": lambda write: write.wav(),
    "parquet": lambda write: write.parquet(),
    "biopac": lambda write: write.biopac(),
    "matlab 4": lambda write: write.matlab({"fs": 250.0, "ecg": write.counts}, "4"),
    "matlab 5": lambda write: write.matlab({"s": {"fs": 250, "unit": "mV", "ecg": write.counts}}),
    "npz": lambda write: write.npz({"fs": 250, "ecg": write.counts}),
    "labchart": lambda write: write.labchart() * 2,
    "acqknowledge": lambda write: write.acqknowledge(),
    "opensignals": lambda write: write.opensignals(),
    "one row": lambda write: ",".join(map(str, write.counts[:, 0])).encode(),
    "gzip": lambda write: gzip.compress(write.acqknowledge(), mtime=0),
    "edf": lambda write: edfio.Edf(
        [edfio.EdfSignal(write.counts[:, 0] / 1, 250, label="ECG")], annotations=[]
    ).to_bytes(),
    "wfdb": lambda write: b"old/a 2 250 750\nold/a.dat 16 200 16 0 0 0 0 I\nold/a.dat 16 200/uV\n",
}
SCRAPS = [b"", b"\0\0\0\0", b"\xff\xff\xff\x7f", b"\xff\xff", b"-", b"0", b"\n", b"\t", b"1e999"]
SCRAPS += [b"nan", b"9" * 12, b'"', b"<", b"e-300"]
places = st.integers(0, 700) | st.integers(0, 10**5)  # headers come first
scraps = st.sampled_from(SCRAPS) | st.binary(max_size=4)
changes = st.lists(st.tuples(places, scraps, st.booleans()), max_size=3)


@pytest.fixture(scope="module", params=WRITERS)
def original(request, write, tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    write.counts.tofile(folder / "a.dat")
    return folder / "recording", WRITERS[request.param](write)


def read_or_explain(path):
    with warnings.catch_warnings(record=True, action="error") as caught:
        warnings.simplefilter("always", EcgnetWarning)
        try:
            source = open_recording(path, fs=250)
            for start in (0, len(source) - 100):
                assert source.read(start, start + 100).shape == (100, len(source.leads))
        except EcgnetError as error:
            return False, [str(error)]
    return True, [*source.leads, *(str(notice.message) for notice in caught)]


def test_the_original_opens(original):
    path, data = original
    path.write_bytes(data)
    assert read_or_explain(path)[0]


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(changes, st.none() | places)
def test_a_damaged_file_gives_samples_or_a_message(original, write, changes, cut):
    path, data = original
    for place, scrap, overwrites in changes:
        at = place % len(data)
        data = data[:at] + scrap + data[at + (len(scrap) if overwrites else 1) :]
    path.write_bytes(data[:cut])
    is_read, texts = read_or_explain(path)
    assert is_read or texts[0].startswith(str(path.parent))
    assert not any("\n" in text or write.patient in text for text in texts)
