from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from ecgnet.data.corpus import _hold_out
from ecgnet.data.shipped.clips import at_speed, cubic, infant_speed, record_clip
from ecgnet.data.shipped.composer import Composer
from ecgnet.data.shipped.conduction import SINUS_P, conduct, with_arrest
from ecgnet.data.shipped.non_cardiac import twitches
from ecgnet.data.shipped.pacemakers import paced_rhythm
from ecgnet.data.shipped.random_rhythms import random_rhythm
from ecgnet.data.shipped.rhythm_labels import AF, AV_BLOCK, SINUS, WENCKEBACH
from ecgnet.databases.simulator import simulate
from ecgnet.decoding.frames import REFRACTORY_S, STRIDE, decode
from ecgnet.dsp.pacing_spikes import spikes_before
from ecgnet.dsp.working_rate import WORKING_FS


def test_synthetic_ectopic_beats_are_early_and_no_interval_is_impossible():
    early = {"A": [], "V": [], "N": []}
    for seed in range(100):
        rhythm = random_rhythm(np.random.default_rng(seed), 200)
        rr, symbols = np.diff(rhythm.time), rhythm.symbol
        assert rr.min() > 0.259
        for symbol, found in early.items():
            after_normals = (symbols[2:] == symbol) & (symbols[1:-1] == "N") & (symbols[:-2] == "N")
            found += (rr[1:] < 0.95 * rr[:-1])[after_normals].tolist()
    assert min(np.mean(early["A"]), np.mean(early["V"])) > 0.85 > 0.25 > np.mean(early["N"])


def test_p_waves_outnumber_the_beats_in_a_block_and_are_missing_in_af():
    waves, beats = Counter(), Counter()
    for seed in range(300):
        rhythm = random_rhythm(np.random.default_rng(seed), 60, episodes=1)
        times = rhythm.time
        owners = np.searchsorted(times, [time - 0.01 for time, _ in rhythm.p_waves])
        waves.update(rhythm.flags[owners[owners < len(times)]].tolist())
        beats.update(rhythm.flags.tolist())
    share = {flag: waves[flag] / beats[flag] for flag in (SINUS, AF, WENCKEBACH, AV_BLOCK)}
    assert share[AF] < 0.01
    assert 0.95 < share[SINUS] < 1.05 < 1.2 < share[WENCKEBACH] < 1.7 < share[AV_BLOCK]


@pytest.fixture(scope="module")
def composer():
    return Composer([record_clip(simulate(patient, 120)) for patient in range(8)])


def test_a_paced_heart_never_waits_and_its_spikes_lead_only_paced_beats(composer):
    led, paced = Counter(), Counter()
    for seed in range(200):
        rng = np.random.default_rng(seed)
        clip = composer.play(rhythm := paced_rhythm(rng, 40), rng)
        assert 0.25 < np.diff(rhythm.time).min() <= np.diff(rhythm.time).max() < 1.35
        if rhythm.spikes.found == 1:
            zones = spikes_before(clip.beats, clip.spikes, WORKING_FS)
            led.update(zip(clip.symbol == "/", map(tuple, zones), strict=True))
            paced.update(clip.symbol == "/")
    assert min(led[True, zones] for zones in [(1, 0), (0, 1), (1, 1)]) > 0
    assert led[True, (0, 0)] < 0.1 * paced[True]  # a long PR puts an atrial spike out of reach
    assert led[False, (0, 0)] > 0.95 * paced[False]


def test_a_clip_is_sped_up_only_so_far_as_its_beats_can_be_told_apart():
    clip, rng = record_clip(simulate(0, 60)), np.random.default_rng(0)

    def speed(rr_s):
        return infant_speed(replace(clip, beats=np.arange(40) * rr_s * WORKING_FS), rng)

    assert min(speed(0.9) for _ in range(50)) > 1.5
    assert max(speed(0.35) for _ in range(50)) < 1.02 * 0.35 / REFRACTORY_S
    assert speed(0.25) is None


def test_an_arrest_stops_the_ventricles_and_at_times_not_the_atria():
    waves_within = []
    for seed in range(20):
        rhythm = with_arrest(even_rhythm([0.8] * 20, "N" * 20), np.random.default_rng(seed))
        start, stop = rhythm.time[np.diff(rhythm.time).argmax() :][:2]
        assert stop - start > 3.7
        waves_within.append(sum(start + 0.1 < at < stop - 0.1 for at, _ in rhythm.p_waves))
    assert min(waves_within) == 0 < 5 < max(waves_within)


