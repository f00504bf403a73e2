import pytest
from sklearn.metrics import f1_score

from ecgnet import EcgnetError, Episode
from ecgnet.scoring.hannun import CLASSES, hannun_scores


def strip(*changes):
    """From names, and between them the samples at 200 Hz at which the next begins."""
    bounds = [0, *changes[1::2], 6000]
    return [
        Episode(name, start / 200, stop / 200, 1)
        for name, start, stop in zip(changes[::2], bounds, bounds[1:], strict=False)
    ]


def test_a_worked_case_has_scikit_learns_weighted_f1():
    references = [strip("NSR", 384, "AFL"), strip("SUDDEN_BRADY", 5760, "VT"), strip("NOISE")]
    tests = [strip("paced", 641, "AF"), strip("av_block", 129, "wenckebach", 5000, "VF"), []]
    truth = ["sinus"] + ["AF"] * 22 + ["av_block"] * 22 + ["VT"] + ["noise"] * 23
    called = ["sinus"] * 3 + ["AF"] * 20 + ["av_block"] + ["wenckebach"] * 19 + ["VT"] * 3
    scores = hannun_scores(references, tests)
    expected = f1_score(truth, called + ["none"] * 23, average="weighted")
    assert scores["weighted_f1"] == pytest.approx(100 * expected)
    assert [scores["classes"]["AF"][key] for key in ("tp", "fn", "fp")] == [20, 2, 0]
    assert len(CLASSES) == len(scores["classes"]) == 12


def test_only_sinus_itself_counts_as_an_abnormal_label_called_sinus():
    references = [strip("AFIB"), strip("AVB_TYPE2"), strip("NSR"), strip("NOISE")]
    tests = [
        strip("sinus", 641, "undetermined", 3000, "paced"),
        strip("asystole"),
        strip("undetermined"),
        strip("sinus"),
    ]
    scores = hannun_scores(references, tests)
    assert scores["abnormal_called_sinus"] == pytest.approx(100 * 3 / 46)
    assert [scores["classes"]["sinus"][key] for key in ("tp", "fn", "fp")] == [23, 0, 46]
    assert scores["classes"]["av_block"]["f1"] == 100
    assert hannun_scores([strip("NSR")], [strip("sinus")])["abnormal_called_sinus"] is None


def test_an_unknown_name_is_refused():
    with pytest.raises(EcgnetError, match="afib is no rhythm"):
        hannun_scores([strip("afib")], [strip("AF")])
