"""ecgnet annotate"""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.terminal import complain, progress_bars, say

if TYPE_CHECKING:
    from ecgnet.commands.batch import Outcome, Settings
    from ecgnet.readers.folders import Input


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "For NAME.ext it writes NAME.beats.csv, NAME.rhythms.csv, NAME.episodes.csv, "
        "NAME.hrv.csv, NAME.ecgnet (WFDB annotations) and NAME.summary.json; with --waves also "
        "NAME.waves.csv, and with --report NAME.html. A --model that labels whole recordings "
        "writes NAME.predictions.csv instead. For research; not a medical device."
    )
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="recordings or folders: WFDB, EDF, ISHNE, DICOM, SCP-ECG, MFER, XML (HL7, GE MUSE, "
        "Philips, Mortara), Kardia JSON, BIOPAC, WAV, text, Excel, Parquet, MATLAB, EEGLAB, "
        "NumPy",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="where the results go")
    add_labelling_options(parser)
    add("--jobs", type=int, metavar="N", help="how many cores to use (default: all)")


def add_labelling_options(parser: ArgumentParser) -> None:
    """Those that `ecgnet review` has too."""
    add = parser.add_argument
    add("--model", type=Path, metavar="RUN_DIR", help="a training run (default: the shipped model)")
    add("--detector", choices=("li", "learned"), help="what finds the beats (default: the model's)")
    add("--fs", type=float, metavar="HZ", help="the sampling rate of files that state none")
    add(
        "--leads",
        nargs="+",
        metavar="NAME_OR_INDEX",
        help="the channels to use; indices count from 0, and A-B is the difference of two "
        "(default: every ECG lead)",
    )
    add("--report", action="store_true", help="also write NAME.html, a page to look at")
    add("--waves", action="store_true", help="also write NAME.waves.csv: each P, QRS and T wave")
    add("--clock", action="store_true", help="give times of day, if the file states its start")
    add(
        "--limits",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="where a measurement becomes a finding (default: pr_ms=200 qrs_ms=120 qtc_ms=480 "
        "tachycardia_bpm=100 bradycardia_bpm=50 sustained_s=30 pause_s=3)",
    )


def run(args: Namespace) -> int:
    from ecgnet.commands.batch import Settings
    from ecgnet.commands.recording_batch import label_recordings, recording_labeller
    from ecgnet.readers.folders import find_recordings, name_outputs
    from ecgnet.records.limits import check_rate
    from ecgnet.report.results import Outputs
    from ecgnet.results.limits import Limits

    if args.fs is not None:
        check_rate(args.fs, "--fs")
    if args.jobs is not None and args.jobs < 1:
        raise EcgnetError(f"--jobs {args.jobs}: give 1 or more")
    if args.out.exists() and not args.out.is_dir():
        raise EcgnetError(f"{args.out}: is a file; give --out a folder")

    outputs = Outputs(args.out, args.report, args.waves, args.clock, Limits().changed(args.limits))

    paths, problems = find_recordings(args.inputs)
    for problem in problems:
        complain(problem)
    if not paths:
        return 1
    settings = Settings(outputs, args.model, args.detector, args.fs, args.leads)
    if labeller := recording_labeller(args.model):
        done = label_recordings(labeller, name_outputs(paths, args.out), args)
    else:
        done = _label_beats(name_outputs(paths, args.out), settings, args.jobs)
    if (total := len(paths) + len(problems)) > 1:
        say(f"{done} of {total} recordings labelled; results are in {args.out}")
    elif done:
        say(f"Results are in {args.out}")
    return int(done < total)


def _label_beats(inputs: "list[Input]", settings: "Settings", jobs: int | None) -> int:
    """Return how many could be labelled."""
    from ecgnet.commands.batch import annotate_files
    from ecgnet.results.description import describe_gravest

    inputs, findings = _named_as_reviewed(inputs, settings), []
    bars = progress_bars()
    task = bars.add_task("labelling", total=1)
    outcomes = annotate_files(
        inputs, settings, jobs, lambda share: bars.update(task, completed=share)
    )
    with bars, closing(outcomes):
        for outcome in outcomes:
            bars.stop()  # or rich would send standard output to the bar's stream
            _show(outcome)
            bars.start()
            if outcome.summary:
                findings.append((outcome.input.name, outcome.summary["findings"]))
    if len(findings) > 1:
        say(describe_gravest(findings))
    return len(findings)


def _named_as_reviewed(inputs: "list[Input]", settings: "Settings") -> "list[Input]":
    """Of inputs that share a name, the one that was reviewed under it keeps it, and its review."""
    from ecgnet.readers import open_recording
    from ecgnet.readers.folders import name_outputs
    from ecgnet.review.history import SavedHistory, review_file

    out, inputs = settings.outputs.folder, list(inputs)
    names, unclaimed = {item.name for item in inputs}, {}
    for index, item in enumerate(inputs if any(out.glob("*.review.json")) else ()):
        (alone,) = name_outputs([item.path], out)
        if alone.name in names or not (review := review_file(out, alone.name)).exists():
            continue
        unclaimed[alone.name] = review
        # A bad file is reported when its turn comes.
        with suppress(EcgnetError, OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", EcgnetWarning)
            SavedHistory(review, open_recording(item.path, settings.fs, settings.leads))
            inputs[index] = replace(item, name=alone.name)
            names.add(alone.name)
    for name in unclaimed.keys() - names:
        complain(f"{unclaimed[name]}: fits none of the inputs, so it is not applied", "warning")
    return inputs


def _show(outcome: "Outcome") -> None:
    from ecgnet.readers import recording_name
    from ecgnet.results.description import describe

    path, name = outcome.input.path, outcome.input.name
    for notice in outcome.warnings:
        complain(notice, "warning")
    if outcome.summary is None:
        complain(outcome.error)
        return
    if name != recording_name(path):
        complain(f"{path}: its results are named {name}, so as to overwrite nothing", "warning")
    leads, fs = outcome.summary["leads"], outcome.summary["fs"]
    say(f"{path}: using {', '.join(leads)} at {fs:g} Hz")
    if outcome.review:
        say(f"{path}: {outcome.review}")
    say(describe(outcome.summary))
