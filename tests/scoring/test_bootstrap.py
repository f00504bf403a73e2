import numpy as np
import pytest

from ecgnet.errors import EcgnetError
from ecgnet.scoring.bootstrap import bootstrap
from ecgnet.scoring.ec57 import CLASSES, BeatComparison, summarise


def records(*hits_and_misses):
    comparisons = {}
    for k, (hits, misses) in enumerate(hits_and_misses):
        comparisons[str(k)] = BeatComparison()
        comparisons[str(k)].matrix[CLASSES.index("V"), [CLASSES.index("V"), 0]] = hits, misses
    return comparisons


def test_two_records_give_the_three_possible_draws():
    drawn = bootstrap(records((30, 0), (0, 10)))
    values, counts = np.unique(drawn.draws("veb", "se"), return_counts=True)
    assert values.tolist() == [0, 75, 100]
    assert counts / 10_000 == pytest.approx([0.25, 0.5, 0.25], abs=0.02)
    assert np.unique(drawn.draws("veb", "se", "average")).tolist() == [0, 50, 100]


def test_the_interval_is_that_of_normal_theory_for_many_records():
    hits = np.random.default_rng(0).integers(60, 100, 200)
    interval = bootstrap(records(*zip(hits, 100 - hits, strict=True))).intervals()
    reach = 1.96 * hits.std() / len(hits) ** 0.5
    expected = [hits.mean() - reach, hits.mean() + reach]
    assert interval["gross"]["veb"]["se"] == pytest.approx(expected, abs=0.1)
    assert interval["gross"]["sveb"]["se"] is None


def test_the_observed_figures_are_those_of_the_summary():
    comparisons = records((5, 1), (0, 0), (70, 30))
    summary = summarise(comparisons)
    for (statistic, kind, measure), values in bootstrap(comparisons, 5).values.items():
        expected = summary[statistic][kind][measure]
        assert np.isnan(values[0]) if expected is None else values[0] == pytest.approx(expected)


def test_pairing_finds_a_small_steady_gain_that_the_intervals_hide():
    worse = records(*((hits, 100 - hits) for hits in range(10, 100, 10)))
    better = records(*((hits + 1, 99 - hits) for hits in range(10, 100, 10)))
    a, b = bootstrap(dict(reversed(better.items()))), bootstrap(worse)
    assert a.intervals()["gross"]["veb"]["se"][0] < b.intervals()["gross"]["veb"]["se"][1]
    paired = a.paired(b)["gross"]["veb"]["se"]
    assert [paired["difference"], *paired["interval"]] == pytest.approx([1, 1, 1])
    assert paired["ahead"] == 100
    assert a.paired(a)["gross"]["veb"]["se"]["ahead"] == 50
    with pytest.raises(EcgnetError, match="same records"):
        a.paired(bootstrap(records((1, 1), (2, 2))))
