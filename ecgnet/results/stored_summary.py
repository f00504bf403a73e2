"""Reading `NAME.summary.json`, whichever release wrote it."""

import json
from pathlib import Path

from ecgnet.errors import EcgnetError
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.results.findings import TITLES, Finding, gravity
from ecgnet.results.limits import Limits
from ecgnet.results.summary import Summary
from ecgnet.results.wording import RHYTHM_TITLES
from ecgnet.results.writers import SUMMARY_FORMAT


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
        **dict.fromkeys(("good_percent", "start", "intervals", "hrv", "review")),
        **dict.fromkeys(("limits", "beatless")),
    }
    summary = lacking | old | {"rhythms": dict.fromkeys(RHYTHM_NAMES) | old.get("rhythms", {})}
    return summary | {"findings": _findings(summary)}


def _findings(old: Summary) -> list[Finding]:
    """Those that a summary without findings implies: its abnormal rhythms, and a long pause."""
    tallies = {name: old["rhythms"][name] for name in RHYTHM_TITLES}
    tallies["AF"] = tallies["AF"] and tallies["AF"].get("without_flutter", tallies["AF"])
    longest = {name: each["longest"] for name, each in tallies.items() if each and each["count"]}
    if (pause := old["pauses"]["longest"]) and pause["duration_s"] >= Limits.pause_s:
        longest["pause"] = pause
    found = [{"name": name, "title": TITLES[name], **span} for name, span in longest.items()]
    return sorted(found, key=gravity)
