"""The files that are written of beats with rhythms and waves."""

import csv
import json
from dataclasses import replace
from datetime import datetime, time, timedelta, timezone

import numpy as np
import pytest
import wfdb

import ecgnet
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.report.results import Outputs, write_results
from ecgnet.results.description import describe
from ecgnet.results.summary import summarise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::ecgnet.EcgnetWarning")
SINUS = ("sinus", 32, 0.8, [160])
PARTS = (
    SINUS,
    ("wenckebach", 16, 0.8, [180, 260, 320, None]),
    ("flutter", 10, 0, [], 0.4, "N"),
    ("VF", 10, 0, []),
    SINUS,
)


@pytest.fixture
def write(tmp_path):
    def run(recording, beats, **options):
        write_results(recording, beats, "NSVFQ", [], Outputs(tmp_path, **options))
        return json.loads((tmp_path / "heart.summary.json").read_text())

    return run


def table(folder, kind):
    return list(csv.DictReader((folder / f"heart.{kind}.csv").read_text().splitlines()))


def test_rhythms_are_in_the_table_the_marks_and_the_summary(heart, write, tmp_path):
    summary = write(*heart(*PARTS))
    assert [row["rhythm"] for row in table(tmp_path, "rhythms")] == [part[0] for part in PARTS]
    assert [row["rhythm"] for row in table(tmp_path, "episodes")] == ["AF", "VF"]
    assert not (tmp_path / "heart.waves.csv").exists()

    marks = wfdb.rdann(str(tmp_path / "heart"), "ecgnet")
    rows = zip(marks.sample / 250, marks.symbol, marks.aux_note, strict=True)
    assert [(at, note or symbol) for at, symbol, note in rows if symbol != "N"] == [
        *[(0, "(N"), (32, "(BII"), (48, "(AFL"), (58, "(VFL"), (58, "["), (68, "]"), (68, "(N")]
    ]
    gross = ecgnet.score(tmp_path, tmp_path, reference="ecgnet", start_s=0)["gross"]
    assert [gross[kind]["test_s"] for kind in ("af", "af_ec57", "vf")] == [10, 0, 10]

    rhythms = summary["rhythms"]
    assert set(rhythms) == set(RHYTHM_NAMES)
    shares = {name: each["burden_percent"] for name, each in rhythms.items() if each["count"]}
    assert shares == {"AF": 10, "VF": 10, "sinus": 64, "flutter": 10, "wenckebach": 16}
    lines = [line[2:].split("  ")[0] for line in describe(summary).splitlines()[1:]]
    assert lines[:6:2] == ["ventricular fibrillation", "atrial flutter", "Wenckebach block"]
    assert "atrial fibrillation" not in lines


def test_waves_point_at_their_beats_and_what_is_unknown_is_empty(heart, write, tmp_path):
    recording, beats = heart(*PARTS)
    beats.waves.onset_s[0] = beats.waves.end_s[0] = np.nan
    write(recording, beats, waves=True)
    waves, rows = table(tmp_path, "waves"), table(tmp_path, "beats")
    assert waves[0] == {"wave": "P", "onset_s": "", "peak_s": "0.25000", "end_s": "", "beat": "0"}
    assert [wave["wave"] for wave in waves if not wave["beat"]] == ["P"] * 5
    for wave in (wave for wave in waves if wave["wave"] == "QRS"):
        assert rows[int(wave["beat"])]["time_s"] == wave["peak_s"]
    assert {row["p_wave"] for row in rows} == {"present", "absent"}


def test_intervals_are_medians_of_the_normal_beats(heart):
    recording, beats = heart(("sinus", 10, 0.8, [160, 170, 260]), ("VT", 20, 0, [], 0.5, "V"))
    found = summarise(beats, recording)["intervals"]
    assert [found[key] for key in ("pr_ms", "qrs_ms", "qt_ms")] == [170, 90, 380]
    assert found["qtc_ms"] == pytest.approx(380 / 0.81 ** (1 / 3), abs=0.5)

    recording, beats = heart(("av_block", 20, 0.8, [180, None]))
    beats.bounds[:, 3] = np.nan
    found = summarise(beats, recording)["intervals"]
    assert (found["pr_ms"], found["qrs_ms"], found["qt_ms"]) == (None, 90, None)
    assert "AV block" in found["reasons"]["pr_ms"]
    assert "seen in 0 of 13" in found["reasons"]["qt_ms"]


@pytest.mark.parametrize("option", ["waves", "clock"])
def test_an_option_that_cannot_be_served_gets_a_warning(heart, write, tmp_path, option):
    recording, beats = heart(SINUS)
    beats = replace(beats, rhythms=None, waves=None, p_wave=None, bounds=None)
    with pytest.warns(ecgnet.EcgnetWarning, match=f"--{option}"):
        summary = write(recording, beats, **{option: True})
    assert summary["intervals"] is summary["hours"] is summary["rhythms"]["VT"] is None
    assert table(tmp_path, "rhythms") == []


@pytest.mark.parametrize(
    ("start", "stamp", "told"),
    [
        (datetime(2031, 1, 5, 23, 59, 20), "2031-01-06T00:00:08.000", "6 Jan, 00:00:08"),
        (time(23, 59, 20), "00:00:08.000", "day 2, 00:00:08"),
        (
            datetime(2031, 1, 5, 8, 59, 20, tzinfo=timezone(timedelta(hours=-3.5))),
            "2031-01-05T09:00:08.000-03:30",
            "09:00:08",
        ),
    ],
)
def test_the_clock_gives_times_of_day_and_hours(heart, write, tmp_path, start, stamp, told):
    recording, beats = heart(*PARTS)
    summary = write(replace(recording, start=start), beats, clock=True, report=True, waves=True)
    assert table(tmp_path, "rhythms")[2]["start_clock"] == stamp
    assert table(tmp_path, "episodes")[0]["start_clock"] == stamp
    for kind, column in (("beats", "clock"), ("waves", "clock"), ("hrv", "start_clock")):
        assert ":59:20." in table(tmp_path, kind)[0][column]
    assert f"10 s from {told}" in describe(summary)
    html = (tmp_path / "heart.html").read_text("utf-8")
    assert f"Atrial flutter onset at {told}" in html
    assert "Wenckebach 8 s" in html

    first, second = summary["hours"]
    assert (first["end_s"], first["beats"] + second["beats"]) == (40, len(beats))
    assert second["rhythms_s"] == {"VF": 10, "flutter": 10, "wenckebach": 8}
    assert first["lowest_bpm"] < first["mean_bpm"] < first["highest_bpm"] <= 76


def test_without_the_clock_no_date_leaves_the_file(heart, write, tmp_path):
    recording, beats = heart(*PARTS)
    write(replace(recording, start=datetime(2031, 1, 5, 23, 59)), beats, report=True, waves=True)
    for path in tmp_path.iterdir():
        assert not any(text in path.read_text("latin-1") for text in ("2031-", "23:59", "5 Jan"))


def test_the_results_say_how_much_was_reviewed(heart, write, tmp_path):
    recording, beats = heart(SINUS)
    assert write(recording, beats)["review"] is None
    source = np.array(["person"] + ["inferred"] * 5 + ["model"] * (len(beats) - 6))
    summary = write(recording, replace(beats, source=source), report=True)
    assert [row["source"] for row in table(tmp_path, "beats")] == source.tolist()
    for text in (describe(summary), (tmp_path / "heart.html").read_text("utf-8")):
        assert "1 beat labelled by a person, 5 inferred" in text
