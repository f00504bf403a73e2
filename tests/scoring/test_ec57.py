import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgnet.records.annotations import Annotations, read_annotations
from ecgnet.scoring.ec57 import KINDS, compare, match_beats, summarise

seeded = settings(derandomize=True, deadline=None, database=None)


def marks(samples, symbols=None, fs=100.0):
    """At 100 Hz, the window is 15 samples."""
    symbols = list(symbols or "N" * len(samples))
    return Annotations(np.array(samples, dtype=np.int64), np.array(symbols, dtype=str), fs)


def counts(reference, test, kind="qrs", start_s=0):
    found = compare(reference, test, start_s).counts(kind)
    return found.tp, found.fn, found.fp


beat_lists = st.dictionaries(st.integers(0, 600), st.sampled_from("NAVF/"), max_size=40).map(
    lambda beats: marks(sorted(beats), [beats[sample] for sample in sorted(beats)])
)


def test_every_count_equals_that_of_bxb(need, database):
    cases = Path(os.environ.get("ECGNET_BXB_CASES", "absent"))
    need(cases.is_dir(), "needs the output of bxb under $ECGNET_BXB_CASES")
    expected = json.loads((cases / "expected.json").read_text())
    assert len(expected) == 8
    for name, case in expected.items():
        reference = read_annotations(database(case["database"]) / name, "atr")
        found = compare(reference, read_annotations(cases / name, "tst", reference.fs)).as_dict()
        assert found["matrix"] == case["matrix"], name
        for kind in KINDS:
            assert {key: found[kind][key] for key in case[kind]} == case[kind], name


@seeded
@given(beat_lists, beat_lists)
def test_every_beat_is_counted_once(reference, test):
    tp, fn, fp = counts(reference, test)
    assert (tp + fn, tp + fp) == (len(reference), len(test))
    i, j = match_beats(reference.sample, test.sample, 100)
    assert len(set(i)) == len(set(j)) == len(i) == tp
    assert (abs(reference.sample[i] - test.sample[j]) <= 15).all()


@seeded
@given(beat_lists, st.integers(0, 6))
def test_a_file_against_itself_is_perfect(beats, start_s):
    matrix = compare(beats, beats, start_s).matrix
    assert matrix.sum() == matrix.trace() == (beats.sample >= 100 * start_s).sum()


def test_the_window_is_inclusive():
    assert counts(marks([100, 200, 300]), marks([85, 215, 316])) == (2, 1, 1)


def test_a_rival_wins_a_tie_unless_it_has_a_closer_partner():
    assert match_beats([100], [95, 105], 100)[1].tolist() == [1]
    assert match_beats([100, 107], [92, 105], 100)[1].tolist() == [0, 1]


def test_beats_that_straddle_the_start():
    assert counts(marks([102, 200]), marks([95, 200]), start_s=1) == (2, 0, 0)
    assert counts(marks([98, 200]), marks([103, 200]), start_s=1) == (1, 0, 0)


def test_flutter_is_left_out_even_if_it_never_ends():
    reference = marks([100, 150, 200, 300, 400, 500], "N[V]N[")
    assert counts(reference, marks([100, 170, 200, 350, 400, 900])) == (2, 0, 1)


def test_which_calls_are_false():
    times = [100, 200, 300, 400, 500]
    reference = marks(times, "NAVF/")
    assert counts(reference, marks([*times, 600], "V" * 6), "veb") == (1, 0, 3)
    assert counts(reference, marks([*times, 600], "S" * 6), "sveb") == (1, 0, 4)


def test_annotations_at_another_rate():
    assert counts(marks([100, 200]), marks([1000, 2160], fs=1000)) == (1, 1, 1)


def test_gross_pools_counts_and_average_skips_undefined_figures():
    four, one = marks([100, 200, 300, 400], "VVVV"), marks([100], "V")
    pairs = {"a": (four, four), "b": (one, marks([])), "c": (marks([]), marks([]))}
    summary = summarise({name: compare(*pair, 0) for name, pair in pairs.items()})
    assert summary["gross"]["veb"]["se"] == pytest.approx(80)
    assert summary["average"]["veb"]["se"] == 50
    assert summary["average"]["veb"]["ppv"] == 100
    assert summary["average"]["sveb"]["f1"] is None
