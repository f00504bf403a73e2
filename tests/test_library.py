"""The public Python names, and the pages that show them."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib import pyplot

import ecgnet
import ecgnet.nn
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = {name: getattr(each, name) for each in (ecgnet, ecgnet.nn) for name in each.__all__}


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def recording():
    return simulate(1, seconds=30).recording


@pytest.fixture
def frame(recording):
    time = np.arange(len(recording)) / 360
    columns = {"time": time, "Resp": 9 * np.sin(time), "ECG (uV)": 1000 * recording.signal[:, 0]}
    return pd.DataFrame(columns | {"note": "resting", "V1": recording.signal[:, 1]})


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_is_listed_and_its_example_runs(name, database):
    assert re.search(rf"\| `{name}[`(]", (DOCS / "python.md").read_text(encoding="utf-8"))
    public = PUBLIC[name]
    if not issubclass(public if isinstance(public, type) else type, Exception):
        described = [
            re.search(rf"\b{each}\b", public.__doc__)
            for each in inspect.signature(public).parameters
        ]
        assert all(described)
    for path in database("mitdb").glob("100.*"):
        Path(path.name).symlink_to(path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    names = {"ecgnet": ecgnet, "np": np, "torch": torch}
    for example in doctest.DocTestFinder().find(public, globs=names):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0


def follow(page, database):
    """Run a page's commands and examples. The database that it fetches is there already."""
    Path("data/mitdb").mkdir(parents=True)
    for path in database("mitdb").iterdir():
        Path("data/mitdb", path.name).symlink_to(path)
    names, text = {}, (DOCS / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"```(\w*)\n(.*?)```", text, re.S):
        assert language in ("sh", "python", "text")
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            assert main(shlex.split(line)[1:]) == 0
    return names


def test_the_page_on_labelling(database):
    names = follow("labelling.md", database)
    written = pd.read_csv("results/202.beats.csv").drop(columns="p_wave")  # only with waves
    pd.testing.assert_frame_equal(written, names["table"].astype(written.dtypes), atol=6e-4)
    assert 5 < names["rmssd"] < 300
    assert Path("results/202.html").is_file()
    assert Path("strip.png").is_file()


def test_the_page_on_the_layers(database):
    torch.manual_seed(0)
    names = follow("layers.md", database)
    assert names["loss"] < 0.1
    assert np.mean(names["beats"].label == names["labels"]) > 0.95
    assert len(names["features"]) == len(names["beats"])


def test_importing_is_light():
    code = "import sys, ecgnet; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=DOCS.parent)
    assert not {"torch", "pandas", "matplotlib", "scipy", "onnxruntime"} & set(loaded.split())


def test_a_path_a_recording_a_frame_and_an_array_give_the_same_beats(recording, frame):
    frame.to_csv("a.csv", index=False)
    read = ecgnet.read("a.csv")
    assert (read.leads, read.fs) == (("ECG", "V1"), 360)
    np.testing.assert_allclose(read.signal, recording.signal, atol=1e-5)
    expected = ecgnet.annotate(recording.signal, 360)
    nullable, numbered = frame.convert_dtypes(), pd.DataFrame(recording.signal)
    for given in [
        ("a.csv",),
        (Path("a.csv"),),
        (read,),
        (frame, 360),
        (nullable, 360),
        (numbered, 360),
    ]:
        assert ecgnet.annotate(*given).label.tolist() == expected.label.tolist()
        assert ecgnet.detect(*given).tolist() == expected.sample.tolist()


def test_leads_are_chosen_by_name_or_index(recording, frame):
    expected = ecgnet.detect(recording.signal[:, 1], 360).tolist()
    assert expected != ecgnet.detect(recording).tolist()
    assert ecgnet.detect(frame, 360, leads="V1").tolist() == expected
    assert ecgnet.detect(recording, leads=["V1"]).tolist() == expected
    assert ecgnet.detect(recording.signal, 360, leads=[1]).tolist() == expected


def test_mistakes_name_the_argument_that_mends_them(recording, frame):
    np.save("a.npy", recording.signal[:, 0])
    beats = ecgnet.annotate(recording)
    for call, words in [
        (lambda: ecgnet.read("a.npy"), "fs="),
        (lambda: ecgnet.read(recording.signal), "path"),
        (lambda: ecgnet.annotate(frame), "fs="),
        (lambda: ecgnet.annotate(recording, 250), "360 Hz, not 250"),
        (lambda: ecgnet.annotate(recording, leads=[]), "empty"),
        (lambda: ecgnet.detect(frame[["time", "Resp"]], 360), r"leads= from 0 \(Resp\)"),
        (lambda: ecgnet.plot(recording, beats, start_s=30), "below 30"),
        (lambda: ecgnet.plot(recording, beats.sample), "what ecgnet.annotate returns"),
        (lambda: ecgnet.plot(recording.signal[:3000], beats), "another recording"),
        (lambda: ecgnet.nn.load("nowhere"), "no such checkpoint"),
        (lambda: ecgnet.nn.MexicanHatBank(4), "a list"),
    ]:
        with pytest.raises(ecgnet.EcgnetError, match=words):
            call()


def test_a_plot_shows_the_strip_with_its_labels_and_episodes(recording):
    episodes = (ecgnet.Episode("AF", 12, 20, 0.9), ecgnet.Episode("VF", 25, 26, 0.9))
    beats = replace(ecgnet.annotate(recording), episodes=episodes)
    first, second = ecgnet.plot(recording, beats, start_s=5).axes
    assert first.get_xlim() == (5, 15)
    np.testing.assert_array_equal(second.lines[0].get_ydata(), recording.signal[1800:5400, 1])
    shown = beats.to_frame().query("5 <= time_s < 15")
    assert [text.get_text() for text in first.texts] == shown.label.tolist()
    assert [text.get_position()[0] for text in first.texts] == shown.time_s.tolist()
    assert [text.get_text() for text in first.get_legend().texts] == ["AF"]
