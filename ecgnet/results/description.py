"""A summary in words, for the terminal and the report."""

from collections.abc import Sequence

from ecgnet.records.beats import EPISODE_NAMES
from ecgnet.results.findings import OF_INTERVALS, TITLES, Finding, gravity
from ecgnet.results.intervals import INTERVAL_TITLES
from ecgnet.results.patterns import ECTOPIC
from ecgnet.results.summary import Summary
from ecgnet.results.time_of_day import moment
from ecgnet.results.wording import RHYTHM_TITLES, class_name, counted, duration, share

GRAVEST_RECORDINGS = 10


def describe(summary: Summary) -> str:
    """A few lines for the terminal, the findings first."""
    rows = []
    for each in summary["findings"]:
        by = " (from the review)" * (each["source"] == "person")
        if text := extent(summary, each):
            at = moment(summary, each["start_s"])
            rows += [(each["title"], f"{text} from {at}{by}"), ("", each["reason"])]
        else:
            rows.append((each["title"], each["reason"] + by))
    if summary["beats"]:
        rows += _of_beats(summary).items()
    if summary["beats"] or summary["findings"]:
        rows += _of_other_rhythms(summary).items()
    if summary["poor"]:
        seconds = sum(each["end_s"] - each["start_s"] for each in summary["poor"])
        beats = counted(summary["poor_beats"], "beat")
        rows.append(("poor signal", f"{duration(seconds)}, with {beats} found but not classified"))
    if summary["review"]:
        lines = describe_review(summary)
        rows += zip(["reviewed"] + [""] * len(lines), lines, strict=False)

    title = (
        f"{summary['name']}: {counted(summary['beats'], 'beat')} in "
        f"{duration(summary['duration_s'])}, {share(summary['readable_percent'] or 0)} readable"
    )
    if summary["poor"]:
        title += f", {share(summary['good_percent'])} good"
    width = max((len(name) for name, _ in rows), default=0)
    lines = [title, *(f"  {name:{width}}  {text}" for name, text in rows if name or text)]
    if summary["findings"]:
        is_merged = summary["rhythms"]["AF"] and "without_flutter" not in summary["rhythms"]["AF"]
        flutter = " AF and VF include flutter." * bool(is_merged)
        lines.append(f"  Findings follow from a model's labels, and are no diagnosis.{flutter}")
    return "\n".join(lines)


def describe_gravest(findings: Sequence[tuple[str, list[Finding]]]) -> str:
    """Of a batch's recordings, given by name, those to look at first."""
    ranked = sorted((each for each in findings if each[1]), key=lambda each: gravity(each[1][0]))
    if not ranked:
        return "No finding in the good signal of any recording."
    shown = ranked[:GRAVEST_RECORDINGS]
    width = max(len(name) for name, _ in shown)
    lines = [f"Findings in {len(ranked):,} of {len(findings):,} recordings, the gravest first:"]
    for name, own in shown:
        titles = ["sustained " * bool(each.get("sustained")) + each["title"] for each in own]
        more = f", and {len(own) - 3} more" * (len(own) > 3)
        lines.append(f"  {name:{width}}  {', '.join(titles[:3])}{more}")
    if rest := len(ranked) - len(shown):
        lines.append(f"  and {rest:,} more; ecgnet table lists them all")
    return "\n".join(lines)


def extent(summary: Summary, finding: Finding, is_brief: bool = False) -> str:
    """How often and how long; empty for one that holds for the whole recording."""
    if finding["name"] in OF_INTERVALS:
        return ""
    count, longest = finding["count"], duration(finding["duration_s"])
    parts = [counted(count, "pause" if finding["title"] == TITLES["pause"] else "episode")]
    if "reason" in finding and summary["rhythms"].get(finding["name"]) and summary["good_s"]:
        percent = min(100 * finding["total_s"] / summary["good_s"], 100)
        parts.append(share(percent) + f" of {_whole(summary)}" * (not is_brief))
    return ", ".join([*parts, "longest " * (count > 1) + longest])


