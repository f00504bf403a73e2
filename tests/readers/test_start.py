"""When a recording began, from each kind of file that says."""

import struct
from datetime import datetime, timedelta

import edfio
import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.readers.sources import as_source

START = datetime(2026, 1, 25, 21, 30, 15)
WHOLE, TIME = "2026-01-25 21:30:15", "21:30:15"


@pytest.mark.parametrize(
    ("words", "start"),
    [
        ("21:30:15 25/01/2026", WHOLE),
        ("25-Jan-2026 21:30:15", WHOLE),
        ("9:5:0.25", "09:05:00.250000"),
        ("21:30:15 01/01/1970", TIME),
        ("21:30:15 25/01/2150", TIME),
        ("0:0:0 0/0/0", "None"),
        ("25:61:00", "None"),
        ("", "None"),
    ],
)
def test_wfdb(write, tmp_path, words, start):
    write.counts[:, 0].tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(f"a 1 250 750 {words}\na.dat 16\n")
    assert str(ecgnet.read(tmp_path / "a.hea").start) == start


@pytest.mark.parametrize(
    ("about", "stamp", "start"),
    [
        ("Startdate 25-JAN-2026 X X X", "25.01.2621.30.15", WHOLE),
        ("Startdate 25-JAN-1979 X X X", "25.01.7921.30.15", "1979-01-25 21:30:15"),
        ("a ward", "25.01.9921.30.15", "1999-01-25 21:30:15"),
        ("Startdate X X X X", "25.01.2621.30.15", TIME),
        ("", "01.01.8521.30.15", TIME),
        ("", "01.01.0000.00.00", "None"),
        ("", " " * 16, "None"),
    ],
)
def test_edf(opened, about, stamp, start):
    data = edfio.Edf([edfio.EdfSignal(np.arange(750.0), 250, label="ECG")]).to_bytes()
    assert str(opened(data[:88] + f"{about:80}{stamp}".encode() + data[184:])[0].start) == start


def test_edf_plus_has_fractions_of_a_second(opened):
    start = START.replace(microsecond=250_000)
    signal = edfio.EdfSignal(np.arange(750.0), 250, label="ECG")
    about = edfio.Recording(startdate=start.date())
    file = edfio.Edf([signal], recording=about, starttime=start.time(), annotations=[])
    assert opened(file.to_bytes())[0].start == start


def test_clinical_and_lab_formats(write, opened):
    ishne = bytearray(write.ishne())
    struct.pack_into("<12h", ishne, 132, 2, 3, 1971, 25, 1, 2026, 26, 1, 2026, 21, 30, 15)
    acquired = f"<AcquisitionTime>{TIME}</AcquisitionTime><AcquisitionDate>01-25-2026"
    files = [
        ishne,
        write.dicom(AcquisitionDateTime="20260125213015"),
        write.dicom(ContentDate="20260125", ContentTime="213015"),
        write.aecg(write.aecg_set(head='value="20260125213015.000"')),
        write.muse().replace(b"<Wave", f"{acquired}</AcquisitionDate><Wave".encode(), 1),
        write.labchart(days=46047 + (21 * 3600 + 30 * 60 + 15) / 86_400),
        write.opensignals().replace(b'"label', b'"date": "2026-1-25", "time": "21:30:15", "label'),
    ]
    assert [opened(data)[0].start for data in files] == [START] * len(files)
    unstated = [write.ishne(), write.dicom(), write.muse(), write.biopac(), write.opensignals()]
    assert [opened(data)[0].start for data in unstated] == [None] * len(unstated)


@pytest.mark.parametrize(
    ("header", "stamp", "start"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%f", WHOLE),
        ("time", "%Y-%m-%d %H:%M:%S.%f-05:00", f"{WHOLE}-05:00"),
        ("time", "%m/%d/%Y %I:%M:%S.%f %p", WHOLE),
        ("time", "02.%m.%Y %H:%M:%S.%f", "2026-01-02 21:30:15"),
        ("time", "02/%m/%Y %H:%M:%S.%f", TIME),
        ("time", "%H:%M:%S.%f", TIME),
        ("time", "00:00:%S.%f", "None"),
        ("time", "%M:%S.%f", "None"),
        ("date;time", "%d.%m.%Y;%H:%M:%S.%f", WHOLE),
        ("timestamp", "17693766%S%f", f"{WHOLE}+00:00"),
        ("micros", "17%S%f", "None"),
        ("time [us]", "17%S%f", "None"),
        ("Start time: 2026-01-25 21:30:15\ntime", "%S.%f", WHOLE),
        ("Date of birth: 1971-03-02 21:30:15\ntime", "%S.%f", "None"),
    ],
)
def test_text(write, opened, header, stamp, start):
    moments = (START + timedelta(milliseconds=4 * n) for n in range(750))
    rows = (f"{at:{stamp}};{value}" for at, value in zip(moments, write.counts[:, 0], strict=True))
    source, _ = opened("\n".join([f"{header};ecg", *rows]).encode())
    assert (source.fs, str(source.start)) == (250, start)


def test_apple_gives_its_recorded_date_and_not_the_birth(write, opened):
    top = (
        f"Name,{write.patient}\nDate of Birth,1971-03-02\nRecorded Date,{WHOLE} +0100\n"
        "Sample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    )
    source, _ = opened((top + "\n".join(map(str, write.counts[:, 0]))).encode())
    assert str(source.start) == f"{WHOLE}+01:00"


def test_a_data_frame_with_a_datetime_index(write):
    index = pd.date_range(START, periods=750, freq="4ms")
    assert as_source(pd.DataFrame({"ecg": write.counts[:, 0]}, index), 250).start == START
