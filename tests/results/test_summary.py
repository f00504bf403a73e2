import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgnet.readers.labelled import read_labelled
from ecgnet.records.beats import Beats, Episode
from ecgnet.records.labels import EC57
from ecgnet.records.recording import Recording
from ecgnet.results.description import describe
from ecgnet.results.summary import summarise
from ecgnet.results.wording import clock, duration, share

FS = 100


def summary_of(labels, times=None, gaps=(), poor=(), episodes=None, **options):
    """Beats come once a second from 1 s unless `times` is given. Times and gaps are in seconds."""
    times = np.arange(1, len(labels) + 1) if times is None else np.array(times)
    beats = Beats(
        np.rint(times * FS).astype(np.int64),
        np.array(list(labels), dtype=str),
        np.ones(len(labels)),
        FS,
        np.rint(np.array(gaps).reshape(-1, 2) * FS).astype(np.int64),
        poor=np.rint(np.array(poor).reshape(-1, 2) * FS).astype(np.int64),
        episodes=episodes and tuple(Episode(*episode, 0.9) for episode in episodes),
    )
    signal = np.zeros((round((times.max(initial=9) + 1) * FS), 1))
    summary = summarise(beats, Recording("strip", signal, FS, ("II",)), **options)
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    return summary


def test_each_ectopic_beat_is_a_single_or_in_a_couplet_or_a_run():
    summary = summary_of("VNNVVNNVVVVNSSNVVV")
    ventricular = summary["ectopy"]["V"]
    assert summary["classes"]["V"] == {"count": 10, "burden_percent": pytest.approx(100 * 10 / 18)}
    assert (ventricular["singles"], ventricular["couplets"]) == (1, 1)
    assert (ventricular["runs"]["count"], ventricular["runs"]["beats"]) == (2, 7)
    assert ventricular["runs"]["longest"] == {"start_s": 8, "duration_s": 3, "beats": 4, "bpm": 60}
    assert summary["ectopy"]["S"]["couplets"] == 1


def test_the_fastest_run_need_not_be_the_longest():
    runs = summary_of("VVVVNVVV", [1, 2, 3, 4, 5, 6, 6.4, 6.8])["ectopy"]["V"]["runs"]
    assert (runs["longest"]["start_s"], runs["longest"]["bpm"]) == (1, 60)
    assert (runs["fastest"]["start_s"], runs["fastest"]["bpm"]) == (6, 150)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["N", "V", "S", "NV", "NVNV", "NNV", "NNVNNV", "|"]), max_size=25))
def test_patterns_agree_with_regular_expressions(pieces):
    text = "".join(pieces)  # | is an unreadable stretch
    times = [at + 1 for at, mark in enumerate(text) if mark != "|"]
    gaps = [(at + 0.8, at + 1) for at, mark in enumerate(text[:-1]) if mark == "|"]
    found = summary_of(text.replace("|", ""), times, gaps)["ectopy"]["V"]
    groups = [len(group) for group in re.findall("V+", text)]
    singles = re.sub("VV+", "x", text)
    assert (found["singles"], found["couplets"]) == (groups.count(1), groups.count(2))
    assert found["runs"]["beats"] == sum(size for size in groups if size > 2)
    for name, pattern in {"bigeminy": "V(?:NV){2,}", "trigeminy": "V(?:NNV){2,}"}.items():
        episodes = re.findall(pattern, singles)
        assert found[name]["count"] == len(episodes)
        assert found[name]["total_s"] == sum(len(episode) - 1 for episode in episodes)


def test_an_interval_across_a_gap_is_no_pause_and_enters_no_rate():
    times = [*range(1, 16), *range(45, 60)]
    without = summary_of("N" * 30, times)
    assert without["pauses"]["longest"]["duration_s"] == 30

    summary = summary_of("N" * 30, times, gaps=[(15.5, 44.5)])
    rate = summary["heart_rate"]
    assert summary["pauses"]["count"] == 0
    assert rate["mean_bpm"] == rate["lowest"]["bpm"] == rate["highest"]["bpm"] == 60
    assert (summary["duration_s"], summary["readable_s"]) == (60, 31)
    assert summary["unreadable"] == [{"start_s": 15.5, "end_s": 44.5}]


