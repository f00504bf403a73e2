import warnings

import numpy as np
import pytest

from ecgnet import Beats
from ecgnet.records.annotations import read_annotations
from ecgnet.records.labels import EC57
from ecgnet.results.variability import hrv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def beats_at(sample, fs=1000, label=None):
    label = np.full(len(sample), "N") if label is None else np.array(list(label))
    return Beats(np.array(sample, int), label, np.ones(len(sample)), fs, np.empty((0, 2), int))


def modulated(hz, seconds=900, rr_s=0.8, ectopic=0.0):
    """A sine of 30 ms in the intervals, which has a power of 450 ms²."""
    times = [0.5]
    while times[-1] < seconds - 2:
        times.append(times[-1] + rr_s + 0.03 * np.sin(2 * np.pi * hz * times[-1]))
    label = np.where(np.random.default_rng(0).random(len(times)) < ectopic, "V", "N")
    return beats_at(np.rint(1000 * np.array(times)), label=label)


@pytest.mark.parametrize(("record", "is_clean"), [("115", True), ("116", False)])
def test_the_time_domain_equals_neurokits(database, record, is_clean):
    with warnings.catch_warnings(action="ignore"):
        neurokit = pytest.importorskip("neurokit2")
    marks = read_annotations(database("mitdb") / record, "atr").beats()
    beats = beats_at(marks.sample, marks.fs, EC57.decode(EC57.encode(marks.symbol)))
    assert beats.nn[1:].all() == is_clean
    given = {"RRI": 1000 * beats.rr_s[beats.nn], "RRI_Time": beats.sample[beats.nn] / beats.fs}
    with warnings.catch_warnings(action="ignore"):
        theirs = neurokit.hrv_time(marks.sample if is_clean else given, sampling_rate=360).iloc[0]
    names = {"mean_nn_ms": "MeanNN", "sdnn_ms": "SDNN", "sdann_ms": "SDANN5", "rmssd_ms": "RMSSD"}
    ours = hrv(beats)
    for key, name in (names | {"pnn50_percent": "pNN50"}).items():
        assert ours[key] == pytest.approx(theirs[f"HRV_{name}"], rel=1e-9), key
    assert ours["sd1_ms"] == pytest.approx(theirs["HRV_SDSD"] / 2**0.5)


def test_no_difference_spans_a_beat_that_is_left_out():
    intervals = [800] * 12 + [500, 1500] + [1000] * 12
    found = hrv(beats_at(np.cumsum([0, *intervals]), label="N" * 13 + "V" + "N" * 13))
    assert (found["nn_intervals"], found["mean_nn_ms"]) == (24, 900)
    assert found["rmssd_ms"] == found["pnn50_percent"] == found["sd1_ms"] == 0
    assert found["sd2_ms"] == pytest.approx(100 * (2 * 22 / 21) ** 0.5)


@pytest.mark.parametrize("rr_s", [0.5, 1.1])
@pytest.mark.parametrize(("hz", "band"), [(0.05, 0), (0.1, 0), (0.17, 1), (0.25, 1), (0.37, 1)])
def test_a_modulation_lands_in_its_band_with_its_power(rr_s, hz, band):
    for ectopic, tolerance in ((0, 0.01), (0.02, 0.07)):
        found = hrv(modulated(hz, rr_s=rr_s, ectopic=ectopic))
        powers = [found["lf_ms2"], found["hf_ms2"]]
        assert powers[band] == pytest.approx(450, rel=tolerance)
        assert powers[1 - band] < 450 * tolerance
        assert found["lf_hf"] == pytest.approx(powers[0] / powers[1])


def test_a_slow_wave_is_in_neither_band():
    found = hrv(modulated(0.007))
    assert found["lf_ms2"] + found["hf_ms2"] < 1


@pytest.mark.parametrize(
    ("seconds", "ectopic", "given"),
    [(0, 0, 0), (8, 0, 0), (30, 0, 6), (90, 0, 7), (300, 0, 9), (900, 0, 10), (900, 0.3, 7)],
)
def test_what_cannot_be_measured_is_none_with_a_reason(seconds, ectopic, given):
    found = hrv(modulated(0.25, seconds, ectopic=ectopic))
    assert {key for key, value in found.items() if value is None} == set(found["reasons"])
    assert len(found["reasons"]) == 10 - given


def test_every_five_minutes_have_a_row_even_without_beats():
    windows = hrv(modulated(0.25, 600), duration_s=1000)["windows"]
    assert windows["end_s"].tolist() == [300, 600, 900, 1000]
    assert windows["hf_ms2"] == pytest.approx([450, 450, np.nan, np.nan], rel=0.01, nan_ok=True)
