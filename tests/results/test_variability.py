import warnings

import numpy as np
import pytest

from ecgnet import Beats, EcgnetError
from ecgnet.records.annotations import read_annotations
from ecgnet.records.labels import EC57
from ecgnet.results.variability import METRICS, hrv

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
    for key, name in (names | {"triangular_index": "HTI"}).items():
        assert ours[key] == pytest.approx(theirs[f"HRV_{name}"], rel=1e-9), key
    assert ours["sd1_ms"] == pytest.approx(theirs["HRV_SDSD"] / 2**0.5)
    if is_clean:
        alpha, _ = neurokit.fractal_dfa(given["RRI"], scale=np.arange(4, 17), overlap=False)
        assert ours["dfa_alpha1"] == pytest.approx(alpha, abs=0.005)  # it drops straight boxes


def test_pnn50_leaves_out_differences_of_exactly_50_ms(database):
    marks = read_annotations(database("mitdb") / "100", "atr").beats()
    beats = beats_at(marks.sample, marks.fs, EC57.decode(EC57.encode(marks.symbol)))
    steps = np.abs(np.diff(marks.sample, 2))[beats.nn[1:-1] & beats.nn[2:]]
    assert (steps == 18).any()  # 50 ms at 360 Hz
    assert hrv(beats)["pnn50_percent"] == pytest.approx(100 * (steps > 18).sum() / (len(steps) + 1))


def test_an_interval_on_a_bins_edge_is_counted_in_that_bin():
    intervals = np.resize([100, 101, 101, 102], 4000)  # at 128 Hz each lies on an edge
    for times in (1, 3):
        found = hrv(beats_at(np.cumsum([0, *intervals]) * times, fs=128 * times))
        assert found["triangular_index"] == 2


def test_dfa_tells_white_noise_from_a_random_walk_whatever_is_left_out():
    random = np.random.default_rng(0)
    white, label = random.normal(0, 1, 5000), np.where(random.random(5001) < 0.02, "V", "N")
    # At these few beats, white noise gives a little more than its limit of 0.5.
    for intervals, alpha in ((800 + 30 * white, 0.58), (1000 + 3 * white.cumsum(), 1.5)):
        sample = np.cumsum([0, *intervals]) * 100
        for labels in (None, label):
            found = hrv(beats_at(sample, fs=100_000, label=labels))
            assert found["dfa_alpha1"] == pytest.approx(alpha, abs=0.05)


def test_a_window_has_the_metrics_of_its_own_intervals(database):
    marks = read_annotations(database("mitdb") / "100", "atr").beats()
    beats = beats_at(marks.sample, marks.fs, EC57.decode(EC57.encode(marks.symbol)))
    found = hrv(beats, spans=[(beats.time_s[beats.time_s < 600][-1], 900)])
    for key in ("nn_intervals", "rmssd_ms", "triangular_index", "dfa_alpha1"):
        assert found["windows"][key][2] == pytest.approx(found["spans"][0][key]), key


def test_a_rhythm_without_variation_has_no_ratios():
    found = hrv(beats_at(np.arange(2000) * 301, fs=360))
    assert found["total_power_ms2"] == pytest.approx(0)
    assert set(found["reasons"]) == {"lf_hf", "lf_nu", "hf_nu", "dfa_alpha1"}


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
        assert [found["lf_nu"], found["hf_nu"]] == pytest.approx(
            np.divide(powers, sum(powers) / 100)
        )
        assert found["total_power_ms2"] == pytest.approx(450, rel=tolerance)


@pytest.mark.parametrize("hz", [0.007, 0.02])
def test_a_slow_wave_is_vlf_power(hz):
    found = hrv(modulated(hz))
    assert found["vlf_ms2"] == pytest.approx(450, rel=0.03)
    assert found["lf_ms2"] + found["hf_ms2"] < 1


@pytest.mark.parametrize(
    ("seconds", "ectopic", "given"),
    [
        *[(0, 0, 0), (8, 0, 0), (30, 0, 6), (70, 0, 7), (90, 0, 9), (200, 0, 13), (300, 0, 15)],
        *[(900, 0, 16), (900, 0.3, 8)],
    ],
)
def test_what_cannot_be_measured_is_none_with_a_reason(seconds, ectopic, given):
    found = hrv(modulated(0.25, seconds, ectopic=ectopic))
    assert {key for key, value in found.items() if value is None} == set(found["reasons"])
    assert len(found["reasons"]) == len(METRICS) - given


def test_every_five_minutes_have_a_row_even_without_beats():
    windows = hrv(modulated(0.25, 600), duration_s=1000)["windows"]
    assert windows["end_s"].tolist() == [300, 600, 900, 1000]
    assert windows["hf_ms2"] == pytest.approx([450, 450, np.nan, np.nan], rel=0.01, nan_ok=True)


def test_a_span_is_measured_as_if_it_were_the_recording():
    rest, task = modulated(0.25, 400, rr_s=1.0), modulated(0.1, 200, rr_s=0.6)
    beats = beats_at(np.r_[rest.sample, task.sample + 400_000])
    found = hrv(beats, spans={"rest": (0, 400), "task": (400, 600), "after": (700, 1e12)})
    for name, alone in (("rest", hrv(rest)), ("task", hrv(task))):
        for key in ("nn_intervals", *METRICS, "reasons"):
            assert found["spans"][name][key] == pytest.approx(alone[key]), key
    assert found["spans"]["task"]["nn_percent"] == pytest.approx(99, abs=0.5)
    assert found["spans"]["after"]["rmssd_ms"] is None
    assert found["sdnn_ms"] == hrv(beats)["sdnn_ms"]
    assert hrv(beats, spans=np.array([[400, 600]]))["spans"] == [found["spans"]["task"]]


@pytest.mark.parametrize("spans", [(0, 300), [(300, 0)], [(-1, 5)], [(0, np.nan)], {"a": "rest"}])
def test_what_is_no_span_is_refused(spans):
    with pytest.raises(EcgnetError, match="is no span"):
        hrv(modulated(0.25, 60), spans=spans)
