import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecgnet import EcgnetWarning
from ecgnet.readers.text import transposed

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


@pytest.fixture
def ecg(write):
    return write.counts[:, 0] / 200


def same(signal, expected):
    assert_allclose(signal, expected, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"interval": "4 ms"},
        {"stamp": lambda seconds: ""},
        {"stamp": "1/5/2026\t{:.3f}\t".format},
        {"stamp": "12:00:{:06.3f}\t".format},
    ],
)
@pytest.mark.parametrize("point", [b".", b","])
def test_labchart(write, opened, ecg, options, point):
    source, signal = opened(write.labchart(**options).replace(b".", point))
    assert (source.fs, source.leads, source.millivolts) == (250, ("ECG",), True)
    same(signal, ecg)


def test_labchart_blocks_keep_their_times_and_units(write, opened, ecg):
    later = write.labchart(days=46027.5 + 5 / 86_400, units="*\t*")
    with pytest.warns(EcgnetWarning, match="2 blocks are joined at their times"):
        _, signal = opened(write.labchart() + later)
    same(signal, np.concatenate([ecg, np.full(500, np.nan), ecg * 1000]))
    with pytest.warns(EcgnetWarning, match="1 s apart"):
        assert len(opened(write.labchart() * 2)[1]) == 1750


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"titles": "", "row": "{b:.1f}\t{a:.3f}\n"},
        {"titles": "CH1\tCH2\t\n750\t750\t\n", "row": "{b:.1f}\t{a:.3f}\t\n"},
        {"titles": "sec,CH1,CH2,\n,750 samples,750 samples,\n", "row": "{t},{b},{a},\n"},
        {"titles": "CH1 CH2\n750 750\n", "row": "{b:.1f} {a}\n"},
    ],
)
def test_acqknowledge(write, opened, ecg, options):
    source, signal = opened(write.acqknowledge(**options))
    assert (source.fs, source.leads, source.millivolts) == (250, ("ECG (.5 - 35 Hz)",), True)
    same(signal, ecg)


def test_opensignals(write, opened, refusal):
    source, signal = opened(write.opensignals())
    assert (source.fs, source.leads) == (250, ("ECGBIT",))
    same(signal, write.counts[:, 0])
    assert "line 4 has" in refusal(write.opensignals().replace(b"\n0\t", b"\nabout 0\t", 1))
    assert "0 (A1), 1 (A3)" in refusal(write.opensignals(("RAW", "RAW")))
    assert opened(write.opensignals(("ECG", "ECG")))[0].leads == ("ECG A1", "ECG A3")


def test_opensignals_rows_lost_across_the_wrap_of_the_counter(write, opened):
    lost = range(318, 323)
    with pytest.warns(EcgnetWarning, match="missing in 1 place"):
        _, signal = opened(write.opensignals(lost=lost))
    same(signal, np.where(np.isin(np.arange(750), lost), np.nan, write.counts[:, 0]))


def test_opensignals_with_two_devices(write, opened):
    def device(position, sensor):
        columns = {"column": ["nSeq", "DI", "CH1"], "label": ["chest"], "sensor": [sensor]}
        return columns | {"position": position, "sampling rate": 250}

    about = json.dumps({"a": device(1, "ECG"), "b": device(0, "EMG")})
    rows = "".join(f"{n}\t0\t{b}\t{n}\t0\t{a}\n" for n, (a, b) in enumerate(write.counts))
    same(opened(f"# {about}\n{rows}".encode())[1], write.counts[:, 0])


@pytest.fixture
def physio(write):
    return gzip.compress("".join(f"{b}\t{a * 5}\n" for a, b in write.counts).encode())


@pytest.mark.parametrize("columns", [["respiratory", "cardiac"], ["cardiac", "ecg"]])
def test_bids(physio, opened, refusal, ecg, tmp_path, columns):
    name = "sub-01_physio.tsv.gz"
    assert "sub-01_physio.json is missing" in refusal(physio, name)
    about = {"SamplingFrequency": 250, "Columns": columns, columns[1]: {"Units": "uV"}}
    (tmp_path / "sub-01_physio.json").write_text(json.dumps(about))
    source, signal = opened(physio, name)
    assert (source.name, source.fs, source.leads) == ("sub-01_physio", 250, (columns[1],))
    same(signal, ecg)
    (tmp_path / "sub-01_physio.json").write_text(json.dumps(about | {"Columns": ["ecg"]}))
    assert "has 2 columns" in refusal(physio, name)


