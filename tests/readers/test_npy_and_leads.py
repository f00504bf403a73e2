import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.databases.simulator import simulate
from ecgnet.readers import open_recording
from ecgnet.readers.channels import Channel, derivations, needed
from ecgnet.readers.sources import as_source
from ecgnet.records.limits import check_limits
from ecgnet.records.recording import Recording

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
COUNTS = np.random.default_rng(0).integers(-500, 500, (1000, 2))


def opened(folder, array, fs=250, **options):
    np.save(folder / "a.npy", array)
    return open_recording(folder / "a.npy", fs, **options)


@pytest.mark.parametrize("dtype", ["<i2", ">i4", "f2", "f4", "f8"])
def test_one_lead_of_any_type(tmp_path, dtype):
    source = opened(tmp_path, COUNTS[:, 0].astype(dtype))
    assert not source.millivolts
    assert source.read(10, 5000).dtype == np.float32
    assert_array_equal(source.read(10, 5000), COUNTS[10:, :1])


@pytest.mark.parametrize("array", [COUNTS, COUNTS.T, COUNTS.T.copy(), np.asfortranarray(COUNTS)])
def test_leads_may_be_rows_or_columns(tmp_path, array):
    with pytest.warns(EcgnetWarning, match="no names.*--leads"):
        assert_array_equal(opened(tmp_path, array).read(0, 1000), COUNTS)
    assert_array_equal(opened(tmp_path, array, leads=[1]).read(0, 1000), COUNTS[:, 1:])


def test_counts_with_a_huge_offset_keep_their_detail(tmp_path):
    counts = COUNTS[:, 0] + 2.0**40
    counts[:200], counts[999] = np.nan, np.inf
    signal = opened(tmp_path, counts).read(0, 1000)[:, 0]
    assert_array_equal(np.diff(signal[200:999]), np.diff(COUNTS[200:999, 0]))
    assert np.isnan(signal[999])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_not_loaded(tmp_path):
    with pytest.raises(EcgnetError, match="pickled"):
        opened(tmp_path, np.array([Trap(tmp_path / "ran")] * 1000))
    assert not (tmp_path / "ran").exists()


def test_a_shape_beyond_the_file_is_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(EcgnetError, match="cut short"):
        open_recording(tmp_path / "a.npy", 250)


@pytest.mark.parametrize(
    ("array", "fs", "message"),
    [
        (np.zeros(1000), None, "--fs"),
        (np.zeros(1000), float("nan"), "50 to 20,000 Hz"),
        (np.zeros(0), 250, "at least 2 s"),
        (np.zeros(499), 250, "1.996 s; at least 2 s"),
        (np.zeros((1000, 33)), 250, "1 to 32"),
        (np.zeros((1000, 2, 2)), 250, "shape"),
        (np.zeros(1000, complex), 250, "real numbers"),
    ],
)
def test_unfit_arrays_get_a_message(tmp_path, array, fs, message):
    with pytest.raises(EcgnetError, match=message):
        opened(tmp_path, array, fs)


def test_limits_include_their_ends():
    def check(samples, fs, leads=1):
        check_limits(Recording("a", np.broadcast_to(0, (samples, leads)), fs, ("I",) * leads))

    check(100, 50)
    check(60 * 86_400 * 20_000, 20_000, 32)
    for beyond in [
        (99, 50),
        (100, 49.9),
        (10**5, 20_001),
        (60 * 86_400 * 50 + 1, 50),
        (100, 50, 33),
    ]:
        with pytest.raises(EcgnetError):
            check(*beyond)


def choose(names, wanted=()):
    return needed(derivations("a", [Channel(i, name) for i, name in enumerate(names)], wanted))


def test_ecg_is_known_by_name():
    ecg = ["MLII", "ii", "aVR", "V5", "V", "V4R", "MCL1", "CM5", "vx", "Lead I", "lead_2"]
    ecg += ["ECG", "ecg_raw", "EKG 2", "ECG LA-RA", "ЭКГ"]
    other = ["RESP", "ABP", "PLETH", "EEG C3", "SpO2", "EMG II", "X", "ch1"]
    other += ["ECG_Rate", "ECG quality", "lead off"]
    assert choose([*ecg, *other]) == list(range(len(ecg)))
    assert choose(["value"]) == [0]


@pytest.mark.parametrize("names", [["ch1", "ch2"], ["Resp", "A"], ["EEG Fpz-Cz"]])
def test_names_that_do_not_tell_ask_for_the_flag(names):
    with pytest.raises(EcgnetError, match=rf"--leads from 0 \({names[0]}\)"):
        choose(names)


