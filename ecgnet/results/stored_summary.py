"""Reading `NAME.summary.json`, whichever release wrote it."""

import json
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.results.summary import Summary
from ecgnet.results.wording import RHYTHM_TITLES
from ecgnet.results.writers import SUMMARY_FORMAT

_PAUSE_S = 3  # from which the reports of earlier releases listed a pause


def read_summary(path: Path) -> Summary:
    """In today's layout, but with its own "format". What its release did not assess is None."""
    summary = json.loads(path.read_bytes())
    if summary["format"] > SUMMARY_FORMAT:
        raise EcgnetError(f"{path}: written by a newer ecgnet; upgrade this one to read it")
    return _migrated(summary) if summary["format"] < 4 else summary


def _migrated(old: Summary) -> Summary:
    lacking = {
        "good_s": old["readable_s"],  # format 1 graded no signal, and counted in all of it
        "notices": [],
        **dict.fromkeys(("good_percent", "start", "intervals", "hrv", "review", "limits")),
    }
    rhythms = dict.fromkeys(RHYTHM_NAMES) | old.get("rhythms", {})
    occurring = rhythms | {
        "AF": rhythms["AF"] and rhythms["AF"].get("without_flutter", rhythms["AF"])
    }
    names = [name for name in RHYTHM_TITLES if occurring[name] and occurring[name]["count"]]
    if (pause := old["pauses"]["longest"]) and pause["duration_s"] >= _PAUSE_S:
        names.insert(sum(name in ("VF", "VT", "av_block") for name in names), "pause")
    return lacking | old | {"rhythms": rhythms, "findings": [{"name": name} for name in names]}
