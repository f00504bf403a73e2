import io
import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.pipeline.annotator import load_annotator

FS = 360
CUT = 40 * FS  # where the heart stops


@pytest.fixture(scope="module")
def parts(database):
    """mitdb 232 up to its pause at 17:31, the baseline of that pause, and what follows it."""
    signal = ecgnet.read(database("mitdb") / "232").signal
    start, stop = round(1052.2 * FS), round(1056.8 * FS)
    return signal[start - CUT : start], signal[start:stop], signal[stop : stop + 20 * FS]


def baseline(parts, seconds):
    return np.pad(parts[1], ((0, seconds * FS), (0, 0)), "reflect")[: seconds * FS]


def seconds_of(spans, start_s=0, end_s=np.inf, fs=FS):
    return np.diff((spans / fs).clip(start_s, end_s)).sum()


def asystole_s(beats, start_s=0, end_s=np.inf):
    return seconds_of(beats.rhythm_stretches("asystole"), start_s, end_s, beats.fs)


@pytest.mark.parametrize("seconds", [5, 15, 30])
@pytest.mark.parametrize("place", ["start", "middle", "end"])
def test_an_arrest_is_asystole_wherever_it_lies(parts, seconds, place):
    before, after = parts[0][: CUT * (place != "start")], parts[2][: CUT * (place != "end")]
    signal = np.vstack([before, baseline(parts, seconds), after])
    for leads in (signal, -300 * signal[:, :1] + 1000):
        beats = ecgnet.annotate(leads, FS)
        start_s = len(before) / FS
        assert asystole_s(beats, start_s, start_s + seconds) > seconds - 0.3
        assert seconds_of(beats.unreadable) < 1


@pytest.mark.parametrize(("kind", "count"), [("still", 1), ("flat", 0), ("hiss", 0)])
@pytest.mark.parametrize("detector", ["learned", "li"])  # with the second, no rhythms are named
def test_a_pause_that_the_recording_ends_in_is_told(database, tmp_path, kind, count, detector):
    signal = ecgnet.read(database("mitdb") / "100").signal[: round(20.1 * FS)]
    quiet = signal[-1] + np.random.default_rng(0).normal(0, 0.005, (3 * FS, 2))
    tail = quiet if kind == "still" else lost_lead(kind, quiet)
    np.save(tmp_path / "a.npy", np.vstack([signal, tail]))
    options = [f"--fs={FS}", f"--out={tmp_path}", f"--detector={detector}"]
    main(["annotate", str(tmp_path / "a.npy"), *options])
    summary = json.loads((tmp_path / "a.summary.json").read_text())
    assert summary["pauses"]["count"] == count
    assert [each["name"] for each in summary["findings"]].count("pause") == count


def test_twitching_muscles_do_not_make_an_arrest_a_lost_lead(parts):
    quiet = baseline(parts, 15)
    twitches = np.arange(len(quiet))[:, None] % (2 * FS) > 1.2 * FS
    quiet = quiet + twitches * np.random.default_rng(0).normal(0, 0.05, quiet.shape)
    beats = ecgnet.annotate(np.vstack([parts[0], quiet, parts[2]]), FS)
    assert asystole_s(beats, 40, 55) > 14


def test_an_arrest_that_outlasts_a_chunk_is_one_episode(parts):
    signal = np.vstack([parts[0], baseline(parts, 400)])
    beats = replace(load_annotator(), chunk_steps=50)(ecgnet.Recording("", signal, FS, ("a", "b")))
    name, start_s, end_s, _ = beats.rhythms[-1]
    assert (name, round(start_s), round(end_s)) == ("asystole", 39, 440)