def test_bids_descriptions_are_inherited(physio, opened, tmp_path):
    (tmp_path / "sub-01/func").mkdir(parents=True)
    for name, about in {
        "dataset_description": {},
        "task-rest_physio": {"SamplingFrequency": 100, "Columns": ["trigger", "cardiac"]},
        "sub-01/sub-01_task-rest_physio": {"SamplingFrequency": 250},
        "sub-01/func/sub-01_task-run_physio": {"SamplingFrequency": 300},
    }.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(about))
    source, _ = opened(physio, "sub-01/func/sub-01_task-rest_run-1_physio.tsv.gz")
    assert (source.fs, source.leads) == (250, ("cardiac",))


@pytest.mark.parametrize(
    ("form", "mark", "point"),
    [
        ("{}", ",", "."),
        ("{},\r\n", ", ", "."),
        ("Quixote\nQuixote;{}\n\n", ";", ","),
        ("  {} \n", "   ", "."),
        ("{}\n", " ", ","),
        ("ecg\t{}", "\t", "."),
        ("[{}]", ", ", "."),
        ('"{}"\n', '","', ","),
    ],
)
def test_all_samples_on_one_row(opened, ecg, monkeypatch, form, mark, point):
    monkeypatch.setattr(transposed, "LONGEST_LINE", 1501)
    row = mark.join(str(value).replace(".", point) for value in ecg)
    source, signal = opened(form.format(row).encode(), fs=250)
    assert source.leads in [("signal 0",), ("ecg",)]
    same(signal, ecg)


def test_settings_before_the_samples_of_one_row(refusal, ecg):
    message = refusal(",".join(map(str, ["250", "2", "gain=200", *ecg])).encode(), fs=250)
    assert message.startswith("cell 3 of the long row has no number; ")
    assert "delete any settings" in message


def test_a_row_for_each_lead_and_one_for_time(write, opened):
    rows = {"time (s)": np.arange(750) / 250, "I": write.counts[:, 0], "II": write.counts[:, 1]}
    lines = (",".join(map(str, [name, *values])) for name, values in rows.items())
    source, signal = opened("\n".join(lines).encode())
    assert (source.fs, source.leads) == (250, ("I", "II"))
    same(signal, write.counts)


def test_a_wide_table_is_no_set_of_rows(opened, ecg):
    lines = ["ecg" + ",eeg" * 120, *(f"{value}" + ",0" * 120 for value in ecg)]
    same(opened("\n".join(lines).encode(), fs=250)[1], ecg)


def test_gzip_around_any_text(write, opened, refusal, ecg):
    text = write.labchart().decode().encode("utf-16")
    same(opened(gzip.compress(text[:1000]) + gzip.compress(text[1000:]))[1], ecg)
    data = gzip.compress("\n".join(map(str, ecg)).encode())
    with pytest.warns(EcgnetWarning, match="cut short"):
        same(opened(data[:-200], fs=250)[1][:500], ecg[:500])
    assert "damaged gzip" in refusal(data[:-8] + bytes(8), fs=250)
    assert "gunzip" in refusal(gzip.compress(write.ishne()))


@pytest.mark.parametrize("mark", [",", ";", "\t"])
@pytest.mark.parametrize(
    "long_rows", [(), (0,), (5,), range(0, 750, 200), range(2, 750), range(300, 750)], ids=str
)
def test_rows_may_leave_out_their_empty_last_cells(write, opened, mark, long_rows):
    values = write.counts[:, 0] / 200
    rows = (
        f"{1767605400 * 10**9 + n * 4 * 10**6},{value}" + ",68,882" * (n in long_rows)
        for n, value in enumerate(values)
    )
    source, signal = opened("\n".join(["time,ecg,hr,rr,marker", *rows]).replace(",", mark).encode())
    assert (source.fs, source.leads) == (250, ("ecg",))
    assert_allclose(signal, values, rtol=1e-6)


def test_rows_of_one_cell_under_a_header_of_two(write, opened):
    values = write.counts[:, 0] / 200
    rows = (f"{value}" + ",1" * (n % 300 == 7) for n, value in enumerate(values))
    assert_allclose(opened("\n".join(["ecg,marker", *rows]).encode(), fs=250)[1], values, rtol=1e-6)


def test_short_rows_that_begin_with_text(write, opened):
    values = write.counts[:, 0] / 200
    rows = (f"rest,{value}" + ",68" * (n % 200 == 7) for n, value in enumerate(values))
    signal = opened("\n".join(["phase,ecg,hr,note", *rows]).encode(), fs=250)[1]
    assert_allclose(signal, values, rtol=1e-6)


def test_rows_that_are_longer_than_the_titles_are_refused(write, refusal):
    rows = (f"{n / 250},{value * 3:,}" for n, value in enumerate(write.counts[:, 0]))
    assert "3 cells where the others have 2" in refusal("\n".join(["time,ecg", *rows]).encode())
