"""Pulse waves, electrodes that are stored apart, and a scanner's spikes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import ecgnet
from ecgnet.pipeline.notices import signal_notice
from ecgnet.readers.sources import as_source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def ecg(database):
    return ecgnet.read(database("mitdb") / "101").signal[: 60 * 360, 0]


def notice(signal, fs):
    return signal_notice(as_source(signal, fs))


def pulse(kind, bpm, fs):
    time = np.arange(30 * fs) / fs
    since = (time + 0.03 * np.sin(time * 1.5)) % (60 / bpm)
    if kind == "pressure":  # each stroke fills an elastic vessel
        flow = np.sin(np.pi * since / 0.28) * (since < 0.28)
        return 80 + 30 * lfilter([8 / fs], [1, 1.5 / fs - 1], flow) + 8 * flow
    return np.exp(-(((since - 0.2) / 0.09) ** 2)) + 0.4 * np.exp(-(((since - 0.45) / 0.1) ** 2))


@pytest.mark.parametrize("kind", ["finger", "pressure"])
@pytest.mark.parametrize(("bpm", "fs", "sign"), [(50, 64, 1), (70, 250, -1), (95, 1000, 1)])
def test_a_pulse_wave_is_named(kind, bpm, fs, sign):
    wave = sign * pulse(kind, bpm, fs)
    wave += np.random.default_rng(0).normal(0, 0.02 * wave[fs:].std(), len(wave))
    assert "pulse wave" in notice(wave, fs)


def test_a_pulse_wave_beside_an_ecg_and_a_sine_are_not(ecg):
    assert notice(np.column_stack([pulse("finger", 70, 360), ecg[:10_800]]), 360) is None
    assert notice(np.sin(np.arange(5000) * 2 * np.pi / 250), 250) is None


@pytest.mark.parametrize(("name", "every"), [("mitdb", 2), ("vfdb", 1), ("ludb", 10)])
def test_no_lead_of_a_real_ecg_gets_a_notice(database, name, every):
    headers = sorted(database(name).rglob("*.hea"))[::every]
    assert len(headers) >= 20
    for header in headers:
        whole = ecgnet.read(header)
        leads = [whole.with_leads([index]) for index in range(len(whole.leads))]
        assert [signal_notice(each) for each in (whole, *leads)] == [None] * (len(leads) + 1), (
            header
        )


@pytest.mark.parametrize(("name", "lead"), [("418", 1), ("420", 1), ("426", 1), ("427", 0)])
def test_no_strip_of_vt_or_vf_is_a_pulse_wave(database, name, lead):
    whole = ecgnet.read(database("vfdb") / name, leads=lead)
    strips = (replace(whole, signal=whole.signal[at : at + 2000]) for at in range(0, 520_000, 2000))
    assert not any("pulse" in str(signal_notice(strip)) for strip in strips)


def test_the_cleaner_difference_is_suggested(ecg):
    rng = np.random.default_rng(0)
    common = lfilter([1], [1, -0.9], rng.normal(0, 0.5, len(ecg)))
    signal = np.column_stack([rng.normal(size=len(ecg)), common + ecg / 2, common - ecg / 2])
    recording = ecgnet.Recording("night", signal, 360, ("ECG 1", "ECG 2", "ECG 3"))
    assert '--leads "ECG 2-ECG 3"' in signal_notice(recording)
    assert signal_notice(as_source(recording, None, "ECG 2-ECG 3")) is None
    hum = np.sin(2 * np.pi * 60 / 360 * np.arange(len(ecg)))
    assert notice(np.column_stack([hum + ecg, hum - ecg]), 360) is None


@pytest.mark.parametrize("hz", [4, 9, 17])
@pytest.mark.parametrize("ringing_hz", [0, 110])
def test_a_scanners_spikes_are_no_wrong_rate(ecg, hz, ringing_hz):
    since = np.arange(len(ecg)) / 360 % (1 / hz) - 0.02
    spikes = 3 * np.exp(-((since / 0.004) ** 2)) * np.cos(2 * np.pi * ringing_hz * since)
    assert notice(ecg + spikes, 360) is None
    noise = np.random.default_rng(0).normal(0, 0.02, len(ecg))
    assert "outside human range" in notice(spikes + noise, 360)
