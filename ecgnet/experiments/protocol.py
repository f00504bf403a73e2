"""What a row of a comparison was scored on. Only rows of one protocol can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ecgnet.experiments.published import lookup
from ecgnet.records.labels import label_set
from ecgnet.training.runs import Run


@dataclass(frozen=True)
class Protocol:
    databases: tuple[str, ...] = field(compare=False)
    labels: tuple[str, ...]  # the label sets' names: two can have the same classes
    classes: tuple[str, ...]
    test_records: frozenset[str]
    beats: int | None = field(compare=False)  # a draw may follow the seed; None for recordings
    scored: tuple[str, ...]  # the rules for which beats and minutes count
    seen: bool

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Protocol":
        """Runs that are averaged, as over folds, count together."""

        def distinct(*paths: str) -> tuple[str, ...]:
            return tuple(sorted({str([lookup(r.metrics, p) for p in paths]) for r in runs}))

        beats = {k: v["beats"] for run in runs for k, v in run.metrics.get("records", {}).items()}
        of_beats = any(run.metrics["unit"] == "beats" for run in runs)
        rules = ("draw.seen", "draw.unseen", "score_from_s") if of_beats else ()
        return cls(
            tuple(dict.fromkeys(run.metrics["database"] for run in runs)),
            tuple(dict.fromkeys(map(_label_map, runs))),
            tuple(dict.fromkeys(name for run in runs for name in run.metrics["classes"])),
            frozenset(name for run in runs for name in run.metrics["patients"]),
            sum(beats.values()) if of_beats else None,
            distinct(*(f"config.data.{key}" for key in rules)),
            any("seen" in run.metrics["figures"] for run in runs),
        )

    def __str__(self) -> str:
        patients = "some of training patients" if self.seen else "all of unseen patients"
        tested = f"{len(self.test_records):,} test recordings, {patients}"
        if self.beats is not None:
            tested = f"{self.beats:,} beats in {len(self.test_records)} test records, {patients}"
        named = f" ({', '.join(self.labels)})" if any(self.labels) else ""
        return (
            f"{', '.join(self.databases)}; classes {', '.join(self.classes)}{named}; "
            f"{tested if self.test_records else 'no test record'}"
        )


def _label_map(run: Run) -> str:
    """A label set's name, or the members of the classes that are more than their name."""
    labels = run.metrics.get("labels") or run.metrics["config"]["labels"]
    if isinstance(labels, str):
        return labels
    symbols = label_set(labels).symbols.items()
    return ", ".join(f"{k}: {' '.join(v)}" for k, v in symbols if list(v) != [k])


def differences(protocols: Sequence[Protocol]) -> list[str]:
    words = {
        "labels": "classes",
        "classes": "classes",
        "test_records": "test records",
        "scored": "scored beats",
        "seen": "training on test patients",
    }
    found = (word for key, word in words.items() if len({getattr(p, key) for p in protocols}) > 1)
    return list(dict.fromkeys(found))
