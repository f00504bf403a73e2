"""The ECG export of Apple Health: lines of key and value, then one sample in µV per line.

The keys follow the phone's language, so the export is known by its values. Only the rate and the
unit are taken from them.
"""

import re

from ecgnet.records.readers.channels import millivolts_in
from ecgnet.records.readers.text.cells import SINGLE, is_value, split
from ecgnet.records.readers.text.columns import Column, Layout
from ecgnet.records.readers.text.layout import stated_rate

_ENTRY = re.compile(r'("[^"]*"|[^,;\t]+)[,;\t][\s"]*(.*?)[\s",;]*')
_RATE = re.compile(r"(\d{2,5}(?:[.,]\d+)?)\s*[^\d.,:/]+")
_MOST_LINES = 60


def apple_layout(head: list[str]) -> Layout | None:
    """None if the file is no such export."""
    values = []
    first = 0
    for first, line in enumerate([*head[:_MOST_LINES], "0"]):  # noqa: B007
        if is_value(split(line, SINGLE)[0]):
            break
        if entry := _ENTRY.fullmatch(line):
            if is_value(entry[1].strip('"')):
                return None  # a row of a table
            values.append(entry[2])
    rates = [match[1] for value in values[-4:] if (match := _RATE.fullmatch(value))]
    if len(values) < 3 or not millivolts_in(values[-1]) or (not rates and len(values) < 6):
        return None
    fs = stated_rate(rates[-1]) if rates else None
    return Layout(first, SINGLE, 1, [Column(0, "Lead I", values[-1])], fs=fs)
