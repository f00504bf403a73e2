"""The text files of OpenSignals (BITalino, biosignalsplux), described by a comment in JSON.

Only the rate and the names of the columns and sensors are taken from it.
"""

import json
import re
from typing import Any

from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.signals import Request
from ecgnet.records.readers.text.columns import Clock, Column, Layout
from ecgnet.records.readers.text.layout import first_samples


def opensignals_layout(request: Request, head: list[str]) -> Layout | None:
    """None if the file is no such export."""
    at = next((i for i, line in enumerate(head[:5]) if _is_description(line)), None)
    if at is None:
        return None
    first, delimiter, cells = first_samples(request, head, at + 1)
    with request.parsing("OpenSignals"):
        line = head[at].replace('""', '"') if head[at].startswith('"') else head[at]
        described = json.loads(line[line.index("{") : line.rindex("}") + 1])
        devices = [described] if "sampling rate" in described else list(described.values())
        devices.sort(key=lambda device: device.get("position", 0))  # their columns lie side by side
        titles = [str(title) for device in devices for title in device["column"]]
        sensors, offset = [], 0
        for device in devices:
            sensors += _sensors(device, offset)
            offset += len(device["column"])
        fs = float(devices[0]["sampling rate"])
    if len(titles) > len(cells):
        raise request.invalid("OpenSignals", "it has fewer columns than its header names")
    names = [name for _, name, _ in sensors]
    signals = [
        Column(place, name if names.count(name) == 1 else f"{name} {titles[place]}", unit)
        for place, name, unit in sensors
    ]
    clock = None
    if "nSeq" in titles:
        clock = Clock(Column(titles.index("nSeq")), None, counts=True, wraps=True)
    return Layout(first, delimiter, len(cells), signals, clock, fs)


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
