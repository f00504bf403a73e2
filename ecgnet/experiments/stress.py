"""Running models over records with added noise, and scoring them by EC57."""

import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ecgnet.databases.locations import DS2, database_folder
from ecgnet.dsp.noise import CLEAN_START_S, add_noise, noisy_periods
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.pipeline.annotator import load_annotator
from ecgnet.readers.labelled import LabelledRecord
from ecgnet.records.annotations import Annotations
from ecgnet.records.labels import wfdb_symbols
from ecgnet.records.recording import Recording
from ecgnet.scoring.ec57 import BeatComparison, compare
from ecgnet.scoring.folders import with_intervals

FORMAT = 1
System = Callable[[LabelledRecord], Annotations]


def load_system(run: Path | None, detector: str | None) -> System:
    """A run's model, or the shipped one. The detector "reference" gives it the true beat times."""
    if detector != "reference":
        annotator = load_annotator(run, detector)
        return lambda record: annotator(record.recording).as_annotations()
    if run is None:
        raise EcgnetError("--detector reference needs a training run; name one with --model")
    from ecgnet.checkpoints.labeller import load_labeller

    labeller = load_labeller(run)

    def label(record: LabelledRecord) -> Annotations:
        labels, _ = labeller.label(record.recording, record.beats.sample)
        return Annotations(record.beats.sample, wfdb_symbols(labels), record.recording.fs)

    return label


def choose_records(
    database: str, names: Sequence[str] | None, extension: str, root: str | None
) -> list[Path]:
    """Of a database or a folder: those named, else DS2 of MIT-BIH, else all that have labels."""
    is_folder = Path(database).name != database or any(Path(database).glob("*.hea"))
    folder = Path(database) if is_folder else database_folder(database, root)
    if not names:
        labelled = sorted(path.stem for path in folder.glob(f"*.{extension}"))
        names = DS2 if folder.name == "mitdb" and set(DS2) <= set(labelled) else labelled
    if not names:
        raise EcgnetError(f"{folder}: holds no *.{extension} file; check --database, --reference")
    for name in names:
        if not (folder / f"{name}.hea").is_file():
            raise EcgnetError(f"{folder / name}.hea: no such record; check --records")
    return [folder / name for name in dict.fromkeys(names)]


def warn_if_seen(run: Path, records: Sequence[Path]) -> None:
    try:
        metrics = json.loads((run / "metrics.json").read_text(encoding="utf-8"))
        trained = set(metrics["training_records"])
        seen = [
            p.name for p in records if p.name in trained and p.parent.name in metrics["database"]
        ]
    except (OSError, ValueError, KeyError):
        return  # a bare checkpoint does not say what it was trained on
    if seen:
        message = f"{run} was trained on {', '.join(seen)}, so its metrics here flatter it"
        warnings.warn(message, EcgnetWarning, stacklevel=2)


def stress(
    systems: Mapping[str, System],
    records: Iterable[LabelledRecord],
    noises: Sequence[Recording],
    snrs_db: Sequence[float],
    alternate: bool = False,
    advance: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Score every system without noise, then in each noise at each SNR.

    Each of the "conditions" has a summary for each of its "models", and in "paired" how each
    later system differs from the first. `advance` is called after each record and condition.
    """
    if not all(abs(snr) <= 200 for snr in snrs_db):
        raise EcgnetError("an SNR is no number from -200 to 200 dB; check --snr")
    conditions: list[tuple[Recording | None, float]] = [(None, math.inf)]
    conditions += [(noise, snr) for noise in noises for snr in snrs_db]
    tallies: list[dict[str, dict[str, BeatComparison]]] = [
        {n: {} for n in systems} for _ in conditions
    ]
    for record in records:
        if not noisy_periods(len(record.recording), record.recording.fs):
            raise EcgnetError(
                f"{record.name}: ends before the noise starts at {CLEAN_START_S} s; "
                "choose longer records with --records"
            )
        for (noise, snr), tally in zip(conditions, tallies, strict=True):
            noisy = record if noise is None else add_noise(record, noise, snr, alternate)
            for name, system in systems.items():
                tally[name][record.name] = compare(record.annotations, system(noisy))
            advance()
    results = [
        {"noise": None, "snr_db": None} if noise is None else {"noise": noise.name, "snr_db": snr}
        for noise, snr in conditions
    ]
    return {
        "format": FORMAT,
        "alternate": alternate,
        "conditions": [each | _summaries(t) for each, t in zip(results, tallies, strict=True)],
    }


def _summaries(tally: dict[str, dict[str, BeatComparison]]) -> dict[str, Any]:
    scored = {name: with_intervals(comparisons) for name, comparisons in tally.items()}
    (_, (_, first)), *later = scored.items()
    return {
        "models": {name: summary for name, (summary, _) in scored.items()},
        "paired": {name: drawn.paired(first) for name, (_, drawn) in later if drawn and first},
    }
