"""What users bring, through the shipped model."""

import warnings

import numpy as np
import pytest
from scipy.signal import resample_poly

import ecgnet
from ecgnet.databases.simulator import simulate, simulate_noise
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.pipeline import Pipeline
from ecgnet.readers.labelled import read_labelled
from ecgnet.records.recording import Recording
from ecgnet.scoring.ec57 import match_beats

FS = 360


@pytest.fixture(scope="module")
def record():
    return simulate(0, 300)


@pytest.fixture(scope="module")
def signal(record):
    return record.recording.signal.astype(np.float64)


@pytest.fixture(scope="module")
def clean(signal):
    return ecgnet.annotate(signal, FS)


def assert_alike(found, expected, within_s, labels=0.98, keep=slice(None)):
    times = expected.sample[keep] / expected.fs
    np.testing.assert_allclose(found.sample / found.fs, times, atol=within_s, rtol=0)
    assert (found.label == expected.label[keep]).mean() >= labels


def errors(reference, found, fs=FS):
    return len(reference) + len(found) - 2 * len(match_beats(reference, found, fs)[0])


def test_a_clean_record_gives_its_beats_and_detect_the_same(record, signal, clean):
    assert errors(record.beats.sample, clean.sample) == 0
    assert np.median(np.abs(clean.sample - record.beats.sample)) <= 0.01 * FS
    assert (clean.label[record.beats.symbol == "V"] == "V").mean() > 0.9
    assert (clean.label[record.beats.symbol == "N"] == "N").mean() > 0.98
    assert np.array_equal(ecgnet.detect(signal, FS), clean.sample)


@pytest.mark.parametrize(
    "convert",
    [
        lambda mv: mv / 1000,
        lambda mv: mv * 1000,
        lambda mv: np.rint(mv * 400 + 2048).astype(np.uint16),
        lambda mv: np.rint(mv * 3000 + 8_000_000).astype(np.int32),
        lambda mv: mv * [1000, 0.001],
    ],
    ids=["volts", "microvolts", "counts", "counts_on_a_large_offset", "mixed"],
)
def test_units(convert, signal, clean):
    found = ecgnet.annotate(convert(signal), FS)
    np.testing.assert_allclose(found.sample, clean.sample, atol=1)
    assert (found.label == clean.label)[clean.confidence > 0.5].all()  # rounding may tip a tie


@pytest.mark.parametrize("turn", [lambda s: -s, lambda s: s * [1, -1], lambda s: s[:, ::-1]])
def test_polarity_and_order_of_leads(turn, signal, clean):
    assert_alike(ecgnet.annotate(turn(signal), FS), clean, 1.1 / FS, labels=0.995)


@pytest.mark.parametrize("fs", [100, 128, 130.06, 250, 512.844, 1000, 2000])
def test_rates(fs, signal, clean):
    fine = resample_poly(signal, 10, 1, padtype="line")
    if fs < FS:  # as a recorder's own filter would
        fine = resample_poly(resample_poly(fine, round(fs), 10 * FS), 10 * FS, round(fs))
    at = np.arange(int(300 * fs)) * 10 * FS / fs
    other = np.column_stack([np.interp(at, np.arange(len(fine)), lead) for lead in fine.T])
    assert_alike(ecgnet.annotate(other, fs), clean, 0.02)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum(mains, signal, clean):
    hum = 0.5 * np.sin(2 * np.pi * mains / FS * np.arange(len(signal)))[:, None]
    assert_alike(ecgnet.annotate(signal + hum, FS), clean, 0.01)


def test_a_single_beat_between_two_gaps(signal, clean):
    holed, beat = signal.copy(), clean.sample[100]
    holed[beat - 2000 : beat - 70] = holed[beat + 70 : beat + 2000] = np.nan
    found = ecgnet.annotate(holed, FS)
    assert np.isfinite(found.confidence).all()
    between = found.sample[np.abs(found.sample - beat) < 2000]
    assert between.tolist() in ([], [beat])  # so little signal may pass for noise
    assert len(found) - len(between) == (np.abs(clean.sample - beat) >= 2000).sum()


def test_one_nan(signal, clean):
    holed = signal.copy()
    holed[[5000, clean.sample[50]]] = np.nan
    assert_alike(ecgnet.annotate(holed, FS), clean, 0.01)


@pytest.mark.parametrize("filling", [np.nan, 0, 5], ids=["missing", "flat", "saturated"])
@pytest.mark.parametrize("first", [None, 100], ids=["start", "middle"])
def test_a_gap_holds_no_beat_and_changes_no_other(first, filling, signal, clean):
    between = (clean.sample[1:] * 0.4 + clean.sample[:-1] * 0.6).astype(int)
    start, stop = between[first] if first else 0, between[220]
    holed = signal.copy()
    holed[start:stop] = filling
    found = ecgnet.annotate(holed, FS)
    assert_alike(found, clean, 0.01, keep=(clean.sample < start) | (clean.sample > stop))
    np.testing.assert_allclose(found.unreadable, [[start, stop]], atol=2)


@pytest.mark.parametrize("filling", ["missing", "saturated", "noise"])
@pytest.mark.parametrize("lead", [0, 1])
def test_the_other_lead_carries_on(lead, filling, signal, clean):
    noise = np.random.default_rng(0).normal(0, 1, 40_000)
    fallen = signal.copy()
    fallen[30_000:70_000, lead] = {"missing": np.nan, "saturated": 5, "noise": noise}[filling]
    found = ecgnet.annotate(fallen, FS)
    is_found = np.abs(clean.sample[:, None] - found.sample).min(1) < 0.06 * FS
    assert (~is_found).sum() <= (2 if filling == "noise" else 0)
    assert_alike(found, clean, 0.06, labels=0.96, keep=is_found)
    assert not len(found.unreadable)


