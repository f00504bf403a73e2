"""A study's table: a row for each recording, from its summary. docs/study.md has the columns."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.records.labels import EC57
from ecgnet.records.rhythms import RHYTHM_NAMES
from ecgnet.results.intervals import INTERVAL_TITLES
from ecgnet.results.result_set import REVIEW, REVIEW_CHECKSUM, SUMMARY, ResultSet
from ecgnet.results.stored_summary import read_summary
from ecgnet.results.summary import Summary
from ecgnet.results.variability import METRICS
from ecgnet.results.wording import RHYTHM_TITLES
from ecgnet.terminal import printable

if TYPE_CHECKING:
    import pandas

Row = dict[str, Any]  # None where a value was not assessed, or is undefined

TEXT_COLUMNS = (
    *("name", "findings", "reasons", "not_assessed", "review"),
    *("notices", "start", "leads", "folder"),
)
# The findings that follow from a limit, and the column that must be known to judge each.
_MEASURED_BY = {
    "bradycardia": "mean_bpm",
    "tachycardia": "mean_bpm",
    "first_degree_block": "pr_ms",
    "wide_qrs": "qrs_ms",
    "long_qt": "qtc_ms",
}


def table(*folders: str | Path) -> "pandas.DataFrame":
    """Gather the results of a study, with a row for each recording.

    Parameters
    ----------
    *folders : str or Path
        Where `ecgnet annotate` or `ecgnet review` wrote them. Folders inside them are searched too.

    Returns
    -------
    pandas.DataFrame
        The columns of `ecgnet table`: "name", "findings" (their names, parted by ";"), and the
        signal's quality, rates, burdens, runs, pauses, rhythms, intervals and HRV. NaN means not
        assessed, and 0 looked for and not found. A summary that cannot be read is left out, with
        a warning.

    Examples
    --------
    >>> from ecgnet.cli import main
    >>> code = main(["annotate", "100.hea", "--out", "results"])
    100...
    >>> study = ecgnet.table("results")
    >>> study.name[study.af_percent == 0].tolist()
    ['100']
    """
    import pandas

    rows, problems = study_rows(folders)
    for problem in problems:
        warnings.warn(str(problem), EcgnetWarning, stacklevel=2)
    frame = pandas.DataFrame(rows)
    empty = [name for name in frame if name not in TEXT_COLUMNS and frame[name].dtype == object]
    return frame.astype(dict.fromkeys(empty, float))


def study_rows(folders: Iterable[str | Path]) -> tuple[list[Row], list[EcgnetError]]:
    """The rows, of which there is at least one, and why any summary was left out."""
    rows, problems, limits = [], [], set()
    for path in _summaries(folders):
        try:
            summary = read_summary(path)
            rows.append(_row(path, summary))
            limits.add(json.dumps(summary["limits"]))
        except EcgnetError as problem:
            problems.append(problem)
        except OSError as error:
            problems.append(EcgnetError(f"{path}: {error.strerror}, so it is left out"))
        except (ValueError, LookupError, TypeError, AttributeError):
            cause = "damaged or not ecgnet's, so it is left out; annotate its recording again"
            problems.append(EcgnetError(f"{path}: {cause}"))
    if not rows:
        raise problems[0]
    if len(limits) > 1 or len({row["format"] for row in rows}) > 1:
        _warn(
            "these results differ in their release or limits; annotate them alike to compare them"
        )
    return rows, problems


def _summaries(folders: Iterable[str | Path]) -> list[Path]:
    """Each once, in the folders' order, and within a folder with 9 before 10."""

    def natural(path: Path) -> list[Any]:
        pieces = re.split(r"([0-9]+)", str(path).removesuffix(SUMMARY))
        return [int(each) if k % 2 else each for k, each in enumerate(pieces)]

    found: dict[Path, Path] = {}
    for given in folders:
        if not isinstance(given, str | Path):
            raise EcgnetError("give each folder as an argument of its own: table(*folders)")
        if not (folder := Path(given).expanduser()).is_dir():
            raise EcgnetError(f"{folder}: not a folder; name the one that was annotate's --out")
        # macOS leaves a ._NAME beside each file on a foreign disk.
        paths = [path for path in folder.rglob(f"*{SUMMARY}") if not path.name.startswith("._")]
        if not paths:
            raise EcgnetError(
                f"{folder}: holds no *{SUMMARY}; name the folder that was annotate's --out"
            )
        for path in sorted(paths, key=natural):
            found.setdefault(path.resolve(), path)
    if not found:
        raise EcgnetError("no folder is named; name the one that was annotate's --out")
    return list(found.values())