def test_p_waves_alone_are_no_beats_but_shrunken_beats_are(database):
    signal = ecgnet.read(database("mitdb") / "122").signal[: 60 * FS].copy()
    sample = ecgnet.detect(signal, FS)
    later = sample[sample > CUT]
    shrunk, start = signal.copy(), later[0] - 30
    shrunk[start:] = signal[start] + 0.15 * (signal[start:] - signal[start])
    assert np.abs(ecgnet.detect(shrunk, FS) - sample).max() < 5
    noise = np.random.default_rng(0).normal(0, 0.005, (170, 2))
    for at in later[later < len(signal) - 150]:
        signal[at - 25 : at + 145] = np.linspace(signal[at - 25], signal[at + 145], 170) + noise
    assert asystole_s(ecgnet.annotate(signal[:-FS], FS)) > 18


def test_tall_p_waves_alone_are_known_by_those_that_led_the_beats(database):
    lead = ecgnet.read(database("svdb") / "808").signal[: 60 * 128, 0].copy()
    sample = ecgnet.detect(lead, 128)
    noise = np.random.default_rng(0).normal(0, 0.01, 64)
    for at in sample[(sample > 40 * 128) & (sample < len(lead) - 56)]:
        lead[at - 8 : at + 56] = np.linspace(lead[at - 8], lead[at + 56], 64) + noise
    assert asystole_s(ecgnet.annotate(lead[:-128], 128)) > 17


def test_slow_v_beats_after_fast_ones_are_not_taken_for_their_p_waves(database):
    lead = ecgnet.read(database("mitdb") / "205").signal[1400 * FS : 1500 * FS, 1]
    assert asystole_s(ecgnet.annotate(lead, FS)) == 0


@pytest.mark.parametrize("noise", [0, 0.005])
def test_small_beats_stay_when_the_lead_with_the_large_ones_is_lost(database, noise):
    signal = ecgnet.read(database("mitdb") / "116").signal[300 * FS : 360 * FS].copy()
    count = len(ecgnet.detect(signal, FS))
    signal[:, 1] *= 0.2
    signal[CUT:, 0] = signal[CUT, 0] + np.random.default_rng(0).normal(0, noise, 20 * FS)
    assert len(ecgnet.detect(signal, FS)) >= count - 2


def lost_lead(kind, quiet):
    time = np.arange(len(quiet))[:, None] / FS
    return {
        "step": quiet + 2,
        "recovery": quiet - 3 * np.exp(-time),
        "rail": np.full_like(quiet, 5),
        "flat": np.full_like(quiet, 1) * quiet[0],
        "hum": quiet + 0.15 * np.sin(2 * np.pi * 50 * time),
        "hiss": quiet + np.random.default_rng(0).normal(0, 0.3, quiet.shape),
        "missing": quiet * np.nan,
    }[kind]


@pytest.mark.parametrize("kind", ["step", "recovery", "rail", "flat", "hum", "hiss", "missing"])
@pytest.mark.parametrize("seconds", [6, 20])
def test_a_lost_lead_is_no_asystole(parts, kind, seconds):
    signal = np.vstack([parts[0], lost_lead(kind, baseline(parts, seconds)), parts[2]])
    beats = ecgnet.annotate(signal, FS)
    assert asystole_s(beats, 40, 40 + seconds) == seconds_of(beats.beatless) == 0
    assert seconds_of(beats.rhythm_stretches("noise"), 40, 40 + seconds) > seconds - 1.5


def test_a_hiss_that_the_detector_takes_for_good_signal_is_noise(parts):
    quiet = baseline(parts, 6)
    hiss = quiet + np.random.default_rng(0).normal(0, 0.2, quiet.shape)
    beats = ecgnet.annotate(np.vstack([parts[0], hiss, parts[2]]), FS)
    assert seconds_of(beats.rhythm_stretches("noise"), 40, 46) > 3
    assert not (beats.rr_s[beats.time_s > 40] > 3).any()


def test_a_dropout_that_hides_a_beat_makes_no_pause(database):
    signal = ecgnet.read(database("mitdb") / "117").signal[: 60 * FS].copy()
    for index, at in enumerate(ecgnet.detect(signal, FS)[4:-2:5]):
        signal[at - 30 - 15 * index : at + 30] = np.nan
    beats = ecgnet.annotate(signal, FS)
    assert np.nanmax(beats.rr_s) < 1.5


