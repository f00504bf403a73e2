import numpy as np
import pytest

import ecgnet
from ecgnet.cli import main
from ecgnet.records.annotations import Annotations, read_annotations, write_annotations
from ecgnet.scoring.episodes import (
    ASSESSED,
    EPISODE_KINDS,
    compare_episodes,
    compare_rhythms,
    episode_figures,
    marked_episodes,
)


def marks(text, fs=100):
    """From "10:(AFIB 20:[ 30:N": seconds, and a rhythm's note or a symbol."""
    times, names = zip(*(word.split(":") for word in text.split()), strict=True)
    symbols = np.array(["+" if name[0] == "(" else name for name in names])
    notes = np.array([name if name[0] == "(" else "" for name in names])
    return Annotations(np.array(times, dtype=np.int64) * fs, symbols, fs, notes)


@pytest.mark.parametrize(
    ("text", "af", "vf"),
    [
        ("0:(N 10:(AFIB 20:(AFL 30:(N 90:(AFIB", [[10, 30], [90, 100]], []),
        ("0:(N 10:(VFL 20:(NOISE 30:(VF 40:(VT", [], [[10, 20], [30, 40]]),
        ("0:(N 10:[ 11:(VFL 20:] 22:(N 95:[", [], [[10, 20], [95, 100]]),
    ],
)
def test_marks_become_stretches(text, af, vf):
    found = marked_episodes(marks(text, fs=1), length=100)
    assert (found["AF"].tolist(), found["VF"].tolist()) == (af, vf)


def test_a_record_without_rhythm_marks_tells_nothing():
    assert marked_episodes(marks("1:N 2:V"), 1000) is None
    assert compare_episodes(marks("1:N"), marks("0:(AFIB 1:N"), 0) == dict.fromkeys(EPISODE_KINDS)
    assert compare_episodes(marks("1:[ 2:]"), marks("0:(AFIB 1:N"), 0)["af"] is None


def test_a_worked_case():
    reference = marks("0:(AFIB 20:(N 30:(AFIB 60:(N 70:(AFL 80:(N")
    test = marks("2:(AFIB 4:(N 25:(AFIB 40:(N 50:(AFIB 55:(N 80:(AFIB", fs=250)
    figures = episode_figures(compare_episodes(reference, test, start_s=10, length=10_000)["af"])
    assert [figures[key] for key in ("reference", "found", "test", "true")] == [3, 1, 3, 2]
    assert (figures["duration_se"], figures["duration_ppv"]) == (30, 37.5)
    assert figures["episode_ppv"] == pytest.approx(200 / 3)


@pytest.mark.parametrize(("comment", "se"), [("", None), (ASSESSED, 0)])
def test_no_episode_is_a_miss_only_if_episodes_were_looked_for(tmp_path, capsys, comment, se):
    write_annotations(tmp_path / "a.atr", marks("0:(AFIB 1:N 2:N"))
    write_annotations(tmp_path / "a.ecgnet", marks("1:N 2:N"), comment)
    af = ecgnet.score(tmp_path, tmp_path, start_s=0)["gross"]["af"]
    assert (af and af["episode_se"]) == se
    assert main(["score", str(tmp_path), str(tmp_path), "--start", "0"]) == 0
    assert ("not assessed" in capsys.readouterr().out) == (se is None)


@pytest.mark.filterwarnings("error")
def test_references_without_beats_score_episodes_alone(database, tmp_path, capsys):
    for name in ("418", "426"):
        record = database("vfdb") / name
        vf = marked_episodes(read_annotations(record, "atr"), 525_000)["VF"][:1]
        symbols = np.array(["N", "[", "]"])
        write_annotations(tmp_path / f"{name}.ecgnet", Annotations(np.r_[9, vf[0]], symbols, 250))
    gross = ecgnet.score(database("vfdb"), tmp_path, start_s=0)["gross"]
    assert (gross["vf"]["found"], gross["vf"]["duration_ppv"], gross["qrs"]["fp"]) == (2, 100, 0)
    assert main(["score", str(database("vfdb")), str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "VF episodes, flutter included" in printed
    assert "QRS" not in printed


def test_for_ec57_flutter_is_not_af():
    reference, test = marks("0:(AFIB 20:(AFL 50:(N"), marks("0:(N 10:(AFIB 40:(AFL 50:(N")
    counts = compare_episodes(reference, test, 0, length=10_000)
    seconds = ("reference_s", "test_s", "overlap_s")
    assert [counts["af"][key] for key in seconds] == [50, 40, 40]
    assert [counts["af_ec57"][key] for key in seconds] == [20, 30, 10]


def test_each_rhythm_is_scored_where_the_reference_names_one():
    reference = marks("0:(SBR 10:(BII 30:(NOISE 40:(HGEA 50:(N 60:(VT 70:(N")
    test = marks("0:(EAR 15:(BII 25:(VT 55:(N 60:(NOISE 70:(N", fs=250)
    counts = compare_rhythms(reference, test, 0, length=10_000)
    seconds = {
        name: [each[key] for key in ("reference_s", "test_s", "overlap_s")]
        for name, each in counts.items()
        if each["reference"] + each["test"]
    }
    assert seconds == {"sinus": [50, 50, 45], "av_block": [20, 10, 10], "VT": [10, 10, 0]}


@pytest.mark.parametrize("comment", ["", ASSESSED])
def test_a_model_that_knows_only_af_and_vf_misses_no_other_rhythm(tmp_path, capsys, comment):
    write_annotations(tmp_path / "a.atr", marks("0:(AFIB 1:N 2:(VT 3:V 4:V"))
    write_annotations(tmp_path / "a.ecgnet", marks("0:(AFIB 1:N 2:(N 3:V 4:V"), comment)
    result = ecgnet.score(tmp_path, tmp_path, start_s=0)
    assert (result["format"], result["gross"]["af_ec57"]["duration_se"]) == (4, 100)
    for rhythms in (result["records"]["a"], result["gross"], result["average"]):
        assert (rhythms["rhythms"] and rhythms["rhythms"]["VT"]["episode_se"]) == (
            None if comment else 0
        )
    assert main(["score", str(tmp_path), str(tmp_path), "--start", "0"]) == 0
    printed = capsys.readouterr().out
    assert "AF episodes by EC57" in printed
    assert ("\nVT " in printed) != bool(comment)
