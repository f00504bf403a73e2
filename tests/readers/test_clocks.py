"""A logger's own clock. Each sample here is its own true time, so any shift shows."""

import io

import numpy as np
import pytest

from ecgnet import EcgnetWarning
from ecgnet.readers import open_recording
from ecgnet.records.recording import recorded

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
N = np.arange(12_000)
RNG = np.random.default_rng(0)
LATE = RNG.exponential(8, len(N))


def after(steps_ms):
    return np.cumsum(steps_ms) - steps_ms[0]


SLOWING = after(np.linspace(7, 9, len(N)))


def table(true_ms, stamps=None, header="ecg,time_ms"):
    columns = np.column_stack([true_ms, true_ms.round() if stamps is None else stamps])
    np.savetxt(file := io.BytesIO(), columns, "%.3f", ",", header=header, comments="")
    return file.getvalue()


def errors_ms(source, signal):
    return np.abs(signal + source.offset - np.arange(len(signal)) * 1000 / source.fs)[:-5]


@pytest.mark.parametrize(
    ("true_ms", "stamps", "most_ms"),
    [
        (SLOWING, None, 1),
        (SLOWING, SLOWING + LATE, 15),
        (SLOWING, (SLOWING + LATE)[N // 25 * 25], 40),
        (SLOWING, np.where(N == 5000, 1e9, SLOWING), 1),
        (after(np.where(N < 7000, 4, 8)), None, 8),
        (after(np.where(N < 9000, 10, 2.5)), None, 15),
        (after(np.where(abs(N - 5000) < 300, 5, 4)), None, 2),
        (after(np.linspace(0.8, 1.5, len(N))), None, 1),
        (after(RNG.uniform(2, 12, len(N))), None, 20),
    ],
    ids=["slows", "late", "packets", "spike", "halves", "speeds up", "dips", "1 kHz", "uneven"],
)
def test_a_rate_that_changes_is_followed(opened, true_ms, stamps, most_ms):
    with pytest.warns(EcgnetWarning, match="the rate changes"):
        source, signal = opened(table(true_ms, stamps))
    assert errors_ms(source, signal).max() < most_ms
    assert len(source) / source.fs == pytest.approx(true_ms[-1] / 1000, abs=0.05)


def test_a_changing_clock_has_gaps_and_is_set_anew(opened):
    true_ms = SLOWING + 5000 * (N >= 4000)
    with pytest.warns(EcgnetWarning) as caught:
        source, signal = opened(table(true_ms, true_ms - true_ms[9000] * (N >= 9000)), fs=120)
    assert ["missing in 1 place" in str(w.message) for w in caught] == [False, True, False]
    assert "set anew, first after 9,000 rows" in str(caught[2].message)
    assert source.fs == 120
    assert np.isnan(signal).sum() == pytest.approx(5 * 120, abs=2)
    assert np.nanmax(errors_ms(source, signal)) < 10


@pytest.mark.parametrize(
    "stamps",
    [
        N * 4 + LATE + 15 * np.sin(N / 1000),
        N * 4 // 1000 * 1000,
        N * 4 // 15.625 * 15.625,
        N // 100 * 400 + LATE[N // 100] + N % 100 * 0.01,
        np.where(abs(N - 5000) < 25, 5025 * 4 + (N - 5025) * 0.01, N * 4),
    ],
    ids=["late", "whole seconds", "Windows' timer", "bursts", "held up"],
)
def test_stamps_that_only_jitter_move_no_sample(opened, stamps):
    source, signal = opened(table(N * 4.0, stamps))
    assert source.fs == pytest.approx(250, rel=1e-3)
    np.testing.assert_array_equal(signal + source.offset, N * 4)


@pytest.mark.parametrize("header", ["", "A0,uptime_", "Wartość,Czas"])
@pytest.mark.parametrize("row", ["{0},{1}", "{1},{0}", "{0} {1}"])
def test_a_clock_is_known_in_any_column_and_by_any_name(write, opened, header, row):
    values = write.counts[:, 0] + 512
    titles = row.format(*header.split(",")) if header else ""
    rows = (row.format(value, 523 + 4 * n) for n, value in enumerate(values))
    with pytest.warns(EcgnetWarning, match="read as time in ms"):
        source, signal = opened("\n".join([titles, *rows]).encode())
    assert source.fs == 250
    np.testing.assert_array_equal(signal, values)


@pytest.mark.parametrize("kind", ["npy", "npz"])
def test_a_clock_in_a_matrix(write, opened, kind):
    matrix = np.column_stack([write.counts[:, 0], N[:750] * 4])
    np.save(file := io.BytesIO(), matrix)
    with pytest.warns(EcgnetWarning, match="column 2 is read as time in ms"):
        source, signal = opened(file.getvalue() if kind == "npy" else write.npz({"x": matrix}))
    assert source.fs == 250
    np.testing.assert_array_equal(signal, matrix[:, 0])


def test_a_gap_of_days_is_known_without_reading_it(tmp_path):
    days_ms = 6 * 86_400_000
    (tmp_path / "a.csv").write_bytes(table(N * 4.0, N * 4 + days_ms * (N >= 5000)))
    with pytest.warns(EcgnetWarning, match="missing in 1 place"):
        source = open_recording(tmp_path / "a.csv")
    assert recorded(source) == [(0, 5000), (5000 + days_ms // 4, len(N) + days_ms // 4)]
