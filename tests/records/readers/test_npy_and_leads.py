import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.records.limits import check_limits
from ecgnet.records.readers import open_recording
from ecgnet.records.readers.channels import Channel, choose_leads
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
    return choose_leads("a", [Channel(i, name) for i, name in enumerate(names)], wanted)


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
    modules = ", ".join(
        f"ecgnet.records.readers.{m}" for m in ("wfdb_record", "edf", "text", "arrays")
    )
    heavy = "{'torch', 'scipy', 'pandas', 'wfdb'}"
    code = f"import sys, {modules}, ecgnet.commands.batch; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
