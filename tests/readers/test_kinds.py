"""Knowing a file by its content, alone and in a folder."""

import gzip
import io
import pickle
import subprocess
import sys
import tracemalloc
import zipfile

import edfio
import numpy as np
import pytest

import ecgnet
from ecgnet.readers import main_file, open_recording, packed
from ecgnet.readers.folders import find_recordings, name_outputs
from ecgnet.readers.metadata import is_metadata

CSV = b"ecg\n" + b"0.25\n-0.5\n" * 300
ANNOTATIONS = np.array([0x0480, 0x2050, 0x0490] * 20 + [0], "<u2").tobytes()


def edf():
    signal = edfio.EdfSignal(np.arange(750.0), 250, label="ECG")
    return edfio.Edf([signal]).to_bytes()


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "name", ["a.rec", "a.log", "a", "a.dat", "a.csv", "a.xls", "a.edf", "a.gz"]
)
def test_content_comes_before_suffix(write, opened, name):
    np.save(npy := io.BytesIO(), np.arange(800))
    fixed_width = b"0       " + b"".join(b"%-8d\n%-8d" % (n % 7, n + 1) for n in range(700))[:-8]
    for data, length in [(edf(), 750), (CSV, 600), (npy.getvalue(), 800), (fixed_width, 700)]:
        assert len(opened(data, name, fs=250)[0]) == length
    assert opened(write.ishne(), name)[0].leads == ("II", "V5")


