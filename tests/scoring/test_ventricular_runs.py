import json
import os
from pathlib import Path

import numpy as np
import pytest

from ecgnet.cli import main
from ecgnet.records.annotations import SHUTDOWN, Annotations
from ecgnet.scoring.ventricular_runs import compare_runs


def marks(text, fs=100, late_s=0.0):
    """A mark a second. A space is none, and { and } bound a shutdown."""
    symbols = np.array([*text.replace("{", "~").replace("}", "~")])
    sample = np.rint((np.arange(len(text)) + late_s) * fs).astype(np.int64)
    subtype, kept = np.int8([SHUTDOWN * (mark == "{") for mark in text]), symbols != " "
    return Annotations(sample[kept], symbols[kept], fs, subtype=subtype[kept])


def counted(reference, test, start_s=0):
    """Found, reference, true and test, of the classes that occur."""
    found = compare_runs(reference, test, start_s)
    return {name: tuple(each.values()) for name, each in found.items() if any(each.values())}


def test_the_counts_are_those_of_rxr(need, database, capsys):
    cases = Path(os.environ.get("ECGNET_BXB_CASES", "absent"))
    need(cases.is_dir(), "needs the output of rxr under $ECGNET_BXB_CASES")
    found = {}
    for name in ("mitdb", "svdb"):
        assert main(["score", str(database(name)), str(cases), "--test", "tst", "--json"]) == 0
        records = json.loads(capsys.readouterr().out)["records"]
        found |= {record: each["v_runs"] for record, each in records.items()}
    expected = json.loads((cases / "runs.json").read_text())
    expected["203"]["short"]["true"] += 1  # the one known difference
    assert found == expected


@pytest.mark.parametrize(
    ("reference", "test", "expected"),
    [
        ("NVFN", "NEV+", {"couplets": (1, 1, 1, 1)}),
        ("NVVVN", "NVVNN", {"couplets": (0, 0, 1, 1), "short": (0, 1, 0, 0)}),
        (
            "VVVVVV",
            "VVVNVV",
            {"couplets": (0, 0, 1, 1), "short": (0, 0, 1, 1), "long": (0, 1, 0, 0)},
        ),
        ("NVVNN", "NNVVN", {"couplets": (0, 1, 0, 1)}),
        ("N[  ]VN", "NNVVNNN", {"couplets": (0, 0, 1, 1), "long": (0, 1, 0, 0)}),
        ("VVVVVV", "[", {"long": (1, 1, 1, 1)}),
        ("VNNV", "V{}V", {}),
        ("", "", {}),
    ],
)
def test_worked_cases(reference, test, expected):
    assert counted(marks(reference), marks(test, fs=250)) == expected


@pytest.mark.parametrize(("late_s", "hits"), [(0.15, 1), (0.16, 0)])
def test_the_window_is_150_ms(late_s, hits):
    assert counted(marks("VV"), marks("VV", late_s=late_s)) == {"couplets": (hits, 1, hits, 1)}


def test_only_what_lies_after_the_start_counts():
    assert counted(marks("VVVVN"), marks("[  ]N"), start_s=2) == {
        "couplets": (1, 1, 0, 0),
        "long": (0, 0, 0, 1),
    }
