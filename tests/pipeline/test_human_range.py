import json
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.pipeline.human_range import range_notice
from ecgnet.readers import open_recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def human(database):
    recording = ecgnet.read(database("mitdb") / "122")
    return replace(recording, signal=recording.signal[:40_000, :1], leads=("MLII",))


@pytest.mark.parametrize("call", [ecgnet.annotate, ecgnet.detect])
@pytest.mark.parametrize(
    ("factor", "cause"), [(1 / 4, "too low"), (4, "too high"), (7, "small animal")]
)
def test_python_warns_once_and_names_the_cause(human, call, factor, cause):
    with pytest.warns(ecgnet.EcgnetWarning, match=f"outside human range.*{cause}") as caught:
        call(human.signal, 360 * factor)
    assert len(caught) == 1


def test_the_command_warns_and_the_results_keep_the_warning(human, tmp_path, capsys):
    np.save(tmp_path / "mouse.npy", human.signal)
    words = [tmp_path / "mouse.npy", "--fs", 2500, "--out", tmp_path, "--report"]
    assert main(["annotate", *map(str, words)]) == 0
    (notice,) = json.loads((tmp_path / "mouse.summary.json").read_text())["notices"]
    assert "small animal" in notice
    assert "outside human range" in capsys.readouterr().err
    assert "outside human range" in (tmp_path / "mouse.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "every"), [("mitdb", 1), ("vfdb", 1), ("cinc2017", 40)])
def test_no_human_recording_is_doubted(database, name, every):
    headers = sorted(database(name).rglob("*.hea"))[::every]
    assert len(headers) > 20
    assert [path.stem for path in headers if range_notice(open_recording(path))] == []


@pytest.mark.parametrize(
    ("name", "leads", "start_s", "stop_s"),
    [("208", "V1", 1080, 1110), ("221", None, 0, 120), ("221", "V1", 0, 120)],
)
def test_large_v_beats_are_no_slow_heart(database, name, leads, start_s, stop_s):
    recording = ecgnet.read(database("mitdb") / name, leads=leads)
    strip = replace(recording, signal=recording.signal[start_s * 360 : stop_s * 360])
    assert range_notice(strip) is None


@pytest.mark.parametrize("leads", [None, "I", "aVL"])
def test_muscle_noise_makes_fast_af_no_small_animal(database, leads):
    (path,) = database("ecg-arrhythmia").rglob("JS00938.hea")
    assert range_notice(ecgnet.read(path, leads=leads)) is None


@pytest.mark.parametrize("fs", [50, 250, 2000])
def test_noise_hum_and_gaps_are_no_heart(fs):
    time = np.arange(100 * fs) / fs
    ecg = simulate(0, 100, fs).recording.signal[:, 0]
    noise = np.random.default_rng(0).normal(size=len(time))
    gapped = np.where(time % 1 < 0.6, np.nan, ecg)
    for lead in (0 * time, np.nan * time, noise, np.sin(100 * np.pi * time), np.sin(time), gapped):
        assert range_notice(ecgnet.Recording("a", lead[:, None], fs, ("I",))) is None
