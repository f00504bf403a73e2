import warnings

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgnet import EcgnetError, EcgnetWarning
from ecgnet.readers import open_recording

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


def wave(fs, seconds=20):
    return np.sin(np.arange(round(seconds * fs)) / fs * 3)


def signal(label, fs, unit="mV", factor=1, kind=edfio.EdfSignal):
    limits = (-2 * factor, 3 * factor)
    return kind(wave(fs) * factor, fs, label=label, physical_dimension=unit, physical_range=limits)


def in_pieces(source):
    return np.vstack([source.read(at, at + 333) for at in range(0, len(source), 333)])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.EDF"


def test_ecg_is_chosen_among_channels_at_other_rates(path):
    channels = [
        signal("EEG Fpz-Cz", 500, "uV"),
        signal("ECG II", 256, "uV", 1000),
        signal("Resp", 10),
        signal("EKG2", 128),
    ]
    edfio.Edf(channels, annotations=[edfio.EdfAnnotation(1, None, "lights off")]).write(path)
    source = open_recording(path)
    assert (source.fs, source.leads, source.millivolts) == (256, ("ECG II", "EKG2"), True)
    assert_allclose(in_pieces(source)[:-1].T, [wave(256)[:-1]] * 2, atol=3e-4)
    assert open_recording(path, leads=[3]).fs == 128


def test_bdf(tmp_path):
    edfio.Bdf([signal("ECG", 200, kind=edfio.BdfSignal)], annotations=[]).write(tmp_path / "a.bdf")
    assert_allclose(in_pieces(open_recording(tmp_path / "a.bdf"))[:, 0], wave(200), atol=1e-6)


@pytest.mark.parametrize("mark", [b"EDF+D", b"EDF+C"])
def test_a_discontinuous_file_has_gaps_at_their_true_times(path, mark):
    data = edfio.Edf([signal("ECG", 200)], annotations=[]).to_bytes().replace(b"EDF+C", mark)
    for second in range(19, 11, -1):
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 60))
    path.write_bytes(data)
    expected = np.insert(wave(200), 12 * 200, np.full(60 * 200, np.nan))
    assert_allclose(in_pieces(open_recording(path))[:, 0], expected, atol=1e-4)

    path.write_bytes(data.replace(b"+75\x14\x14", b"+15\x14\x14"))
    with pytest.raises(EcgnetError, match=r"record 16 .* out of order"):
        open_recording(path)


def test_a_truncated_file_gives_what_is_there(path):
    path.write_bytes(edfio.Edf([signal("ECG", 200)]).to_bytes()[:-1001])
    with pytest.warns(EcgnetWarning, match="cut short.* 20 s .* 17 s"):
        source = open_recording(path)
    assert_allclose(in_pieces(source)[:, 0], wave(200, 17), atol=1e-4)


def test_the_count_of_records_is_taken_from_the_file(path):
    data = edfio.Edf([signal("ECG", 200)]).to_bytes()
    path.write_bytes(data[:236] + b"-1      " + data[244:])
    assert len(open_recording(path)) == 4000
    path.write_bytes(data[:236] + b"99999999" + data[244:])
    with pytest.warns(EcgnetWarning, match="cut short"):
        assert len(open_recording(path)) == 4000


def test_a_damaged_header_gives_a_signal_or_a_message(path):
    warnings.simplefilter("ignore", EcgnetWarning)
    data = edfio.Edf([signal("ECG", 200)], annotations=[]).to_bytes()
    fields = [b"0       ", b"-5      ", b"99999999", b"1e-300  ", b"nan     ", b"\xff" * 8]
    damaged = [
        data[:at] + f + data[at + 8 :]
        for at in [236, 244, 248, *range(448, 528, 8), 688, 696]
        for f in fields
    ]
    refused = 0
    for content in [*damaged, *(data[:size] for size in (0, 100, 300, 768, 800))]:
        path.write_bytes(content)
        try:
            assert open_recording(path).read(0, 400).shape == (400, 1)
        except EcgnetError:
            refused += 1
    assert 0 < refused < len(damaged)
