import datetime as dt
import io
import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgnet import EcgnetWarning

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
ECG, OTHER = np.random.default_rng(1).normal(size=(2, 12_000)).round(3)
BOTH, SECONDS = np.column_stack([OTHER, ECG]), np.arange(12_000) / 250


def same(signal, expected):
    assert_allclose(signal, expected, atol=1e-5)


def cells(*values):
    return np.array([*values, None], dtype=object)[:-1]


def test_biopac(write, opened, refusal):
    source, signal = opened(write.biopac())
    assert (source.fs, source.leads, source.millivolts) == (250, ("ECG",), True)
    same(signal, write.counts[:, 0] * 0.005 + 0.1)
    source, mixed = opened(write.biopac(), leads=[0, 1])
    assert source.fs == 500
    same(mixed[::2, 1], signal)
    same(mixed[1:-1:2, 1], (signal[1:] + signal[:-1]) / 2)
    assert "claims" in refusal(write.biopac(claimed=2**31 - 1))


@pytest.fixture(params=["4", "5", "7", "7.3", "npz"])
def saved(request, write):
    if request.param == "npz":
        return write.npz
    if request.param == "7":
        return lambda variables: write.matlab(variables, do_compression=True)
    return lambda variables: write.matlab(variables, request.param)


@pytest.mark.parametrize(
    "variables",
    [
        {"Quixote": ECG, "Fs": 250},
        {"x": ECG[:, None], "samplingRate": 250.0, "heart_rate": 72, "freq": 50},
        {"resp": OTHER[:500], "fs_resp": 100, "ekg": ECG, "ekg_fs": 250, "fs": 1000},
        {"sig": ECG, "rpeaks": np.arange(0, 12_000, 100), "dt": 0.004},
        {"t": SECONDS, "y": ECG},
        {"time_ms": np.arange(12_000) * 4.0, "ecg": ECG, "ppg": OTHER},
        {"data": ECG, "isi": 4, "isi_units": "ms", "name": "Quixote"},
    ],
)
def test_the_signal_and_its_rate_are_found(saved, opened, variables):
    source, signal = opened(saved(variables))
    assert source.fs == 250
    assert source.leads[0] in ("signal 0", "signal 1", "ecg", "ekg")
    same(signal, ECG)


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize(
    "variables",
    [
        {"Quixote": {"ecg": ECG, "header": {"fs": 250}}},
        {"ECG": {"data": ECG, "fs": 250}, "Belt": {"data": OTHER, "fs": 100}},
        {"data": BOTH, "labels": cells("Resp", "II"), "units": cells("V", "mV"), "srate": 250},
        {"ft": {"trial": cells(BOTH.T), "label": cells("Cz", "EKG"), "fsample": 250}},
        {"Ch1": {"title": "ECG", "values": ECG, "interval": 0.004}, "Ch2": {"values": OTHER}},
    ],
)
def test_structs_are_searched(write, opened, variables, version):
    source, signal = opened(write.matlab(variables, version))
    assert source.fs == 250
    assert source.leads[0] in ("ecg", "ECG", "II", "EKG")
    same(signal, ECG)


def test_what_is_unclear_is_asked(saved, opened, refusal):
    assert "--fs" in refusal(saved({"ecg": ECG}))
    assert "250 and 360 Hz" in refusal(saved({"ecg": ECG, "fs": 250, "srate": 360}))
    assert "no array" in refusal(saved({"fs": 250}))
    for variables in ({"a": OTHER, "b": ECG}, {"ecg": OTHER[:900], "ecg_b": ECG}):
        assert "--leads" in refusal(saved(variables), fs=250)
        same(opened(saved(variables), fs=250, leads=[list(variables)[1]])[1], ECG)


def test_a_matrix_is_its_leads_and_perhaps_a_clock(saved, opened):
    for matrix in (BOTH, BOTH.T):
        same(opened(saved({"ecg": matrix, "fs": 250}))[1], BOTH)
        same(opened(saved({"a": matrix, "b": ECG}), fs=250, leads=["a"])[1], BOTH)
    with pytest.warns(EcgnetWarning, match="time in s"):
        source, signal = opened(saved({"data": np.column_stack([SECONDS, ECG])}))
    assert source.fs == 250
    same(signal, ECG)


def test_recordings_in_an_array_of_structs_are_not_taken_for_leads(write, opened, refusal):
    structs = np.array([(OTHER, 250), (ECG, 250)], dtype=[("ecg", object), ("fs", object)])
    assert "not of one recording" in refusal(write.matlab({"subjects": structs}))
    same(opened(write.matlab({"subjects": structs}), leads=[1])[1], ECG)