@pytest.mark.parametrize(
    ("data", "name", "words"),
    [
        (bytes(16) + b"SCPECG" + bytes(99), "a.ecg", "not a valid SCP-ECG file"),
        (bytes(range(256)), "a.scp", "SCP-ECG"),
        (b"%PDF-1.4\n" + CSV, "a.csv", "PDF.*samples"),
        (b"\x89PNG\r\n", "a", "image"),
        (b"ANN  1.0" + bytes(600), "a.ecg", "ISHNE annotations"),
        (ANNOTATIONS, "a.ecg", "WFDB annotations.*ecgnet score"),
        (ANNOTATIONS[:-2] * 1000 + bytes(2), "a.ecg", "WFDB annotations"),
        ('<?xml version="1.0"?><restingecgdata>'.encode("utf-16"), "a.xml", "Philips"),
        (b"<?xml version='1.0'?><notes/>", "a.xml", "XML of another kind"),
        (b"# Created by Octave 8\n" + CSV, "a.mat", "save -v7"),
        (pickle.dumps([1.0]), "a.npy", "pickle"),
        (zipped("a.csv", CSV), "a.zip", "unpack"),
        (b'{"Columns": []}', "a.json", "JSON"),
        (bytes(range(256)), "a.bin", "not a kind of file"),
        (bytes(range(256)), "a.dat", "if it is of a WFDB record, put a.hea beside it; else.*EDF"),
        (b"junk", "a.dcm", "DICOM"),
        (b"junk", "a.acq", "not a valid BIOPAC file"),
        (b"junk", "a.xlsx", "not a valid Excel file"),
        (b"", "a.mat", "not a valid MATLAB file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_format(opened, data, name, words):
    with pytest.raises(ecgnet.EcgnetError, match=f"{name}: .*{words}"):
        opened(data, name)


def test_files_beside_a_wfdb_header(write, tmp_path):
    (header := tmp_path / "a.hea").write_text("a 1 250 750\na.mat 16+24 200 16 0 0 0 0 II\n")
    files = {"mat": write.matlab({"val": write.counts[:, 0]}, "4"), "atr": ANNOTATIONS, "xws": b"v"}
    for suffix, data in files.items():
        (tmp_path / f"a.{suffix}").write_bytes(data)
        assert main_file(tmp_path / f"a.{suffix}") == header
    (other := tmp_path / "a.ecg").write_bytes(write.ishne())
    assert main_file(other) == other
    other.write_bytes(ANNOTATIONS)
    with pytest.warns(ecgnet.EcgnetWarning, match="WFDB annotations"):
        assert main_file(other) == header
    assert open_recording(header.rename(tmp_path / "a.hea.txt")).leads == ("II",)
    header.write_text("a 0 128 0\n")
    with pytest.raises(ecgnet.EcgnetError, match="WFDB annotations"):
        open_recording(other)


@pytest.mark.parametrize(
    "folder", ["export/", "/home/me/2024/", "C:\\My Data\\", "../", "My Data/"]
)
@pytest.mark.parametrize("name", ["100", "rec"])
def test_a_wfdb_header_that_names_its_old_folder(write, opened, tmp_path, folder, name):
    write.counts[:, 0].tofile(tmp_path / f"{name}.dat")
    header = f"{folder}{name} 1 250 750\n{folder}{name}.dat 16 200/mV 16 0 0 0 0 Lead II\n"
    source, signal = opened(header.encode(), f"{name}.hea")
    assert (source.fs, source.leads) == (250, ("Lead II",))
    np.testing.assert_allclose(signal, write.counts[:, 0] / 200, rtol=1e-6)


def test_an_edf_channel_without_samples(opened):
    data = edfio.Edf([edfio.EdfSignal(np.arange(750.0), 250, label="ECG")], annotations=[])
    header = data.to_bytes()[:768]
    emptied = header[:696] + b"0       " + header[704:] + edf()[512:]
    np.testing.assert_allclose(opened(emptied)[1], np.arange(750), atol=0.01)


def test_a_folder_is_searched_for_recordings_alone(write, tmp_path):
    wanted = {
        "a.csv": CSV,
        "a.csv.gz": gzip.compress(CSV),
        "b.ecg": write.ishne(),
        "c.xml": write.muse(),
        "d.rec": edf(),
        "e.scp": bytes(16) + b"SCPECG",
        "k.json": write.kardia(),
        "l.wav": write.wav(),
        "IM0001": write.dicom(),
        "m.set": write.matlab({"srate": 250}),
        "noted.csv": b"age,note,value\n" + b"50,rest,0.25\n50,walk,-0.5\n" * 300,
        "stamped.csv": "".join(
            f"0 days 00:00:{n / 250:06.3f},{n % 7}\n" for n in range(600)
        ).encode(),
        "wrong.csv": b"not,an,ECG\n",
    }
    others = {
        "f.ecg": ANNOTATIONS,
        "g.xml": b"<?xml version='1.0'?><notes/>",
        "report.pdf": b"%PDF-",
        "Makefile": b"all:",
        "run.log": CSV,
        "~$h.xlsx": b"lock",
        "participants.tsv": CSV,
        "sub-01_task-rest_events.tsv": CSV,
        "sub-01_bold.nii.gz": gzip.compress(b"image"),
        "old.beats.csv": b"sample,time_s,label,confidence\n",
        "new.beats.csv": b"sample,time_s,label,confidence,quality\n",
        "new.episodes.csv": b"rhythm,start_s,end_s,confidence\n",
        "new.rhythms.csv": b"rhythm,start_s,end_s,confidence\n",
        "new.waves.csv": b"wave,onset_s,peak_s,end_s,beat\n",
        "new.hrv.csv": b"start_s,end_s,sdnn_ms\n",
        "edited.beats.csv": "sep=;\nBeats\nsample;label\n5;N\n".encode("utf-16"),
        "REFERENCE.csv": b"".join(b"A%05d,N\n" % n for n in range(500)),
        "ages.tsv": b"ecg_id\tage\n" + b"".join(b"%d\t%d\n" % (n, n % 90) for n in range(500)),
        "Diagnostics.xlsx": write.workbook({"a": [["File", "Rate"], *([c, 60] for c in "abcde")]}),
        "player.set": b"volume=3",
        "new.summary.json": b'{"format": 2}',
    }
    for name, data in (wanted | others).items():
        (tmp_path / name).write_bytes(data)
    with pytest.warns(ecgnet.EcgnetWarning, match=r"passed over 21 files \(8 .csv, 3 .tsv, 2 "):
        paths, problems = find_recordings([tmp_path])
    assert ({path.name for path in paths}, problems) == (set(wanted), [])
    assert [each.name for each in name_outputs(paths, tmp_path)][1:3] == ["a_csv", "a_csv_gz"]


@pytest.mark.parametrize("name", ["ludb", "ecg-arrhythmia", "cinc2017"])
def test_a_databases_table_of_metadata_is_no_recording(database, name):
    tables = list(database(name).glob("*.csv"))
    assert tables
    assert all(map(is_metadata, tables))


def test_no_result_replaces_an_input(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "a.episodes.csv"]
    for path in paths:
        path.write_bytes(CSV)
    assert find_recordings([tmp_path])[0] == paths
    assert [each.name for each in name_outputs(paths, tmp_path)] == ["a_csv", "a.episodes"]


def test_bombs_are_refused_before_they_are_unpacked(write, refusal, monkeypatch):
    monkeypatch.setattr(packed, "UNPACKED_FREELY_BYTES", 10**5)
    zeros = np.zeros(40 * 10**6, np.uint8)
    group = write.dicom_group(zeros.view("<i2").reshape(-1, 2))
    bombs = [
        gzip.compress(b"0\n" * (len(zeros) // 2)),
        gzip.compress(write.muse().replace(b"</Res", b" " * len(zeros) + b"</Res")),
        write.npz({"ecg": zeros}),
        write.matlab({"ecg": zeros}, do_compression=True),
        zipped("xl/worksheets/sheet1.xml", zeros),
        write.dicom([group], "1.2.840.10008.1.2.1.99"),
    ]
    for bomb in bombs:
        assert "unpacks past the limit" in refusal(bomb, fs=250)
        tracemalloc.start()
        refusal(bomb, fs=250)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 0.6 * len(zeros)


def test_a_library_is_imported_only_for_its_kind_of_file(write, tmp_path):
    (tmp_path / "a").write_bytes(write.ishne())
    (tmp_path / "b").write_bytes(gzip.compress(write.labchart()))
    libraries = {"pydicom", "bioread", "scipy", "h5py", "python_calamine", "defusedxml", "pandas"}
    libraries |= {"ecgdatakit", "arro3", "soundfile"}
    script = (
        "import sys; from ecgnet.readers import open_recording as o; o('a'); o('b');"
        f"sys.exit(' '.join({libraries} & set(sys.modules)) or None)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
