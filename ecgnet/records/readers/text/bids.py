"""BIDS physiology: a table without titles, whose rate and columns are in JSON files."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.kinds import plain_name
from ecgnet.records.readers.signals import Request
from ecgnet.records.readers.text.columns import Column, Layout
from ecgnet.records.readers.text.layout import first_samples

_LEVELS = 4  # the dataset's folder, and those of a subject, a session and a kind of data
_LONGEST_BYTES = 2**24


def bids_layout(request: Request, head: list[str]) -> Layout | None:
    """None if no such description is there."""
    name = plain_name(request.path.absolute())
    is_physio = name.name.endswith("_physio.tsv")
    about: dict[str, Any] = {}
    for sidecar in _inherited(name) if is_physio else [name.with_suffix(".json")]:
        try:
            with sidecar.open("rb") as file:
                about |= json.loads(file.read(_LONGEST_BYTES))
        except (OSError, ValueError, TypeError, RecursionError) as error:
            if is_physio:
                raise request.error(f"{sidecar.name} is not valid JSON; mend it") from error
    if not {"Columns", "SamplingFrequency"} <= about.keys() and not (is_physio and about):
        if is_physio and request.fs is None and not any(c.isalpha() for c in "".join(head[:1])):
            raise request.error(
                f"its BIDS description {name.stem}.json is missing; put it beside it, or give "
                "--fs HZ and --leads INDEX"
            )
        return None

    first, delimiter, cells = first_samples(request, head, 0)
    titles = about.get("Columns")
    if not isinstance(titles, list) or len(titles) not in (
        len(cells),
        len(cells) - (not cells[-1]),
    ):
        raise request.error(f"has {len(cells)} columns, unlike Columns in its JSON file; mend that")
    with request.parsing("BIDS"):
        fs = float(about.get("SamplingFrequency") or 0) or None
        # "cardiac" is often a finger's pulse, so it stands back for a column named as ECG.
        lead = None if any(Channel(0, title).is_ecg for title in titles) else "cardiac"
        signals = [
            Column(place, title, _unit(about, title), is_lead=title.lower() == lead)
            for place, title in enumerate(titles)
        ]
    return Layout(first, delimiter, len(cells), signals, fs=fs)


def _inherited(name: Path) -> Iterator[Path]:
    """The JSON files that apply, the most general first: those whose name is part of ours."""
    folders = list(name.parents)[:_LEVELS]
    roots = [i for i, f in enumerate(folders) if (f / "dataset_description.json").is_file()]
    entities = set(name.stem.split("_"))
    for folder in reversed(folders[: roots[0] + 1 if roots else 1]):
        sidecars = sorted(folder.glob("*physio.json"), key=lambda path: len(path.name))
        yield from (path for path in sidecars if set(path.stem.split("_")) <= entities)


def _unit(about: dict[str, Any], title: str) -> str:
    entry = about.get(title)
    return str(entry.get("Units", "")) if isinstance(entry, dict) else ""
