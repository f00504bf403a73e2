"""The command and its server, by requests to the one that the test has started."""

import http.client
import json
import socket
import webbrowser
from urllib.parse import urlsplit

import numpy as np
import pytest

from ecgnet.cli import main
from ecgnet.commands import review as command


@pytest.fixture(scope="module")
def served(serve, patient, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    np.save(folder / "ecg.npy", patient.recording.signal[:7200])
    (folder / "ecg.html").write_text("Made by ecgnet before")
    process, address = serve(folder / "ecg.npy", "--fs", 360, "--out", folder)
    return process, urlsplit(address), folder


def request(address, path, body=None, **headers):
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    connection.request("GET" if body is None else "POST", path, body, headers)
    with connection.getresponse() as response:
        answer = response.status, response.read().decode(), response.headers
    connection.close()
    return answer


def test_it_answers_only_its_own_page(served):
    _, address, folder = served
    own, mark = address.path, json.dumps({"kind": "mark", "label": "AF", "times_s": [1, 9]})
    assert address.hostname == "127.0.0.1"
    status, _, headers = request(address, own)
    assert (status, headers["Content-Security-Policy"][:18]) == (200, "default-src 'self'")
    assert request(address, own, Host="localhost:8000")[0] == 200  # through a tunnel
    refused = [
        request(address, "/"),
        request(address, "/state"),
        request(address, f"{own[:-2]}/state"),
        request(address, "/%C3%A9/change", mark),
        request(address, f"{own}state", Host="example.org"),
        request(address, f"{own}state", Host="localhost.example.org"),
        request(address, f"{own}change", mark, Origin="http://example.org"),
        request(address, f"{own}change", mark, Origin="http://127.0.0.1:1"),
        request(address, f"{own}change", mark, Origin="null"),
    ]
    assert {answer[0] for answer in refused} == {403}
    for name in ("ecg.npy", "ecg.beats.csv", "../server.py", "..%2Fserver.py"):
        assert request(address, own + name)[0] == 404
    assert not (folder / "ecg.review.json").exists()


@pytest.mark.parametrize(
    ("path", "body", "problem"),
    [
        ("change", "{", "send a JSON object"),
        ("change", "[" * 100_000, "send a JSON object"),
        ("change", f'{{"kind": "add", "label": "N", "times_s": [{"9" * 400}]}}', "a change needs"),
        ("change", '{"kind": "add", "label": "N", "times_s": [1e308]}', "the recording ends"),
        ("change", '{"kind": "delete", "family": []}', "choose it again"),
        ("undo", '{"revision": []}', "is a count"),
        ("change", '{"kind": "add"}', "a change needs"),
        ("change", '{"kind": "add", "label": [], "times_s": [1]}', "is no label"),
        ("undo", '{"revision": 99}', "another tab"),
        ("strip?start=0&end=nan&columns=9", None, "give numbers"),
        ("strip?start=0&end=1e6&columns=9", None, "a strip takes up to"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_told_why(served, path, body, problem):
    status, text, _ = request(served[1], served[1].path + path, body)
    assert status == 400
    assert problem in json.loads(text)["error"]


@pytest.mark.parametrize(
    "header", [{"Content-Type": "application/json; charset=klingon"}, {"Content-Encoding": "gzip"}]
)
def test_a_body_that_cannot_be_decoded_is_a_bad_request(served, header):
    assert request(served[1], f"{served[1].path}change", "{}", **header)[0] == 400


def test_ending_it_writes_all_the_results_that_the_folder_had(served):
    process, address, folder = served
    time = json.loads(request(address, f"{address.path}question")[1])["time"]
    answer = json.dumps({"kind": "answer", "label": "F", "times_s": [time]})
    assert request(address, f"{address.path}change", answer)[0] == 200
    process.terminate()
    assert process.wait(60) == 0
    assert json.loads((folder / "ecg.summary.json").read_text())["review"]["person"] == 1
    assert "1 beat labelled by a person" in (folder / "ecg.html").read_text()


def test_mistakes_get_one_line(tmp_path, capsys):
    out = ["--out", str(tmp_path / "out")]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, problem in (
            (["lost.edf"], "no such file"),
            ([str(tmp_path)], "is a folder"),
            (["lost.edf", "--port", str(taken.getsockname()[1])], "choose another"),
            (["lost.edf", "--port", "70000"], "ports go from"),
        ):
            assert main(["review", *arguments, *out]) == 1
            (line,) = capsys.readouterr().err.splitlines()
            assert problem in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("is_remote", [False, True])
def test_it_opens_a_browser_but_not_over_ssh(is_remote, monkeypatch, capsys):
    opened, address = [], "http://127.0.0.1:4321/secret/"
    monkeypatch.setattr(webbrowser, "open", opened.append)
    monkeypatch.setattr("threading.Thread.start", lambda thread: thread.run())
    monkeypatch.setattr("os.environ", {"DISPLAY": ":0"} | ({"SSH_TTY": "1"} if is_remote else {}))
    command._announce(address, no_browser=False)
    printed = capsys.readouterr().out
    assert address in printed
    assert ("ssh -L 4321:127.0.0.1:4321" in printed) == is_remote
    assert opened == [address] * (not is_remote)
