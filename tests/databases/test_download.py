import hashlib
import io
import random
import subprocess
import sys
import threading
import time
import zipfile
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ecgnet.cli import main
from ecgnet.databases import transfer
from ecgnet.databases.locations import DATABASES, DS1, DS2, PACED, Unreachable, database_folder
from ecgnet.errors import EcgnetError, EcgnetWarning

FILES = {"100.hea": b"header", "100.dat": bytes(range(256)) * 40, "more/101.hea": b"another"}
PIECE = 2**16
LARGE = random.Random(0).randbytes(10 * PIECE)


class Mirror(BaseHTTPRequestHandler):
    """Serves `files` in `folder`. `faults` lists, by file, how its next requests fail."""

    def do_GET(self):
        server = self.server
        name = self.path.removeprefix(server.folder)
        server.requests[name] += 1
        sums = (f"{hashlib.sha256(v).hexdigest()} {k}\n" for k, v in server.files.items())
        content = (server.files | {"SHA256SUMS.txt": "".join(sums).encode()}).get(name)
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault == "silent":
            self.rfile.read()  # until the client hangs up
        elif isinstance(fault, tuple):
            self.answer(fault[0], b"", **{"Retry-After": fault[1]})
        elif content is None or isinstance(fault, int):
            self.answer(fault or 404, b"")
        else:
            start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * server.has_ranges
            if start >= len(content) > 0:
                self.answer(416, b"")
            else:
                self.answer(206 if start else 200, content[start:], fault)

    def answer(self, status, content, fault=None, **headers):
        self.send_response(status)
        for key, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(key, str(value))
        self.end_headers()
        if fault == "slow":
            threading.Event().wait(0.3)
        spoilt = {"cut": content[:3], "cut late": content[:PIECE], "wrong": content[::-1]}
        content = spoilt.get(fault, content)
        self.server.sent.append(len(content))
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that were to be slept."""
    asked = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked


@pytest.fixture
def root(tmp_path, monkeypatch, pauses):
    monkeypatch.setenv("ECGNET_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def mirror(root, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.faults, server.requests = dict(FILES), {}, Counter()
        server.folder, server.has_ranges, server.sent = "/files/mitdb/1.0.0/", True, []
        server.site = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("ECGNET_MIRROR", f"{server.site}/files")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".txt")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_a_missing_database_is_downloaded_once(mirror, root):
    assert contents(database_folder("mitdb")) == FILES
    assert database_folder("mitdb") == root / "mitdb"
    assert set(mirror.requests.values()) == {1}


def test_the_mirror_may_stand_for_the_whole_site(mirror, monkeypatch):
    monkeypatch.setenv("ECGNET_MIRROR", mirror.site + "/")
    assert contents(database_folder("mitdb")) == FILES


@pytest.mark.parametrize("fault", ["cut", "wrong", 503])
def test_a_passing_fault_is_retried(mirror, fault):
    mirror.faults["100.dat"] = [fault, fault]
    assert contents(database_folder("mitdb")) == FILES
    assert mirror.requests["100.dat"] == 3


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "was cut"), ("wrong", "wrong checksum"), (404, "HTTP 404")]
)
def test_a_lasting_fault_leaves_no_database_and_the_next_try_goes_on(mirror, root, fault, cause):
    mirror.faults["100.dat"] = [fault] * 9
    with pytest.raises(EcgnetError, match=f"100.dat: .*{cause}"):
        database_folder("mitdb")
    assert not (root / "mitdb").exists()
    assert not list(root.rglob("100.dat"))
    mirror.faults.clear()
    assert contents(database_folder("mitdb")) == FILES
    assert mirror.requests["100.hea"] == 1


def test_a_large_file_goes_on_where_it_was_cut(mirror):
    mirror.files["100.dat"], mirror.faults["100.dat"] = LARGE, ["cut late"] * 8
    assert contents(database_folder("mitdb")) == mirror.files
    assert sum(mirror.sent) < len(LARGE) + 1000


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_later_command_goes_on_with_a_large_file(mirror, root, has_ranges):
    mirror.has_ranges = has_ranges
    mirror.files["100.dat"], mirror.faults["100.dat"] = LARGE, ["cut late", 404]
    assert [main(["fetch", "mitdb"]) for _ in range(2)] == [1, 0]
    assert contents(root / "mitdb") == mirror.files
    assert sum(mirror.sent) // PIECE == (10 if has_ranges else 11)
    assert not (root / ".mitdb.partial").exists()


@pytest.mark.parametrize("left", [b"stale", FILES["100.dat"], FILES["100.dat"] + b"more"])
def test_what_a_killed_process_left_does_no_harm(mirror, root, left):
    (root / ".mitdb.partial").mkdir(parents=True)
    (root / ".mitdb.partial" / "100.dat.part").write_bytes(left)
    (root / ".mitdb.partial" / "tmpa1b2c3d4").touch()
    assert contents(database_folder("mitdb")) == FILES


@pytest.mark.parametrize("name", ["SHA256SUMS.txt", "100.dat"])
def test_we_wait_as_long_as_the_server_asks(mirror, pauses, name):
    mirror.faults[name] = [(429, 7), (503, 45)]
    with pytest.warns(EcgnetWarning, match="asks us to wait 45 s"):
        assert contents(database_folder("mitdb")) == FILES
    assert pauses == [7, 45]


@pytest.mark.parametrize(
    ("faults", "cause"), [([(503, 3600)], "wait 60 minutes"), ([429] * 6, "HTTP 429")]
)
def test_a_busy_server_is_not_taken_for_an_absent_one(mirror, faults, cause):
    mirror.faults["SHA256SUMS.txt"] = list(faults)
    with pytest.raises(EcgnetError, match=cause) as raised:
        database_folder("mitdb")
    assert not isinstance(raised.value, Unreachable)
    assert mirror.requests == {"SHA256SUMS.txt": len(faults)}


def test_a_server_that_connects_has_longer_to_answer(mirror, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUTS_S", (0.1, transfer.TIMEOUTS_S[1]))
    mirror.faults["SHA256SUMS.txt"] = ["slow"]
    assert contents(database_folder("mitdb")) == FILES
    assert set(mirror.requests.values()) == {1}


def test_a_server_that_never_answers_is_unreachable(mirror, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUTS_S", (transfer.TIMEOUTS_S[0], 0.05))
    mirror.faults["SHA256SUMS.txt"] = ["silent"] * 2
    with pytest.raises(Unreachable, match="connected, but no answer in time"):
        database_folder("mitdb")


def test_two_jobs_at_once_fetch_each_file_once(mirror, root):
    jobs = [subprocess.Popen([sys.executable, "-m", "ecgnet", "fetch", "mitdb"]) for _ in range(2)]
    assert [job.wait() for job in jobs] == [0, 0]
    assert contents(root / "mitdb") == FILES
    assert [mirror.requests[name] for name in FILES] == [1, 1, 1]


def test_web_pages_and_paths_that_leave_the_folder_are_not_fetched(mirror):
    mirror.files |= {"mitdbdir/intro.htm": b"page", "100.xws": b"view", "../outside": b"no"}
    database_folder("mitdb")
    assert set(mirror.requests) == {*FILES, "SHA256SUMS.txt"}


def test_part_of_a_database_is_used_as_it_is(mirror, root):
    (root / "mitdb").mkdir(parents=True)
    (root / "mitdb" / "100.hea").write_text("mine")
    database_folder("mitdb")
    assert not mirror.requests
    assert sorted(path.name for path in root.rglob("*")) == ["100.hea", "mitdb"]


def test_a_folder_without_records_is_filled(mirror, root):
    (root / "mitdb").mkdir(parents=True)
    (root / "mitdb" / "notes").write_bytes(b"mine")
    assert contents(database_folder("mitdb")) == FILES | {"notes": b"mine"}


def test_offline_is_unreachable_at_once_and_writes_nothing(root, pauses):
    with pytest.raises(Unreachable, match=r"no connection.*ecgnet fetch mitdb"):
        database_folder("mitdb")
    assert not pauses
    assert not root.exists()


def test_a_root_that_cannot_be_made_is_unreachable(mirror, root):
    root.write_text("a file")
    with pytest.raises(Unreachable, match="cannot be made"):
        database_folder("mitdb", root / "inside")


def test_an_unknown_name_is_the_users_own_folder(mirror, root):
    with pytest.raises(EcgnetError, match="no such folder"):
        database_folder("ward")
    (root / "ward").mkdir(parents=True)
    assert database_folder("ward") == root / "ward"
    assert not mirror.requests


def test_fetch_repairs_only_what_is_missing_or_damaged(mirror, root, capsys):
    folder = database_folder("mitdb")
    (folder / "100.dat").write_bytes(b"damaged")
    (folder / "more" / "101.hea").unlink()
    assert main(["fetch", "mitdb"]) == 0
    assert "fetched: 2" in capsys.readouterr().out
    assert contents(folder) == FILES
    assert mirror.requests["100.hea"] == 1


def test_fetch_verifies_offline(mirror, monkeypatch, capsys):
    folder = database_folder("mitdb")
    monkeypatch.setenv("ECGNET_MIRROR", f"{mirror.site}/gone")
    assert main(["fetch", "mitdb"]) == 0
    (folder / "100.dat").write_bytes(b"damaged")
    assert main(["fetch", "mitdb"]) == 1
    assert "100.dat: missing or damaged" in capsys.readouterr().err


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "taken", "left"),
    [
        ("vfdb", ["418.hea", "418.dat", "418.atr"], ["418.hea-"]),
        ("incartdb", ["I01.hea", "I01.dat", "I01.atr"], []),
        ("afdb", ["04015.hea", "04015.atr", "04015.qrs"], ["04015.dat", "old/04015.atr"]),
        ("nsr2db", ["nsr001.hea", "nsr001.ecg"], ["RECORDS"]),
        ("ltstdb", ["s20011.hea", "s20011.atr"], ["s20011.dat", "s20011.16a"]),
    ],
)
def test_only_the_files_that_we_use_are_fetched(mirror, name, taken, left):
    mirror.folder = f"/files/{name}/1.0.0/"
    mirror.files = {file: file.encode() for file in taken + left}
    assert set(contents(database_folder(name))) == set(taken)
    assert set(mirror.requests) == {*taken, "SHA256SUMS.txt"}


def test_the_challenge_is_unpacked_and_repaired_from_its_archive(mirror):
    records = {"A00001.hea": b"header", "A00001.mat": b"samples"}
    packed = {f"training2017/{k}": v for k, v in (records | {"REFERENCE.csv": b"old"}).items()}
    ratings = {"REFERENCE-v3.csv": b"A00001,N"}
    mirror.folder = "/files/challenge-2017/1.0.0/"
    mirror.files = {"training2017.zip": zipped(packed), "sample2017.zip": b"other"} | ratings
    folder = database_folder("cinc2017")
    assert contents(folder) == records | ratings
    assert main(["fetch", "cinc2017"]) == 0
    assert mirror.requests["training2017.zip"] == 1
    (folder / "A00001.mat").write_bytes(b"damaged")
    assert main(["fetch", "cinc2017"]) == 0
    assert contents(folder) == records | ratings


def test_the_bedside_alarms_are_unpacked_with_their_verdicts(mirror, root):
    records = {"a103l.hea": b"header", "v100s.mat": b"samples", "ALARMS": b"a103l,Asystole,0"}
    mirror.folder = "/files/challenge-2015/1.0.0/"
    packed = {f"training/{k}": v for k, v in (records | {"RECORDS": b"a103l"}).items()}
    mirror.files = {"training.zip": zipped(packed), "training/a103l.hea": b"header"}
    assert main(["fetch", "cinc2015"]) == 0
    assert contents(root / "cinc2015") == records
    assert set(mirror.requests) == {"training.zip", "SHA256SUMS.txt"}


def test_the_mirror_stands_for_github_too(mirror, capsys):
    files = {"Annotation_file_12.csv": b"beats", "metadata.csv": b"cases"}
    packed = {f"arrdb-dccaf30/LabelFile/{k}": v for k, v in files.items()}
    mirror.folder = "/files/vitaldb/arrdb/archive/"
    mirror.files = {"dccaf30.zip": zipped(packed | {"arrdb-dccaf30/webviewer.py": b"code"})}
    mirror.faults["dccaf30.zip"] = ["wrong"]
    assert [main(["fetch", "vitaldb-arrdb"]) for _ in range(2)] == [1, 0]
    printed = capsys.readouterr()
    assert "dccaf30.zip: the archive is damaged" in printed.err
    credit = printed.out.splitlines()[-1]
    assert "MIT License" in credit
    assert "PhysioNet" not in credit
    mirror.requests.clear()
    assert contents(database_folder("vitaldb-arrdb")) == files
    assert not mirror.requests


@pytest.mark.parametrize("name", DATABASES)
def test_every_database_is_asked_of_the_mirror(mirror, name):
    mirror.folder = "/nothing/"
    with pytest.raises(EcgnetError, match=f"{mirror.site}.*HTTP 404"):
        database_folder(name)


def test_the_record_lists_cover_mitdb(database):
    assert sorted(DS1 + DS2 + PACED) == sorted(p.stem for p in database("mitdb").glob("???.hea"))
