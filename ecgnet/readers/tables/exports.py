"""Exports that describe their own columns. Each function gives None for a file of another kind.

Only rates, units, the start and the names of columns are taken from a description.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecgnet.readers.channels import Channel, millivolts_in
from ecgnet.readers.dates import start_from, start_in
from ecgnet.readers.kinds import plain_name
from ecgnet.readers.signals import Request
from ecgnet.readers.tables.cells import NUMBERS, Table, filled, is_value, used_width
from ecgnet.readers.tables.columns import Clock, Column, Layout
from ecgnet.readers.tables.layout import first_samples, stated_rate, title_rate, title_start

_ENTRY = re.compile(r'("[^"]*"|[^,;\t]+)[,;\t][\s"]*(.*?)[\s",;]*')
_RATE = re.compile(r"(\d{2,5}(?:[.,]\d+)?)\s*[^\d.,:/]+")
_MOST_LINES = 60
_CHANNELS = re.compile(r"\W*(\d{1,3}) channels?\W*", re.I)
_COUNT = re.compile(r"\d+(\.0| samples?)?")
_LEVELS = 4  # the dataset's folder, and those of a subject, a session and a kind of data
_LONGEST_BYTES = 2**24


def apple_layout(notes: list[str]) -> Layout | None:
    """Apple Health: lines of key and value, then one sample in µV per line.

    The keys follow the phone's language, so the export is known by its values.
    """
    values = []
    first = 0
    for first, line in enumerate([*notes[:_MOST_LINES], "0"]):  # noqa: B007
        if line == NUMBERS or is_value(line.strip('\t ,;"')):
            break
        if entry := _ENTRY.fullmatch(line):
            if is_value(entry[1].strip('"')):
                return None  # a row of a table
            values.append(entry[2])
    rates = [match[1] for value in values[-4:] if (match := _RATE.fullmatch(value))]
    if len(values) < 3 or not millivolts_in(values[-1]) or (not rates and len(values) < 6):
        return None
    fs = stated_rate(rates[-1]) if rates else None
    start = next(filter(None, map(start_in, values)), None)  # a birth date has no time
    return Layout(first, 1, [Column(0, "Lead I", values[-1])], fs=fs, start=start)


def opensignals_layout(request: Request, table: Table) -> Layout | None:
    """OpenSignals (BITalino, biosignalsplux), described by a comment in JSON."""
    at = next((i for i, line in enumerate(table.notes[:5]) if _is_description(line)), None)
    if at is None:
        return None
    first, cells = first_samples(request, table, at + 1)
    with request.parsing("OpenSignals"):
        line = table.notes[at]
        line = line.replace('""', '"') if line.startswith('"') else line
        described = json.loads(line[line.index("{") : line.rindex("}") + 1])
        devices = [described] if "sampling rate" in described else list(described.values())
        devices.sort(key=lambda device: device.get("position", 0))  # their columns lie side by side
        titles = [str(title) for device in devices for title in device["column"]]
        sensors, offset = [], 0
        for device in devices:
            sensors += _sensors(device, offset)
            offset += len(device["column"])
        fs = float(devices[0]["sampling rate"])
        day, clock_time = (str(devices[0].get(key)) for key in ("date", "time"))
    if len(titles) > len(cells):
        raise request.invalid("OpenSignals", "it has fewer columns than its header names")
    names = [name for _, name, _ in sensors]
    signals = [
        Column(place, name if names.count(name) == 1 else f"{name} {titles[place]}", unit)
        for place, name, unit in sensors
    ]
    start, clock = start_from(day.split("-"), clock_time.split(":")), None
    if "nSeq" in titles:
        clock = Clock(Column(titles.index("nSeq")), None, counts=True, wraps=True)
    return Layout(first, len(cells), signals, clock, fs, start)


def _is_description(line: str) -> bool:
    return bool(re.match(r'"?#?\s*\{', line)) and "sampling rate" in line


def _sensors(device: dict[str, Any], offset: int) -> list[tuple[int, str, str]]:
    """The place, name and unit of each analogue channel."""
    columns, labels = device["column"], device.get("label") or []
    sensors = device.get("sensor") or labels
    labels = labels if len(labels) == len(sensors) else columns[len(columns) - len(sensors) :]
    places = list(range(len(columns) - len(sensors), len(columns)))
    if all(label in columns for label in labels):
        places = [columns.index(label) for label in labels]
    found = []
    for place, sensor, label in zip(places, sensors, labels, strict=True):
        name = str(label if re.match("RAW|CUSTOM|$", sensor, re.I) else sensor)
        in_mv = device.get("convertedValues") and Channel(0, sensor).is_ecg
        found.append((offset + place, name, "mV" if in_mv else ""))
    return found


def acqknowledge_layout(request: Request, table: Table) -> Layout | None:
    """BIOPAC's AcqKnowledge and Student Lab.

    The header is the graph's file name, the interval, the number of channels, and a line each for
    every channel's name and unit. Newer versions add a row of CH numbers and one of sample counts.
    """
    head, top = table.notes, table.notes[:12]
    counts = [(i, int(m[1])) for i, line in enumerate(top) if (m := _CHANNELS.fullmatch(line))]
    if not counts or not any("/sample" in line for line in top[: counts[0][0]]):
        return None
    at, count = counts[0]
    spacing = 1 if any(head[at + 1 : at + 2]) else 2  # line ends that were converted twice
    end = at + spacing * (2 * count + 1)
    described = [line.strip('\t ,;"') for line in head[at + spacing : end : spacing]]
    first, cells = first_samples(request, table, end)
    is_titled = any(re.search(r"\bCH ?\d", line) for line in head[end:first])
    is_counted = any("sample" in line for line in head[end:first])
    if is_titled and not is_counted and all(_COUNT.fullmatch(str(c)) for c in filled(cells)):
        first, cells = first_samples(request, table, first + 1)

    if len(cells) < count:
        raise request.invalid("AcqKnowledge", "it has fewer columns than its header names")
    # A time column may come first, rounded too coarsely to be of use.
    offset = int(used_width(table.head[first : first + 20]) > count)
    signals = [Column(offset + i, described[2 * i], described[2 * i + 1]) for i in range(count)]
    fs = next(filter(None, map(title_rate, top[:at])), None)
    width = max(len(cells), offset + count)
    return Layout(first, width, signals, fs=fs, start=title_start(head[:first]))


def bids_layout(request: Request, table: Table) -> Layout | None:
    """BIDS physiology: a table without titles, whose rate and columns are in JSON files."""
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
        if is_physio and request.fs is None and not any(map(str.isalpha, "".join(table.notes[:1]))):
            raise request.error(
                f"its BIDS description {name.stem}.json is missing; put it beside it, or give "
                "--fs HZ and --leads INDEX"
            )
        return None

    first, cells = first_samples(request, table, 0)
    titles = about.get("Columns")
    if not isinstance(titles, list) or not used_width([cells]) <= len(titles) <= len(cells):
        raise request.error(f"has {len(cells)} columns, unlike Columns in its JSON file; mend that")
    with request.parsing("BIDS"):
        fs = float(about.get("SamplingFrequency") or 0) or None
        # "cardiac" is often a finger's pulse, so it stands back for a column named as ECG.
        lead = None if any(Channel(0, title).is_ecg for title in titles) else "cardiac"
        signals = [
            Column(place, title, _unit(about, title), is_lead=title.lower() == lead)
            for place, title in enumerate(titles)
        ]
    return Layout(first, len(cells), signals, fs=fs)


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