@pytest.mark.parametrize("seed", range(5))
def test_a_synthetic_patient_has_its_steep_slopes_at_its_beats(seed, composer):
    rng = np.random.default_rng(seed)
    clip = composer.play(random_rhythm(rng, 100), rng)
    slope = np.abs(np.diff(clip.signal)).sum(0)
    steepest = np.argsort(slope)[-50:]
    assert len(clip.beats) == len(clip.symbol) == 100
    assert (np.abs(steepest[:, None] - clip.beats).min(1) < 0.1 * WORKING_FS).all()


def even_rhythm(rr, symbols, note="(N"):
    symbols = np.array(list(symbols))
    notes, foci = np.full(len(symbols), note), np.zeros(len(symbols), dtype=int)
    return conduct(np.cumsum(rr), symbols, notes, foci, np.random.default_rng(1))


def test_twitches_come_in_bursts_that_the_leads_share():
    is_on = twitches(2, 60 * WORKING_FS, np.random.default_rng(0)) != 0
    assert 0.02 < is_on.mean() < 0.4
    assert (is_on[0] == is_on[1]).all()


def test_qt_shortens_as_the_rate_rises(composer):
    def t_peak_s(rr):
        rhythm = even_rhythm([rr] * 60, "N" * 60)
        rhythm.p_waves.clear()
        clip = composer.play(rhythm, np.random.default_rng(3))
        lags = np.arange(13, 38)
        waves = clip.signal[:, clip.beats[20:-1, None].astype(int) + lags].mean(1)
        return lags[np.abs(waves - np.median(clip.signal)).sum(0).argmax()] / WORKING_FS

    assert t_peak_s(0.38) < t_peak_s(0.9) - 0.04


def test_in_a_polymorphic_run_each_beat_is_unlike_the_last(composer):
    def likeness(is_polymorphic, seed):
        rhythm = replace(even_rhythm([0.5] * 14, "NN" + "V" * 12), is_polymorphic=is_polymorphic)
        clip = composer.play(rhythm, np.random.default_rng(seed))
        beats = clip.signal[:, clip.beats[3:, None].astype(int) + np.arange(-10, 10)]
        return np.diag(np.corrcoef(beats.transpose(1, 0, 2).reshape(11, -1)), 2).mean()

    even, twisting = (np.median([likeness(each, seed) for seed in range(20)]) for each in (0, 1))
    assert even > 0.9 > 0.7 > twisting


def test_the_sinus_node_keeps_its_pace_through_a_ventricular_beat_but_not_in_af():
    waves = even_rhythm([0.8] * 5 + [0.5, 1.1] + [0.8] * 5, "NNNNNVNNNNNN").p_waves
    np.testing.assert_allclose(np.diff(sorted(time for time, _ in waves)), 0.8)
    assert {kind for _, kind in waves} == {SINUS_P}
    assert even_rhythm([0.8, 0.5, 1.1] * 4, "N" * 12, "(AFIB").p_waves == []


@pytest.mark.parametrize("start", [0, 57, 900])
def test_a_change_of_speed_is_the_spline(start):
    signal = np.random.default_rng(0).normal(size=(2, 2000)).astype("f")
    expected = cubic(signal, start + np.arange(500) * 1.25)
    np.testing.assert_allclose(
        at_speed(signal, start, 500, 1.25)[:, 1:], expected[:, 1:], atol=1e-4
    )


def test_the_detectors_targets_decode_to_the_beats_even_hours_in():
    beats = np.cumsum(np.random.default_rng(0).integers(100, 500, 30_000))
    frames = np.arange(0, beats[-1] // 3 + 240, STRIDE)
    nearest = beats[np.searchsorted((beats[1:] + beats[:-1]) / 6, frames)] / 3
    offset = ((nearest - frames) / STRIDE).astype(np.float32)
    found, _ = decode((1 - np.abs(offset)).clip(0), offset, np.array([-9.0]), 360, beats[-1] + 1)
    assert np.array_equal(found, beats)


def test_folds_keep_a_patients_records_together():
    names = [f"mitdb/{number}" for number in (100, 201, 202, 203, 205)]
    held = [_hold_out(names, fold, 3)[1] for fold in range(3)]
    assert sorted(name for fold in held for name in fold) == names
    assert ["mitdb/201", "mitdb/202"] in held