def _row(path: Path, summary: Summary) -> Row:
    name = path.name.removesuffix(SUMMARY)
    measures = dict(_measures(summary))
    findings = dict.fromkeys(each["name"] for each in summary["findings"])
    row = {
        "name": name,
        "findings": ";".join(findings),
        **measures,
        "reasons": " | ".join(
            f"{each['title']}: {each['reason']}" for each in summary["findings"] if "reason" in each
        ),
        "not_assessed": ";".join(
            each for each in _not_assessed(summary, measures) if each not in findings
        ),
        "review": _review_state(ResultSet(path.parent, name), summary),
        "person_beats": _at(summary, "review", "person") or 0,
        "inferred_beats": _at(summary, "review", "inferred") or 0,
        "person_marks": len(_at(summary, "review", "marks") or ()),
        "notices": " ".join(summary["notices"]),
        "start": summary["start"] or "",
        "fs": summary["fs"],
        "leads": ";".join(summary["leads"]),
        "format": summary["format"],
        "folder": str(path.parent),
    }
    if any(isinstance(row[key], str | list | dict) for key in row if key not in TEXT_COLUMNS):
        raise TypeError("a figure is no number")
    return row | {key: printable(row[key]).replace("\n", r"\n") for key in TEXT_COLUMNS}


def _measures(summary: Summary) -> Iterator[tuple[str, float | None]]:
    for key in ("duration_s", "readable_percent", "good_percent", "beats"):
        yield key, summary[key]
    yield "mean_bpm", summary["heart_rate"]["mean_bpm"]
    for key in ("lowest", "highest"):
        yield f"{key}_bpm", _at(summary, "heart_rate", key, "bpm")

    # Without good signal a summary counts none of anything, though nothing could be looked for.
    judged = summary if summary["good_s"] else {}
    for label in EC57.classes:
        yield f"{label.lower()}_beats", _at(judged, "classes", label, "count")
        yield f"{label.lower()}_percent", _at(judged, "classes", label, "burden_percent")
    for label in "VS":
        prefix, runs = label.lower(), _at(judged, "ectopy", label, "runs")
        count = _at(judged, "classes", label, "count")
        yield f"{prefix}_per_hour", count and round(3600 * count / summary["good_s"], 3)
        yield f"{prefix}_couplets", _at(judged, "ectopy", label, "couplets")
        yield f"{prefix}_runs", _at(runs, "count")
        yield f"{prefix}_longest_run_beats", _longest(runs, "beats")
        yield f"{prefix}_fastest_run_bpm", _at(runs, "fastest", "bpm")
    yield "pauses", _at(judged, "pauses", "count")
    yield "longest_pause_s", _longest(_at(judged, "pauses"), "duration_s")
    beatless = [each["end_s"] - each["start_s"] for each in summary["beatless"] or ()]
    is_assessed = beatless or _at(judged, "rhythms", "asystole")
    yield "longest_no_beats_s", round(max(beatless, default=0), 3) if is_assessed else None

    for name in RHYTHM_NAMES:
        episodes = _at(summary if name == "noise" else judged, "rhythms", name)
        yield f"{name.lower()}_percent", _at(episodes, "burden_percent")
        if name in RHYTHM_TITLES:
            yield f"{name.lower()}_episodes", _at(episodes, "count")
            yield f"{name.lower()}_longest_s", _longest(episodes, "duration_s")
    for key in ("mean_bpm", "lowest_bpm", "highest_bpm"):
        yield f"af_{key}", _at(judged, "rhythms", "AF", "heart_rate", key)
    yield "vt_sustained", _sustained_vt(summary, _at(judged, "rhythms", "VT"))

    for key in INTERVAL_TITLES:
        yield key, _at(summary, "intervals", key)
    for key in ("nn_intervals", *METRICS):
        yield key, _at(summary, "hrv", key)


def _sustained_vt(summary: Summary, episodes: Summary | None) -> int | None:
    for finding in summary["findings"]:
        if finding["name"] == "VT":
            return None if finding.get("sustained") is None else int(finding["sustained"])
    return None if episodes is None else 0


def _not_assessed(summary: Summary, measures: Row) -> list[str]:
    """The findings that could not have been made, whatever the heart did."""
    columns = {name: f"{name.lower()}_episodes" for name in RHYTHM_TITLES} | {"pause": "pauses"}
    return [name for name, column in columns.items() if measures[column] is None] + [
        name
        for name, column in _MEASURED_BY.items()
        if measures[column] is None or not (summary["limits"] and summary["good_s"])
    ]


def _review_state(results: ResultSet, summary: Summary) -> str:
    """A review from Python, or one that was killed, has changes that the summary lacks."""
    # Before format 4 no checksum was kept, and a reviewed summary is taken to be up to date.
    is_known = REVIEW_CHECKSUM in summary or not summary["review"]
    checksum = results.review_checksum()
    if is_known and checksum and checksum != summary.get(REVIEW_CHECKSUM):
        _warn(
            f"{results / REVIEW}: has changes that the row lacks; annotate again into that folder"
        )
        return "pending"
    return "applied" if summary["review"] else "none"


def _longest(tally: Summary | None, key: str) -> float | None:
    return None if tally is None else _at(tally, "longest", key) or 0


def _at(value: Any, *keys: str) -> Any:
    for key in keys:
        value = None if value is None else value.get(key)
    return value


def _warn(notice: str) -> None:
    warnings.warn(notice, EcgnetWarning, stacklevel=2)
