import io
import pickle
import select
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.databases.simulator import simulate
from ecgnet.scoring.ec57 import match_beats

FS = 250
R_TO_S = 8  # samples; the peak is chosen on the beats around, and live there are none ahead


@pytest.fixture(scope="module")
def signal():
    return simulate(3, 120, FS).recording.signal


def streamed(signal, size, fs=FS):
    stream = ecgnet.Stream(fs)
    results = [stream.push(signal[at : at + size]) for at in range(0, len(signal), size)]
    return [*results, stream.close()]


def table(results):
    return pd.concat([each.to_frame() for each in results if len(each)], ignore_index=True)


def test_a_real_record_gets_the_files_labels_in_time(database):
    signal = ecgnet.read(database("mitdb") / "106").signal[: 240 * 360]
    whole, results = ecgnet.annotate(signal, 360), streamed(signal, 90, 360)
    live = table(results)
    ours, theirs = match_beats(live["sample"].to_numpy(), whole.sample, 360)
    assert len(ours) == len(live) >= len(whole) - 1  # a doubtful one may fall either way
    assert (whole.label == "V").sum() > 20
    assert np.mean(live.label[ours] == whole.label[theirs]) >= 0.99
    assert np.isclose(live.rr_s, whole.rr_s[theirs], atol=0.02, equal_nan=True).mean() > 0.99
    assert np.mean(live.nn == whole.nn[theirs]) > 0.98
    now = 90 * np.arange(1, len(results))
    late = [at - each.sample[0] for at, each in zip(now, results[:-1], strict=True) if len(each)]
    assert max(late[1:]) <= 2.5 * 360


def test_results_do_not_depend_on_the_chunks_or_on_an_offset(signal):
    part = signal[: 30 * FS].astype(float)
    one, other = table(streamed(part, 7)), table(streamed(part, len(part)))
    pd.testing.assert_frame_equal(one, other, check_dtype=False)
    raised = table(streamed(1000 * part + 2e9, 999))
    assert raised[["sample", "label"]].equals(other[["sample", "label"]])


def test_nan_is_a_gap_and_rhythms_cover_all_the_time(signal):
    signal = signal[: 70 * FS].copy()
    signal[30 * FS : 45 * FS] = np.nan
    results = streamed(signal, FS)
    live, whole = table(results), ecgnet.annotate(signal, FS)
    np.testing.assert_allclose(live["sample"], whole.sample, atol=R_TO_S)
    assert np.isnan(live.rr_s[live.time_s > 45].iloc[0])
    gaps = np.vstack([each.unreadable for each in results])
    assert (gaps.min(), gaps.max(), np.diff(gaps).sum()) == (30 * FS, 45 * FS, 15 * FS)
    starts, ends = np.array([each[1:3] for result in results for each in result.rhythms]).T
    np.testing.assert_allclose(np.append(starts, 70), np.append(0, ends), atol=1e-5)


def test_af_starts_and_ends_where_it_does_in_the_file(database):
    signal = ecgnet.read(database("mitdb") / "201").signal[300 * 360 : 480 * 360]
    (whole,) = ecgnet.annotate(signal, 360).episodes[:1]
    stream, seen = ecgnet.Stream(360), []
    for second in np.split(signal, 180):
        stream.push(second)
        seen += [stream.rhythm] if stream.rhythm and stream.rhythm.rhythm == "AF" else []
    assert whole.end_s < 150
    assert seen[0].start_s == pytest.approx(whole.start_s, abs=3)
    assert min(abs(each.end_s - whole.end_s) for each in seen) < 3
    assert sum(each.start_s < whole.end_s for each in seen) < whole.end_s + 15


def test_memory_stays_flat(signal, monkeypatch):
    monkeypatch.setattr("ecgnet.pipeline.stream.BLOCK_BEATS", 32)
    monkeypatch.setattr("ecgnet.pipeline.stream.MOST_CHUNKS", 4)
    stream, sizes = ecgnet.Stream(FS), []
    for _ in range(3):
        stream.push(signal[: 60 * FS])
        sizes.append(len(pickle.dumps(vars(stream) | {"_pipeline": None})))
    assert sizes[2] < 1.05 * sizes[1]


def test_bad_input_is_refused_and_the_stream_goes_on(signal):
    with pytest.raises(ecgnet.EcgnetError, match="sampling rate"):
        ecgnet.Stream(5)
    stream = ecgnet.Stream(FS)
    assert len(stream.push([])) == len(stream.push(signal[: 5 * FS])) == 0
    for bad, message in ((signal[:9, 0], "1 leads"), (["a"], "numbers"), (signal.T, "transpose")):
        with pytest.raises(ecgnet.EcgnetError, match=message):
            stream.push(bad)
    assert np.array_equal(stream.close().sample, ecgnet.detect(signal[: 5 * FS], FS))
    assert len(stream.close()) == 0
    with pytest.raises(ecgnet.EcgnetError, match="closed"):
        stream.push(signal)


def test_the_command_reads_titles_times_and_garbled_rows(signal, monkeypatch, capsys):
    rows = [f"{n / FS},{a:.4f},{b:.4f}" for n, (a, b) in enumerate(signal[: 30 * FS])]
    rows[4000] = "16.0,\ufffd#,"
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(["time,I,II", *rows])))
    assert main(["live", "--fs", str(FS)]) == 0
    printed = capsys.readouterr()
    found = pd.read_csv(io.StringIO(printed.out))
    starts, beats = found[found.label == "+"], found[found.label != "+"]
    np.testing.assert_allclose(beats["sample"], ecgnet.detect(signal[: 30 * FS], FS), atol=R_TO_S)
    assert (starts.time_s.iloc[0], starts.rhythm.isna().any()) == (0, False)
    assert (starts.rhythm != starts.rhythm.shift()).all()
    assert printed.err.count("count as missing") == 1

    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    assert main(["live", "--fs", str(FS)]) == 1
    assert "standard input: holds no samples" in capsys.readouterr().err


def test_the_command_prints_beats_before_its_input_ends(signal):
    command = [sys.executable, "-m", "ecgnet", "live", "--fs", str(FS)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as live:
        try:
            np.savetxt(live.stdin, signal[: 16 * FS, 0], "%.4f")
            for _ in range(10):
                assert select.select([live.stdout], [], [], 120)[0]
                line = live.stdout.readline()
            assert line.split(b",")[2] in b"NSVFQ"
        finally:
            live.stdin.close()
        live.stdout.read()
    assert live.returncode == 0