def test_the_matlab_export_of_labchart(write, opened):
    variables = {
        "data": np.concatenate([OTHER[:100], ECG[:1000] / 1000, ECG[1000:2000] / 1000]),
        "datastart": [[1, -1], [101, 1101]],
        "dataend": [[100, -1], [1100, 2100]],
        "samplerate": [[25, 0], [250, 250]],
        "titles": ["Belt", "ECG "],
        "unittext": "V",
        "unittextmap": [[1, -1], [1, 1]],
        "blocktimes": [740_000, 740_000 + 6 / 86_400],
    }
    with pytest.warns(EcgnetWarning, match="2 blocks are joined at their times"):
        source, signal = opened(write.matlab(variables))
    assert (source.fs, source.leads, source.millivolts) == (250, ("ECG",), True)
    same(signal, np.insert(ECG[:2000], 1000, np.full(500, np.nan)))


@pytest.mark.parametrize("version", ["5", "7.3"])
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("data", ["C:\\Quixote.fdt", BOTH.T * 1000], ids=["fdt", "inside"])
def test_eeglab(write, opened, refusal, tmp_path, version, is_nested, data):
    def dataset(*labels, **more):
        located = np.array(
            [(label, "") for label in labels], [("labels", object), ("type", object)]
        )
        fields = {"srate": 250, "nbchan": 2, "pnts": len(ECG), "data": data, **more}
        fields["chanlocs"] = located if version == "5" else {"labels": np.array(labels, object)}
        return write.matlab({"EEG": fields} if is_nested else fields, version)

    if isinstance(data, str):
        assert "beside it as a.fdt" in refusal(dataset("Cz", "EKG"), "a.set")
        (BOTH * 1000).astype("<f4").tofile(tmp_path / "a.fdt")
    source, signal = opened(dataset("Cz", "EKG"), "a.set")
    assert (source.fs, source.leads, source.millivolts) == (250, ("EKG",), True)
    same(signal, ECG)
    assert "0 (Cz), 1 (Fz)" in refusal(dataset("Cz", "Fz"), "a.set")
    assert "epochs" in refusal(dataset("Cz", "EKG", trials=3), "a.set")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_npz_unpickles_nothing(write, opened, refusal, tmp_path):
    trap = np.array([Trap(tmp_path / "ran")] * 1000)
    assert "pickled" in refusal(write.npz({"ecg": trap}))
    same(opened(write.npz({"ecg": ECG, "fs": 250, "about": trap}))[1], ECG)
    assert not (tmp_path / "ran").exists()


def test_matlab_arrays_that_claim_too_much(write, refusal):
    data = bytearray(write.matlab({"ecg": cells(ECG, ECG)}))
    struct.pack_into("<2i", data, 160, 2**15, 2**15)
    assert "not a valid MATLAB file" in refusal(data)
    with h5py.File(file := io.BytesIO(), "w") as root:
        root.create_dataset("ecg", (10**9,), "f8", chunks=(1000,))
    assert "limit" in refusal(file.getvalue(), "a.mat", fs=250)


def test_matlab_links_lead_to_no_other_file(write, refusal, tmp_path):
    (tmp_path / "other.mat").write_bytes(write.matlab({"ecg": ECG}, "7.3"))
    (tmp_path / "raw").write_bytes(ECG.tobytes())
    with h5py.File(file := io.BytesIO(), "w") as root:
        root["ecg"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "ecg")
        root.create_dataset("ekg", ECG.shape, "f8", external=[(tmp_path / "raw", 0, ECG.nbytes)])
        root["circle"] = root
    assert "no array" in refusal(file.getvalue(), "a.mat", fs=250)


VALUES = ECG[:600].tolist()
MIDNIGHT = dt.datetime(2026, 1, 5, 23, 59, 59)