def test_leads_by_name_or_index():
    names = ["Resp", "MLII", "V1", "V1"]
    assert choose(names, ["3", "mlii", "Resp"]) == [3, 1, 0]
    assert choose(names, ["MLII,2"]) == [1, 2]
    for wanted, message in [("V1", "several"), ("V9", "no channel"), ("4", "no channel")]:
        with pytest.raises(EcgnetError, match=message):
            choose(names, [wanted])


def test_readers_import_no_heavy_library():
    modules = ", ".join(f"ecgnet.readers.{m}" for m in ("wfdb_record", "edf", "text", "arrays"))
    heavy = "{'torch', 'scipy', 'pandas', 'wfdb'}"
    code = f"import sys, {modules}, ecgnet.commands.batch; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        ("D1 D2 D3", [0, 1, 2]),
        ("D1 D2 D3 Resp", [0, 1, 2]),
        ("D1 D2 aVR C1", [0, 1, 2]),
        ("D1 D2 D3 D4 ECG", [4]),
        ("D1 D2 D3 D4 EXG1", None),
        ("A1 D1 D2", None),
        ("D1 D2 EEG_Fz", None),
    ],
)
def test_scalp_electrodes_are_no_limb_leads(names, chosen):
    if chosen:
        assert choose(names.split()) == chosen
    else:
        with pytest.raises(EcgnetError, match=f"--leads from .*{names.split()[-1]}"):
            choose(names.split())


@pytest.mark.parametrize(
    ("leads", "names", "weights"),
    [
        (["ECG1-ECG2"], ("ECG1-ECG2",), [[1, -1, 0]]),
        (["ecg2 - ecg1", "ECG1"], ("ECG2-ECG1", "ECG1"), [[-1, 1, 0], [1, 0, 0]]),
        (["LA-RA"], ("LA-RA",), [[0, 0, 1]]),
        (["LA-RA-ECG1,0-1"], ("LA-RA-ECG1", "ECG1-ECG2"), [[-1, 0, 1], [1, -1, 0]]),
    ],
)
def test_a_lead_may_be_a_difference(tmp_path, leads, names, weights):
    counts = (np.column_stack([COUNTS, COUNTS[::-1, 0]]) + 500).astype(np.uint16)
    frame = pd.DataFrame(counts, columns=["ECG1", "ECG2", "LA-RA"])
    frame.to_csv(tmp_path / "a.csv", index=False)
    for given in (tmp_path / "a.csv", frame, Recording("a", counts, 250, tuple(frame))):
        source = as_source(given, 250, leads)
        assert source.leads == names
        assert_array_equal(source.read(0, 1000), counts @ np.transpose(weights))


def test_a_doubtful_difference_is_not_taken_silently():
    with pytest.warns(EcgnetWarning, match="channel 0 minus channel 2"):
        choose(["a", "b", "c"], ["0-2"])
    for wanted, message in [("a-a", "no lead"), ("a-d", "no channel"), ("a-b-c", "several")]:
        with pytest.raises(EcgnetError, match=message):
            choose(["a", "c", "a-b", "b-c"], [wanted])


RR = 850 + 40 * np.sin(np.arange(300) * 1.5) + np.random.default_rng(0).normal(0, 25, 300)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", [RR.round()]),
        ("", [RR[:40] / 1000]),
        ("", [(60_000 / RR).round()]),
        ("", [RR.cumsum() / 1000, RR]),
        ("RR interval (ms)", [RR]),
        ("time [s];value", [np.arange(300) * 2, 60_000 / RR]),
        ("timestamp [ms];RR-interval [ms]", [RR.cumsum(), RR]),
        ("time;HR [bpm];HRV [ms]", [np.arange(300), 60_000 / RR, RR / 20]),
    ],
)
def test_a_list_of_intervals_or_rates_is_named_as_such(tmp_path, header, columns):
    np.savetxt(tmp_path / "a.txt", np.transpose(columns), "%g", ";", header=header, comments="")
    with pytest.raises(EcgnetError, match="list of RR intervals or heart rates"):
        open_recording(tmp_path / "a.txt")


def test_intervals_in_an_array_even_with_a_rate(tmp_path):
    with pytest.raises(EcgnetError, match="RR intervals"):
        opened(tmp_path, RR, fs=None)
    with pytest.warns(EcgnetWarning, match="RR intervals"):
        opened(tmp_path, RR, fs=100)


@pytest.mark.parametrize("hum", [0, 0.5])
@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_raw_counts_are_no_intervals(tmp_path, fs, hum):
    ecg = simulate(0, 20, fs).recording.signal[:, 0]
    counts = np.rint(200 * (ecg + hum * np.sin(100 * np.pi / fs * np.arange(len(ecg)))) + 1024)
    with pytest.raises(EcgnetError, match="does not state its sampling rate"):
        opened(tmp_path, counts, fs=None)
    assert opened(tmp_path, counts, fs).fs == fs
