"""How often the findings on intervals agree with the diagnoses of resting and handheld ECGs."""

import argparse
import csv
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from ecgnet.databases.locations import database_folder
from ecgnet.errors import EcgnetWarning
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.pipeline.intervals import with_bounds
from ecgnet.readers import open_recording
from ecgnet.results.findings import OF_INTERVALS
from ecgnet.results.summary import summarise

# SNOMED's. That database does not tell complete bundle branch block from incomplete.
BUNDLE_CODES, FIRST_DEGREE_CODE = {"59118001", "164909002"}, "270492004"
SINUS_CODES = {"426177001", "426783006", "427084000", "427393009"}
BUNDLE, FIRST_DEGREE, NORMAL = "bundle branch block", "first-degree block", "normal"


def diagnosed() -> Iterator[tuple[str, Path, dict[str, bool]]]:
    """Normal is a rhythm of the sinus node at any rate, with no other diagnosis."""
    for path in sorted(database_folder("ecg-arrhythmia").rglob("*.hea")):
        codes = set(re.findall(r"\d+", path.read_text().split("Dx:")[1].splitlines()[0]))
        kinds = bool(codes & BUNDLE_CODES), FIRST_DEGREE_CODE in codes, codes <= SINUS_CODES
        yield "ecg-arrhythmia", path, dict(zip((BUNDLE, FIRST_DEGREE, NORMAL), kinds, strict=True))
    for path in sorted(database_folder("ludb").rglob("*.hea")):
        text = path.read_text(errors="replace").split("<diagnoses>:")[1]
        is_normal = not re.search(r"#(?!Rhythm: Sinus|Electric axis)", text)
        kinds = "#Complete" in text, "#I degree AV" in text, is_normal
        yield "ludb", path, dict(zip((BUNDLE, FIRST_DEGREE, NORMAL), kinds, strict=True))
    folder = database_folder("cinc2017")
    rated = dict(csv.reader(next(folder.rglob("REFERENCE-v3.csv")).read_text().splitlines()))
    for path in sorted(folder.rglob("*.hea")):
        yield "cinc2017", path, {NORMAL: rated[path.stem] == "N"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a training run (default: the shipped model)")
    annotator = load_annotator(parser.parse_args().model)
    warnings.simplefilter("ignore", EcgnetWarning)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for database, path, kinds in diagnosed():
        if not any(kinds.values()):
            continue
        source = open_recording(path, None, None)
        beats = with_bounds(annotator(source), source, annotator.delineator)
        names = {each["name"] for each in summarise(beats, source)["findings"]} & {*OF_INTERVALS}
        for kind in filter(kinds.get, kinds):
            counts[f"{database}, {kind}"].update([*names, "all", *["any"] * bool(names)])
    columns = [*OF_INTERVALS[::-1], "any"]
    print("| | ECGs |", " | ".join(columns), "|\n" + "|---" * 6 + "|")
    for name, own in sorted(counts.items()):
        cells = [f"{100 * own[each] / own['all']:.1f}% ({own[each]})" for each in columns]
        print(f"| {name} | {own['all']:,} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