def test_a_pause_is_two_seconds_or_more():
    pauses = summary_of("NNNN", [0.3, 2.3, 4.29, 7.79])["pauses"]
    assert (pauses["count"], pauses["total_s"], pauses["longest"]["start_s"]) == (2, 5.5, 4.29)


def test_lowest_and_highest_rates_are_held_for_ten_seconds():
    times = np.cumsum([1] * 20 + [0.25] + [1] * 20 + [0.5] * 20 + [1.25] * 8)
    rate = summary_of("N" * len(times), times)["heart_rate"]
    assert (rate["lowest"]["bpm"], rate["highest"]["bpm"]) == (48, 120)
    assert rate["highest"]["start_s"] == 40.25


@pytest.mark.parametrize("labels", ["", "V"])
def test_too_few_beats_give_no_rate(labels):
    summary = summary_of(labels)
    assert summary["heart_rate"]["mean_bpm"] is None
    assert summary["heart_rate"]["lowest"] is None
    assert summary["classes"]["V"]["count"] == len(labels)
    assert describe(summary).startswith(f"strip: {len(labels)} beat")


def test_a_class_that_the_model_cannot_give_is_not_reported_as_absent():
    summary = summary_of(["N", "other", "unclassified", "L"], classes=("N", "V", "L", "other"))
    counts = {label: figures["count"] for label, figures in summary["classes"].items()}
    assert counts == {"N": 1, "V": 0, "L": 1, "other": 1, "unclassified": 1}
    assert list(summary["ectopy"]) == ["V"]
    assert "supraventricular" not in describe(summary)


def test_the_terminal_text():
    assert describe(summary_of("NVNVNVNNVVVN", [*range(1, 12), 14])).splitlines() == [
        "strip: 12 beats in 15 s, 100% readable",
        "  long pause                1 pause, 3 s from 0:00:11",
        "                            no beat for 3 s",
        "  idioventricular rhythm    1 episode, 2 s from 0:00:09",
        "                            3 beats at 60 a minute, all ventricular",
        "  heart rate                51 bpm, lowest 48, highest 60",
        "  normal                    6 (50.0%)",
        "  supraventricular          0 (0%)",
        "  ventricular               6 (50.0%), 1 run of 3 beats, 4 s of bigeminy",
        "  pauses                    1 of 2 s or more, longest 3.0 s at 0:00:11",
        "  variability               too few normal beats to measure",
        "  atrial fibrillation       not assessed",
        "  ventricular fibrillation  not assessed",
        "  other rhythms             not assessed",
        "  Findings follow from a model's labels, and are no diagnosis.",
    ]


def test_rounding_carries_and_hides_nothing():
    lengths = [duration(seconds) for seconds in (4.24, 59.97, 1805.6, 3599.8, 86400, 1209500)]
    assert lengths == ["4.2 s", "1 min", "30 min 6 s", "1 h", "24 h", "14 d"]
    assert [share(percent) for percent in (0, 0.001, 99.99)] == ["0%", "<0.1%", ">99.9%"]
    assert [clock(247.9), clock(219847)] == ["0:04:07", "2 d 13:04:07"]


@pytest.mark.parametrize("name", ["200", "205", "223"])
def test_runs_are_those_that_the_mit_bih_annotators_marked(database, name):
    record = read_labelled(database("mitdb") / name)
    marks, fs = record.beats, record.recording.fs
    # A fusion beat does not end an episode for the annotators.
    labels = EC57.decode(EC57.encode(np.where(marks.symbol == "F", "V", marks.symbol)))
    beats = Beats(marks.sample, labels, np.ones(len(marks)), fs, np.empty((0, 2), np.int64))
    runs = summarise(beats, record.recording)["ectopy"]["V"]["runs"]
    assert runs["count"] == np.count_nonzero(record.annotations.note == "(VT")


