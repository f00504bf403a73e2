import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.databases.simulator import simulate


def test_beat_times_lie_between_samples_so_a_slow_rate_adds_no_variability(need):
    need(os.environ.get("ECGNET_INPUT_CASES"), "needs $ECGNET_INPUT_CASES")
    recording = ecgnet.read(Path(os.environ["ECGNET_INPUT_CASES"]) / "loggers/low-variability.csv")
    beats, stream = ecgnet.annotate(recording), ecgnet.Stream(recording.fs)
    assert beats.sample.dtype == np.int64
    assert np.abs(beats.time_s * beats.fs - beats.sample).max() <= 0.5
    assert ecgnet.hrv(beats)["rmssd_ms"] == pytest.approx(2.6, abs=0.3)
    live = stream.push(recording.signal)
    assert 1000 * np.nanstd(np.diff(live.rr_s)) == pytest.approx(2.6, abs=0.3)
    assert np.diff(live.time_s) == pytest.approx(live.rr_s[1:])


def test_embed_gives_rows_that_tell_the_classes_apart_whatever_the_leads():
    signal = simulate(3, 120).recording.signal
    plain, beats = ecgnet.annotate(signal, 360), ecgnet.annotate(signal, 360, embed=True)
    assert plain.embedding is plain.probability is None
    assert plain.to_frame().equals(beats.to_frame())
    assert beats.probability.sum(1) == pytest.approx(1, abs=1e-5)
    assert np.array_equal(np.array(list("NSVFQ"))[beats.probability.argmax(1)], beats.label)
    is_v = beats.label == "V"
    assert is_v.sum() > 2
    to_n, to_v = (
        np.linalg.norm(beats.embedding - beats.embedding[rows].mean(0), axis=1)
        for rows in (beats.label == "N", is_v)
    )
    assert (to_v < to_n)[is_v].all()
    assert (to_n < to_v)[beats.label == "N"].all()

    width = beats.embedding.shape[1]
    one_lead = ecgnet.annotate(signal[:, 0], 360, embed=True)
    assert one_lead.embedding.shape == (len(one_lead), width)
    with pytest.warns(ecgnet.EcgnetWarning, match="no beats"):
        empty = ecgnet.annotate(np.zeros(3600), 360, embed=True)
    assert (empty.embedding.shape, empty.probability.shape) == ((0, width), (0, 5))


def test_embed_needs_no_torch():
    program = """
import sys, ecgnet
from ecgnet.databases.simulator import simulate
assert len(ecgnet.annotate(simulate(0, 10).recording, embed=True).embedding)
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_embed_is_refused_for_a_model_without_an_embedding(need):
    need(os.environ.get("ECGNET_RELEASED"), "needs $ECGNET_RELEASED")
    run = Path(os.environ["ECGNET_RELEASED"]) / "30ac771" / "exported"
    with pytest.raises(ecgnet.EcgnetError, match="gives no embedding"):
        ecgnet.annotate(simulate(0, 10).recording, model=run, embed=True)


def test_leads_that_take_turns_as_on_a_printout_make_no_v_beats(need):
    need(os.environ.get("ECGNET_INPUT_CASES"), "needs $ECGNET_INPUT_CASES")
    beats = ecgnet.annotate(Path(os.environ["ECGNET_INPUT_CASES"]) / "loggers/printout-3x4.csv")
    assert len(beats) >= 15
    assert set(beats.label) == {"N"}