def nothing(kind, samples):
    rng = np.random.default_rng(0)
    if kind in ("bw", "ma"):
        return simulate_noise(kind, samples / FS, FS, 0).signal
    return {
        "flat": np.full(samples, 3.0),
        "missing": np.full(samples, np.nan),
        "white": rng.normal(size=samples),
        "white_twice": rng.normal(size=(samples, 2)),
        "drift": rng.normal(size=samples).cumsum(),
        "hum": np.sin(2 * np.pi * 50 / FS * np.arange(samples)) + rng.normal(0, 0.01, samples),
        "last_bit": rng.integers(2, size=samples),
    }[kind]


@pytest.mark.parametrize("seconds", [10, 600])
@pytest.mark.parametrize(
    "kind", ["flat", "missing", "white", "white_twice", "drift", "hum", "last_bit", "bw", "ma"]
)
def test_no_heart_gives_no_beats_and_a_warning(kind, seconds):
    with pytest.warns(ecgnet.EcgnetWarning, match="no beats"):
        found = ecgnet.annotate(nothing(kind, seconds * FS), FS)
    assert len(found.sample) == len(found.label) == len(found.confidence) == 0
    assert found.unreadable.tolist() == [[0, seconds * FS]]


def test_a_pause_is_not_taken_for_an_unreadable_stretch(signal, clean):
    cut = clean.sample[np.diff(clean.sample).argmax()] + round(0.55 * FS)
    quiet = signal[cut] + np.random.default_rng(0).normal(0, 0.01, (5 * FS, 2))
    found = ecgnet.annotate(np.concatenate([signal[:cut], quiet, signal[cut:]]), FS)
    assert (len(found.sample), len(found.unreadable)) == (len(clean.sample), 0)


@pytest.mark.parametrize("margin_s", [0.06, 0.15, 0.3])
def test_a_strip_gives_its_first_and_last_beats(margin_s, record, signal):
    for first in range(5, 200, 13):
        beats = record.beats.sample[first : first + 12]
        start, stop = beats[0] - round(margin_s * FS), beats[-1] + round(margin_s * FS)
        assert errors(beats - start, ecgnet.annotate(signal[start:stop, 0], FS).sample) == 0


@pytest.mark.parametrize("samples", [0, 1, 700])
def test_too_little_says_how_much_is_needed(samples, signal):
    with pytest.raises(ecgnet.EcgnetError, match="2 s"):
        ecgnet.annotate(signal[:samples], FS)


def waves(beats, lag_s, width_s, heights, fs=FS):
    time_s = np.arange(beats[-1] + fs)[:, None] / fs - beats / fs - lag_s
    return (heights * np.exp(-0.5 * (time_s / width_s) ** 2)).sum(1)


@pytest.mark.parametrize(
    "kind", ["tall_t", "small_between_large", "bigeminy", "pacing_spikes", "fast", "slow"]
)
def test_each_qrs_is_found_once(kind):
    rr = {"bigeminy": [0.45, 1.15], "fast": [0.31], "slow": [2.0]}.get(kind, [0.85])
    beats = np.rint(FS * np.cumsum(np.resize(rr, 60))).astype(int)
    heights = np.resize([1, 0.2] if kind == "small_between_large" else [1], 60)
    lead = waves(beats, 0, 0.011, heights) - waves(beats, 0.028, 0.01, 0.25 * heights)
    lead += waves(beats, 0.19 if kind == "fast" else 0.28, 0.04, 1.5 if kind == "tall_t" else 0.2)
    lead += waves(beats, -0.15, 0.022, 0.08) + np.random.default_rng(0).normal(0, 0.01, len(lead))
    if kind == "pacing_spikes":
        lead[np.concatenate([beats - round(0.2 * FS), beats - round(0.04 * FS)])] += 3
    assert errors(beats, ecgnet.detect(lead, FS)) == 0


def test_twelve_leads_give_the_cardiologists_beats(database):
    missed = total = 0
    for number in range(1, 201, 5):
        record = read_labelled(database("ludb") / "data" / str(number), "ii")
        marked, found = record.beats.sample, ecgnet.detect(record.recording.signal, 500)
        missed += errors(marked, found[(found > marked[0] - 75) & (found < marked[-1] + 75)], 500)
        total += len(marked)
    assert missed <= 0.005 * total


def test_the_result_does_not_depend_on_where_chunks_end():
    signal = simulate(2, 1800).recording.signal
    signal = np.tile(signal, (5, 1))  # more beats than are labelled at a time
    signal[200_000:230_000] = np.nan
    shipped, recording = load_annotator(), Recording("long", signal, FS, ("a", "b"))
    with warnings.catch_warnings(action="error"):
        whole, cut = (
            Pipeline(shipped.detector, shipped.classifier, n)(recording) for n in (5000, 97)
        )
    assert len(whole.sample) > 8192
    assert_alike(cut, whole, 0, labels=1)
    assert np.array_equal(cut.unreadable, whole.unreadable)
    np.testing.assert_allclose(cut.confidence, whole.confidence, atol=1e-3)