def describe_review(summary: Summary) -> list[str]:
    """What a person did, and which findings came or went with that."""
    review = summary["review"]
    done = [
        f"{counted(review['person'], 'beat')} labelled by a person",
        f"{review['inferred']:,} inferred from the changes",
        *(
            f"{review[f'beats_{how}']:,} {how}"
            for how in ("added", "deleted")
            if review[f"beats_{how}"]
        ),
    ]
    if review["marks"]:
        done.append(f"{counted(len(review['marks']), 'rhythm mark')}")
    lines = [", ".join(done)]
    for how in ("added", "removed"):
        for each in review[how]:
            text = extent(summary, each)
            where = text and f": {text} from {moment(summary, each['start_s'])}"
            lines.append(f"{how} {each['title']}{where}")
    return lines


def _patterns(ectopy: Summary) -> list[str]:
    """A phrase for each pattern that occurs in one class's entry under "ectopy"."""
    phrases = [counted(ectopy["couplets"], "couplet")] if ectopy["couplets"] else []
    if count := ectopy["runs"]["count"]:
        beats = ectopy["runs"]["longest"]["beats"]
        phrases.append(f"{counted(count, 'run')} of {'up to ' * (count > 1)}{beats} beats")
    for pattern in ("bigeminy", "trigeminy"):
        if ectopy[pattern]["count"]:
            phrases.append(f"{duration(ectopy[pattern]['total_s'])} of {pattern}")
    return phrases


def _of_rate(rate: Summary) -> str:
    if rate["mean_bpm"] is None:
        return "too few beats"
    text = f"{rate['mean_bpm']:.0f} bpm"
    if rate["lowest"]:
        text += f", lowest {rate['lowest']['bpm']:.0f}, highest {rate['highest']['bpm']:.0f}"
    return text


def _of_beats(summary: Summary) -> dict[str, str]:
    rows = {"heart rate": _of_rate(summary["heart_rate"])}
    if not summary["good_s"]:
        return rows | {"ectopy and pauses": "not assessed"}
    for label, metrics in summary["classes"].items():
        if metrics["count"] or label in ECTOPIC:
            parts = [f"{metrics['count']:,} ({share(metrics['burden_percent'] or 0)})"]
            if label in summary["ectopy"]:
                parts += _patterns(summary["ectopy"][label])
            rows[class_name(label)] = ", ".join(parts)
    pauses = summary["pauses"]
    rows["pauses"] = f"{pauses['count'] or 'none'} of {pauses['threshold_s']:g} s or more"
    if longest := pauses["longest"]:
        at = moment(summary, longest["start_s"])
        rows["pauses"] += f", longest {longest['duration_s']:.1f} s at {at}"
    for row, metrics, titles in (
        ("intervals", summary["intervals"], INTERVAL_TITLES),
        ("variability", summary["hrv"], {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD"}),
    ):
        if metrics:
            known = [key for key in titles if metrics[key] is not None]
            parts = [f"{titles[key]} {metrics[key]:.0f} ms" for key in known]
            rows[row] = ", ".join(parts) or "too few normal beats to measure"
    return rows


def _of_other_rhythms(summary: Summary) -> dict[str, str]:
    """What was looked for in vain, and what was not looked for."""
    rhythms = summary["rhythms"]
    found = [name for name in RHYTHM_TITLES if rhythms[name] and rhythms[name]["count"]]
    none = "none found" + " in the good signal" * (summary["good_percent"] != 100)
    if all(rhythms.values()) and summary["good_s"]:
        sinus = f"{share(rhythms['sinus']['burden_percent'])} of {_whole(summary)}"
        return {"sinus rhythm": sinus} | ({} if found else {"other rhythms": none})
    return {
        RHYTHM_TITLES[name]: none if rhythms[name] and summary["good_s"] else "not assessed"
        for name in EPISODE_NAMES
        if name not in found
    } | {"other rhythms": "not assessed"}


def _whole(summary: Summary) -> str:
    return "the time" if summary["good_percent"] == 100 else "the good signal"
