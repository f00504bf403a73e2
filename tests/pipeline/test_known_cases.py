"""Real recordings on which an earlier model said more than it knew, or missed what was there."""

from collections import Counter

import numpy as np
import pytest

import ecgnet
from ecgnet.dsp import stretches


def rhythms_during(beats, start_s, stop_s):
    return {e.rhythm for e in beats.rhythms if e.end_s > start_s and e.start_s < stop_s}


@pytest.mark.parametrize(
    ("record", "start_s", "stop_s"),
    [("mitdb/202", 1546, 1566), ("vfdb/418", 1548, 1553), ("vfdb/607", 1850, 1859)],
    ids=["flutter", "ventricular flutter", "polymorphic VT"],
)
def test_a_fast_abnormal_rhythm_is_not_sinus_and_gives_no_nn(database, record, start_s, stop_s):
    name, number = record.split("/")
    beats = ecgnet.annotate(database(name) / number)
    assert "sinus" not in rhythms_during(beats, start_s, stop_s)
    table = beats.to_frame()
    assert not table.nn[table.time_s.between(start_s, stop_s)].any()


def test_polymorphic_vt_is_no_noise(database):
    assert set(rhythms_during(ecgnet.annotate(database("vfdb") / "607"), 1850, 1859)) == {"VT"}


@pytest.mark.parametrize("record", ["231", "212"])
def test_a_bundle_branch_block_that_comes_and_goes_is_no_ventricular_run(database, record):
    beats = ecgnet.annotate(database("mitdb") / record)
    assert np.diff(stretches.where(beats.label == "V")).max(initial=0) < 3


def test_flutter_in_a_holter_record_is_often_named_and_fibrillation_seldom(database):
    def named_flutter(record):
        beats = ecgnet.annotate(ecgnet.read(database("mitdb") / record).signal[:, 0], 360)
        return np.diff(beats.rhythm_stretches("flutter")).sum() / 360

    assert named_flutter("222") > 100  # of seven minutes
    assert named_flutter("210") + named_flutter("221") < 100  # of an hour


def test_v_beats_are_found_in_a_heart_twice_as_fast(database):
    signal = ecgnet.read(database("mitdb") / "233").signal
    usual, fast = ((ecgnet.annotate(signal, fs).label == "V").sum() for fs in (360, 720))
    assert fast > 0.85 * usual > 650


def test_a_demand_pacemaker_with_blunted_spikes_is_no_idioventricular_rhythm(database):
    episodes = Counter(each.rhythm for each in ecgnet.annotate(database("vfdb") / "602").rhythms)
    assert episodes["paced"] > 20 > 4 * episodes["IVR"]


def test_pacemakers_that_never_trained_are_found_and_bundle_branch_blocks_are_none(database):
    paced, blocked = Counter(), Counter()
    for header in sorted(database("ludb").rglob("*.hea")):
        text = header.read_text().lower()
        if "pacing" in text:
            paced["paced" in rhythms_during(ecgnet.annotate(header), 0, 10)] += 1
        elif "#complete" in text and "bundle" in text:
            blocked.update(ecgnet.annotate(header).label)
    assert paced[True] >= 7
    assert blocked["Q"] == 0 < blocked["N"]
    assert blocked["V"] < 0.1 * blocked.total()  # some of them have true V beats


@pytest.mark.parametrize("record", ["101", "108"])
def test_the_sharp_r_waves_of_a_fast_heart_are_no_pacing_spikes(database, record):
    lead = ecgnet.read(database("mitdb") / record).signal[:, 0]
    assert (ecgnet.annotate(lead, 2.3 * 360).label == "Q").mean() < 0.01
