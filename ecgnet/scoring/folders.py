"""Scoring a folder of annotation files against a folder of references."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecgnet.databases.locations import PACED
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.records.annotations import Annotations, header_duration_s, header_rate, read_annotations
from ecgnet.scoring import shutdown
from ecgnet.scoring.bootstrap import DRAWS, Bootstrap, bootstrap
from ecgnet.scoring.ec57 import START_S, BeatComparison, compare, summarise
from ecgnet.scoring.episodes import (
    EPISODE_KINDS,
    SCORED_RHYTHMS,
    assesses_rhythms,
    compare_episodes,
    compare_rhythms,
    episode_figures,
    last_mark_s,
    pool_episodes,
)
from ecgnet.scoring.ratios import pool, with_ratios
from ecgnet.scoring.ventricular_runs import compare_runs, pool_runs

FORMAT = 4


def score(
    reference_dir: str | Path,
    test_dir: str | Path,
    records: Iterable[str | int] | str | None = None,
    *,
    test: str = "ecgnet",
    reference: str = "atr",
    start_s: float = START_S,
    fs: float | None = None,
    paced: bool = False,
    against_dir: str | Path | None = None,
    against: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
) -> dict[str, Any]:
    """Compare WFDB annotation files with references: beats, runs and rhythms by ANSI/AAMI EC57.

    Parameters
    ----------
    reference_dir, test_dir : str or Path
        The folders of the true annotations, and of those to score.
    records : list of str, optional
        By default, those in `test_dir`.
    test, reference : str
        The files' extensions.
    start_s : float
        Scoring starts at this many seconds; give 0 for short records.
    fs : float, optional
        The rate in Hz, where neither a reference file nor a header states it.
    paced : bool
        MIT-BIH's paced records are scored, but enter the totals only if named or if this is true.
    against_dir, against : optional
        The folder or the extension of a second annotator, for a paired comparison.
    draws, seed : int
        Of the bootstrap over records.

    Returns
    -------
    dict
        What `ecgnet score --json` prints. "records", "gross" and "average" each hold counts and
        percentages for the beats ("qrs", "veb", "sveb"), ventricular couplets and runs
        ("v_runs"), the time that the test calls unreadable ("shutdown"), and the episodes: "af"
        with flutter counted in, "af_ec57" without, "vf", and each rhythm under "rhythms". These
        are None where either side does not mark them. "intervals" are those of the beats'
        metrics. A second annotator's metrics are in "against", and the differences in "paired".

    Examples
    --------
    >>> ecgnet.score(".", ".", test="atr", start_s=0)["gross"]["qrs"]["f1"]  # against itself
    100.0
    """
    if not 0 <= start_s < math.inf:
        raise EcgnetError(f"the start, {start_s:g} s, is no time in a record; give 0 or more")
    if fs is not None and not 0 < fs < math.inf:
        raise EcgnetError(f"the rate, {fs:g} Hz, cannot be; give a number above 0")
    truth = _Files.at(reference_dir, reference)
    annotators = [_Files.at(test_dir, test)]
    if against_dir or against:
        annotators.append(_Files.at(against_dir or test_dir, against or test))
    if records is None:
        names = _common_records(truth, annotators)
    else:
        listed = [records] if isinstance(records, str) else records
        if not (names := list(dict.fromkeys(map(str, listed)))):
            raise EcgnetError("the list of records is empty; name some, or give none for all")
    references = {name: truth.read(name, fs) for name in names}
    _warn_of_short(references, start_s)
    left_out = [name for name in names if _is_paced(name, references[name])]
    if paced or records is not None or left_out == names:
        left_out = []

    # A file that states no rate counts the record's frames, whatever the reference file counts.
    rates = {name: header_rate(truth.folder / name) or references[name].fs for name in names}

    results, resampled = [], []
    for files in annotators:
        tests = {name: files.read(name, rates[name]) for name in names}
        comparisons = {
            name: _compare(files.path(name), references[name], tests[name], start_s)
            for name in names
        }
        pooled = {name: comparisons[name] for name in names if name not in left_out}
        summary, draw = with_intervals(pooled, draws, seed)
        results.append(summary | {"records": summarise(comparisons)["records"]})
        resampled.append(draw)
        _add_runs_and_episodes(results[-1], truth, references, tests, start_s)
        _pool_runs_and_episodes(results[-1], list(pooled))
    result = {"format": FORMAT, "start_s": start_s, **results[0], "left_out": left_out}
    if len(results) > 1:
        ours, theirs = resampled
        result |= {"against": results[1], "paired": ours and theirs and ours.paired(theirs)}
    return result


def with_intervals(
    comparisons: dict[str, BeatComparison], draws: int = DRAWS, seed: int = 0
) -> tuple[dict[str, Any], Bootstrap | None]:
    """The summary and its bootstrap. One record alone, or no draws, gives no intervals."""
    if draws < 0 or seed < 0:
        raise EcgnetError(f"{draws} draws with seed {seed} cannot be made; give 0 or more of each")
    resampled = bootstrap(comparisons, draws, seed) if draws and len(comparisons) > 1 else None
    return summarise(comparisons) | {"intervals": resampled and resampled.intervals()}, resampled


def _add_runs_and_episodes(
    result: dict[str, Any],
    truth: "_Files",
    references: dict[str, Annotations],
    tests: dict[str, Annotations],
    start_s: float,
) -> None:
    result["rhythms_assessed"] = is_assessed = any(map(assesses_rhythms, tests.values()))
    for name, record in result["records"].items():
        reference, test = references[name], tests[name]
        duration_s = header_duration_s(truth.folder / name) or last_mark_s(reference, test)
        sides = reference, test, start_s, round(duration_s * reference.fs)
        has_beats = not _marks_only_rhythms(reference)
        record["v_runs"] = compare_runs(reference, test, start_s) if has_beats else None
        down = shutdown.count_shutdown(reference, test, start_s, duration_s)
        record["shutdown"] = with_ratios(down, shutdown.RATIOS)
        for kind, counts in compare_episodes(*sides).items():
            record[kind] = episode_figures(counts) if is_assessed else None
        rhythms = compare_rhythms(*sides)
        record["rhythms"] = {k: episode_figures(v) for k, v in rhythms.items()} if rhythms else None


def _pool_runs_and_episodes(result: dict[str, Any], pooled: list[str]) -> None:
    records = [result["records"][name] for name in pooled]
    gross, average = result["gross"], result["average"]
    gross["v_runs"], average["v_runs"] = pool_runs(record["v_runs"] for record in records)
    down = [record["shutdown"] for record in records]
    gross["shutdown"], average["shutdown"] = pool(down, shutdown.RATIOS)
    for kind in EPISODE_KINDS:
        gross[kind], average[kind] = pool_episodes([record[kind] for record in records])
    named = [record["rhythms"] for record in records if record["rhythms"]]
    pools = {name: pool_episodes([each[name] for each in named]) for name in SCORED_RHYTHMS}
    for index, totals in enumerate((gross, average)):
        totals["rhythms"] = {name: both[index] for name, both in pools.items()} if named else None


@dataclass(frozen=True)
class _Files:
    folder: Path
    extension: str

    @classmethod
    def at(cls, folder: str | Path, extension: str) -> "_Files":
        path = Path(folder).expanduser()
        if not path.is_dir():
            raise EcgnetError(f"{path}: not a folder; name the one that holds the annotation files")
        return cls(path, extension.removeprefix("."))

    def names(self) -> set[str]:
        ending = f".{self.extension}"
        files = [path.name for path in self.folder.iterdir() if not path.name.startswith(".")]
        if found := {name.removesuffix(ending) for name in files if name.endswith(ending)}:
            return found
        raise EcgnetError(
            f"{self.folder}: holds no *{ending} file; check the folder, or give the files' "
            "extension (--test, --reference)"
        )

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.{self.extension}"

    def read(self, name: str, fs: float | None) -> Annotations:
        return read_annotations(self.folder / name, self.extension, fs)


def _common_records(truth: _Files, annotators: list[_Files]) -> list[str]:
    wanted = common = set.union(*(files.names() for files in annotators))
    notices = []
    for files in (truth, *annotators):
        if missing := sorted(wanted - files.names()):
            notices.append(f"{files.folder}: no *.{files.extension} file for {_some(missing)}")
            common = common - set(missing)
    if not common:
        raise EcgnetError(f"{notices[0]}, so nothing can be scored; check the folders")
    for notice in notices:
        warnings.warn(f"{notice}; left out", EcgnetWarning, stacklevel=3)
    return sorted(common, key=lambda name: (len(name) * name.isdigit(), name))


def _compare(
    path: Path, reference: Annotations, test: Annotations, start_s: float
) -> BeatComparison:
    if _marks_only_rhythms(reference):
        return BeatComparison()
    comparison = compare(reference, test, start_s)
    qrs = comparison.counts("qrs")
    if qrs.f1 is not None and qrs.f1 < 60 and len(test) and len(reference):
        ours, theirs = test.sample[-1] / test.fs, reference.sample[-1] / reference.fs
        if abs(ours - theirs) > 0.02 * theirs:
            warnings.warn(
                f"{path}: few beats match, and at {test.fs:g} Hz "
                f"it ends at {ours:.0f} s, the reference at {theirs:.0f} s; if it counts at "
                "another rate, state that in the file (fs= in wfdb.wrann)",
                EcgnetWarning,
                stacklevel=4,
            )
    return comparison


def _warn_of_short(references: dict[str, Annotations], start_s: float) -> None:
    short = [
        name
        for name, marks in references.items()
        if not (marks.beats().sample >= start_s * marks.fs).any() and not _marks_only_rhythms(marks)
    ]
    if short:
        way_out = "; for short records use --start 0" if start_s else ""
        warnings.warn(
            f"{_some(short)}: no reference beat from {start_s:g} s on{way_out}",
            EcgnetWarning,
            stacklevel=3,
        )


def _marks_only_rhythms(reference: Annotations) -> bool:
    """As in vfdb and afdb. Test beats cannot be judged there, and are no false ones."""
    return not len(reference.beats()) and assesses_rhythms(reference)


def _is_paced(name: str, reference: Annotations) -> bool:
    """Other databases have records of the same names."""
    return name in PACED and "/" in reference.symbol


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
