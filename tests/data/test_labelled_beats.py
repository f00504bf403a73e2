import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

import ecgnet
from ecgnet.databases.simulator import simulate
from ecgnet.features.window import WindowFeatures


def test_the_splits_of_mit_bih_share_no_patient(database):
    database("mitdb")
    data = ecgnet.load_beats(
        "mitdb", records=[201, 202, 114], labels="veb", normalise=False, fs=360
    )
    assert dict(zip(data.record, data.patient, strict=True)) == {
        "201": "201",
        "202": "201",
        "114": "114",
    }
    own = data.record == "114"  # whose MLII is its second lead
    signal, sample = ecgnet.read(database("mitdb") / "114").signal[:, 1], data.sample[own][9]
    assert np.array_equal(data.windows[own][9, 0], signal[sample - 216 : sample + 144])
    assert set(data.label) == {"N", "V"}


def test_a_folders_beats_are_those_that_a_run_sees(write_records, tmp_path):
    write_records(tmp_path, {"a": 0, "b": 1}, 20)
    data = ecgnet.load_beats(tmp_path, before_s=0.3, fs=100, leads=2)
    recording, beats = ecgnet.read(tmp_path / "b"), simulate(1, 20).beats
    features = WindowFeatures(before_s=0.3, fs=100, leads=2)
    expected = features(torch.tensor(recording.signal.T), torch.tensor(beats.sample), 360)
    own = data.patient == "b"
    np.testing.assert_allclose(data.windows[own], expected, atol=1e-4)
    np.testing.assert_allclose(data.rr[own][1:, 0], np.diff(beats.sample) / 360, rtol=1e-6)
    assert np.array_equal(data.label[own] == "V", beats.symbol == "V")
    windows, target = next(iter(DataLoader(data, batch_size=8)))
    assert (windows.shape, windows.dtype, target.dtype) == ((8, 2, 70), torch.float32, torch.int64)
    second = ecgnet.load_beats(tmp_path, before_s=0.3, fs=100, leads=["V1"])
    np.testing.assert_allclose(second.windows, data.windows[:, 1:], atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"source": "mitbd"}, "is no folder, and none of"),
        ({"source": "simulated", "split": "val"}, "split='train'"),
        ({"source": ".", "split": "train"}, "has no split"),
        ({"source": "simulated", "records": [0], "leads": 3}, "MLII, V1"),
        ({"source": "simulated", "after_s": 0}, "no window"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    with pytest.raises(ecgnet.EcgnetError, match=words):
        ecgnet.load_beats(**arguments)


def test_it_needs_no_torch():
    code = "import sys, ecgnet; ecgnet.load_beats('simulated', records=[0])"
    code += "; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