def test_poor_signal_gives_no_pause_pattern_or_extreme_rate():
    times = [*range(1, 16), 15.3, 15.6, 15.9, 16.2, *range(20, 35)]
    labels = "N" * 11 + "VNVN" + "NNNN" + "N" * 15
    trusting = summary_of(labels, times)
    assert trusting["pauses"]["count"] == 1
    assert trusting["heart_rate"]["lowest"]["bpm"] < 55

    summary = summary_of(labels, times, poor=[(15.1, 18.6)])
    rate = summary["heart_rate"]
    assert summary["pauses"]["count"] == 0
    assert (rate["lowest"]["bpm"], rate["highest"]["bpm"]) == (60, 60)
    assert rate["mean_bpm"] == trusting["heart_rate"]["mean_bpm"]
    assert summary["poor"] == [{"start_s": 15.1, "end_s": 18.6}]
    assert (summary["readable_percent"], summary["good_percent"]) == (100, 90)
    assert "3.5 s, with 4 beats found but not classified" in describe(summary)
    assert not summary_of("VNVNV", poor=[(3.5, 4.5)])["ectopy"]["V"]["bigeminy"]["count"]


def test_the_lowest_rate_is_never_above_the_mean_for_want_of_good_signal():
    rate = summary_of("N" * 17, [*range(1, 13), *range(14, 24, 2)], poor=[(13, 23)])["heart_rate"]
    assert rate["mean_bpm"] < 50
    assert rate["lowest"] is rate["highest"] is None


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0.3, 0.6, 0.99, 1, 1.5]), min_size=10, max_size=40),
    st.lists(st.integers(1, 30), max_size=2, unique=True),
)
def test_the_mean_rate_lies_between_the_extremes(intervals, gaps):
    times, gaps = np.cumsum(intervals), [(at + 0.001, at + 0.02) for at in sorted(gaps)]
    rate = summary_of("N" * len(times), times, gaps)["heart_rate"]
    if rate["lowest"]:
        assert rate["lowest"]["bpm"] <= rate["mean_bpm"] <= rate["highest"]["bpm"]
    else:
        assert gaps or np.ptp(times) < 10.01


def test_nothing_reaches_across_ventricular_fibrillation():
    summary = summary_of("NVVVVN", [1, 2, 3, 17, 18, 19], episodes=[("VF", 3.5, 16.5)])
    assert summary["pauses"]["count"] == summary["ectopy"]["V"]["runs"]["count"] == 0
    assert summary["heart_rate"]["mean_bpm"] == 60
    assert summary["rhythms"]["VF"]["burden_percent"] == 65
    assert summary["good_percent"] == 100


def test_burden_is_a_share_of_the_good_signal():
    episodes = [("AF", 0, 2), ("AF", 14, 20)]
    summary = summary_of("N" * 19, poor=[(2, 12)], episodes=episodes)
    assert summary["rhythms"]["AF"] == {
        "count": 2,
        "total_s": 8,
        "burden_percent": 80,
        "longest": {"start_s": 14, "duration_s": 6, "confidence": 0.9},
        "heart_rate": {"mean_bpm": 60, "lowest_bpm": None, "highest_bpm": None},
    }
    assert "2 episodes, 80.0% of the good signal, longest 6 s from 0:00:14" in describe(summary)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "not assessed"),
        ({"episodes": ()}, "none found"),
        ({"episodes": (), "poor": [(0, 10)]}, "not assessed"),
    ],
)
def test_none_is_said_only_of_what_was_looked_for(options, words):
    assert re.search(f"atrial fibrillation +{words}", describe(summary_of("NNNN", **options)))