def in_doubt(parts):
    """The baseline goes on, but with far less noise."""
    quiet = baseline(parts, 15)
    return np.vstack([parts[0], quiet[0] + 0.15 * (quiet - quiet[0])])


def test_what_cannot_be_told_is_among_the_findings(parts, tmp_path):
    np.save(tmp_path / "ecg.npy", in_doubt(parts))
    assert main(["annotate", str(tmp_path / "ecg.npy"), "--fs=360", f"--out={tmp_path}"]) == 0
    findings = json.loads((tmp_path / "ecg.summary.json").read_text())["findings"]
    assert any("asystole or a lost lead" in each["reason"].lower() for each in findings)
    assert "asystole" not in [each["name"] for each in findings]


@pytest.mark.parametrize(
    ("name", "first_s", "start_s", "end_s"),
    [
        ("cinc2015/a161l", 240, 295, 300),
        ("mitdb/232", 1280, 1329.5, 1333.3),
        ("vfdb/423", 860, 1361, 1370),
        ("vfdb/430", 640, 1244, 1256),
        ("vfdb/427", 600, 1600, 2100),
    ],
)
def test_real_arrests(database, name, first_s, start_s, end_s):
    folder, record = name.split("/")
    recording = ecgnet.read(database(folder) / record)
    signal = recording.signal[round(first_s * recording.fs) : round((end_s + 4) * recording.fs)]
    beats = ecgnet.annotate(signal, recording.fs)
    assert asystole_s(beats, start_s - first_s, end_s - first_s) > 0.8 * (end_s - start_s)


def test_lone_complexes_in_asystole_are_no_episodes_of_vf(database):
    signal = ecgnet.read(database("vfdb") / "607").signal[1550 * 250 : 1830 * 250]
    beats = ecgnet.annotate(signal, 250)
    assert asystole_s(beats, 170, 250) > 75
    assert seconds_of(beats.episode_stretches("VF"), 170, fs=250) == 0


def test_a_pause_on_a_drifting_baseline_is_a_pause(database):
    beats = ecgnet.annotate(
        ecgnet.read(database("mitdb") / "219").signal[1300 * FS : 1350 * FS], FS
    )
    assert np.nanmax(beats.rr_s) == pytest.approx(3.1, abs=0.1)
    assert not len(beats.unreadable) + len(beats.poor)


def test_a_signal_without_any_beat_is_in_doubt_unless_it_is_flat(parts):
    with warnings.catch_warnings(action="ignore"):
        assert seconds_of(ecgnet.annotate(baseline(parts, 20), FS).beatless) > 19
        assert not len(ecgnet.annotate(np.zeros(20 * FS), FS).beatless)


def test_a_stream_tells_of_asystole_while_it_lasts(parts):
    signal, stream = np.vstack([parts[0], baseline(parts, 20), parts[2]]), ecgnet.Stream(FS)
    results, told = [], []
    for at in range(0, len(signal), FS // 2):
        results.append(stream.push(signal[at : at + FS // 2]))
        told += [at / FS + 0.5] * (stream.rhythm is not None and stream.rhythm.rhythm == "asystole")
    last_beat_s = max(each.time_s.max() for each in results[:90] if len(each))
    assert told[0] - last_beat_s <= 6.5
    rhythms = [each for beats in [*results, stream.close()] for each in beats.rhythms]
    assert [each.start_s for each in rhythms[1:]] == pytest.approx([e.end_s for e in rhythms[:-1]])
    total = sum(each.end_s - each.start_s for each in rhythms if each.rhythm == "asystole")
    assert total == pytest.approx(21, abs=1)


def test_live_says_once_that_it_cannot_tell(parts, monkeypatch, capsys):
    rows = "\n".join(f"{each:.5f}" for each in in_doubt(parts)[25 * FS :, 0])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(rows.encode())))
    assert main(["live", "--fs", str(FS)]) == 0
    assert capsys.readouterr().err.count("asystole or a lost lead") == 1