def table(title="ECG (mV)", stamp=lambda n: n / 250, values=VALUES):
    return [["time", title], *([stamp(n), value] for n, value in enumerate(values))]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Notes": [["Name", "Quixote"]], "Empty": [], "Data": table()},
        {"a": [[], [None, "Quixote"], [], *([None, *row] for row in table())]},
        {"a": table(stamp=lambda n: MIDNIGHT + dt.timedelta(milliseconds=4 * n))},
        {"a": table(stamp=lambda n: (MIDNIGHT + dt.timedelta(milliseconds=4 * n)).time())},
        {"a": table(stamp=lambda n: dt.timedelta(milliseconds=4 * n))},
        {"a": [[str(cell).replace(".", ",") for cell in row] for row in table()]},
        {"a": table("Resp", values=OTHER[:600].tolist()), "b": table()},
        {"Belt": table("value", values=OTHER[:600].tolist()), "ECG": table("value")},
        {"About": [["Sampling rate (Hz)", 250]], "a": [[value] for value in VALUES]},
        {"a": [["Sampling rate", 250], ["ECG", *VALUES]]},
        {"a": [[f"{time},{value}"] for time, value in table()]},
        {"a": [["Interval=", "4 ms"], ["ChannelTitle=", "ECG"], *table()[1:]]},
        {"a": [["Name", "Quixote"], ["Rate", "250 Hz"], ["Unit", "mV"], *([v] for v in VALUES)]},
    ],
)
def test_a_workbook(write, opened, sheets):
    source, signal = opened(write.workbook(sheets))
    assert source.fs == 250
    same(signal, VALUES)


def test_of_several_sheets_one_is_asked_for(write, opened, refusal):
    data = write.workbook({"Quixote": table(values=OTHER[:600].tolist()), "Run": table()})
    assert "sheet 1 and 2" in refusal(data)
    for choice in ("2!", "run!", "Run", "Run!ECG (mV)", "2!0"):
        same(opened(data, leads=[choice])[1], VALUES)


def test_a_far_cell_does_not_exhaust_memory(write, refusal):
    rows = [*table(), *[[]] * 2000, {"XFD": 1}]
    assert "too many cells" in refusal(write.workbook({"a": rows}))
    assert "not a valid Excel file" in refusal(write.workbook({"a": table()})[:-300], "a.xlsx")


def test_wav(write, opened):
    source, signal = opened(write.wav(write.counts), leads=[1])
    assert (source.fs, source.millivolts) == (250, False)
    assert_allclose(signal * 2**15, write.counts[:, 1])
    source, signal = opened(write.wav(write.counts[:, :1].repeat(44 * 3, axis=0), 44_100))
    assert source.fs == 44_100 / 44
    assert_allclose(signal * 2**15, write.counts[:, 0].repeat(3))


def test_parquet_is_read_as_a_table(write, opened, refusal):
    from arro3.core import Array, DataType

    values = write.counts[:, 0] / 200
    ecg = Array([None if n == 5 else value for n, value in enumerate(values)], DataType.float64())
    values[5] = np.nan
    who, ticks = Array([write.patient] * 750, DataType.string()), Array(np.arange(750) * 4)
    stamps = Array(1767605415000 + np.arange(750) * 4).cast(DataType.timestamp("ms"))
    for data, start in [
        (write.parquet({"ecg_mV": ecg, "__index_level_0__": stamps}), "2026-01-05 09:30:15"),
        (write.parquet({"who": who, "t": ticks.cast(DataType.duration("ms")), "ecg": ecg}), "None"),
        (write.parquet({"0": ecg}, PANDAS_ATTRS='{"fs": 250}'), "None"),
    ]:
        source, signal = opened(data)
        assert (source.fs, str(source.start)) == (250, start)
        assert_allclose(signal, values, rtol=1e-6)
    as_text = Array([f"{value}".replace(".", ",") for value in values], DataType.string())
    assert_allclose(opened(write.parquet({"ecg": as_text}), fs=250)[1], values, rtol=1e-6)
    assert "--fs" in refusal(write.parquet())
    assert "no columns of numbers" in refusal(write.parquet({"who": who}))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on a process's memory")
def test_a_text_that_parquet_repeats_is_refused_before_it_fills_memory(tmp_path):
    from arro3.core import Array, DataType, Table
    from arro3.io import write_parquet

    kind = DataType.dictionary(DataType.int32(), DataType.string())
    notes = Array(["x" * 10**5], DataType.string()).cast(kind).take(np.zeros(20_000, np.int32))
    options = {"compression": "zstd(1)", "skip_arrow_metadata": True}
    write_parquet(Table.from_pydict({"note": notes}), tmp_path / "a.parquet", **options)
    tight = "import resource as r; r.setrlimit(r.RLIMIT_DATA, (2**29, 2**29)); import ecgnet; "
    command = [sys.executable, "-c", tight + "ecgnet.read('a.parquet', 250)"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "unpacks past the limit" in done.stderr
