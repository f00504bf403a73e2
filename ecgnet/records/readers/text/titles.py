"""Telling the columns' titles from the other text above a table.

Titles become lead names and so reach the outputs. Other text may name the patient and must not.
"""

import re

from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.text.cells import WHITESPACE, split
from ecgnet.records.readers.text.columns import is_unit, name_and_unit

_AMOUNT = r"\d*[.,]?\d+(?:e[-+]?\d+)?"
_TIME_UNIT = r"(?:[mµμu]|milli|micro)?s(?:ec(?:ond)?s?)?"
RATE_TITLE = re.compile(
    r"\W*?(?:(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|(?:mess|abtast)(?:rate|frequenz))\W*(?:hz\W*)?"
    r"(?P<rate>\d+(?:[.,]\d+)?)\s*(?:(?P<kilo>k)?hz|hertz|sps|(?:samples)?/s(?:ec(?:ond)?)?)?"
    r"|(?P<named>(?:sampl\w*[ _]?(?:interval|period)|interval|dt)\W*?)?"
    rf"(?P<interval>{_AMOUNT})\s*(?P<unit>{_TIME_UNIT})(?(named)(?:/sample)?|/sample))\W*",
    re.I,
)
PERSONAL = re.compile(
    r"\W*((first|last|full|sur|vor|nach)?[ _]?name|patient|subject|mrn\b|dob\b|.*birth|.*geburt)",
    re.I,
)


def find_titles(
    lines: list[str], delimiter: str, shape: tuple[bool, ...]
) -> tuple[list[str], list[str], int]:
    """Each column's title and unit, and the titles' line: the last one, if there are none.

    `shape` says which columns hold values.
    """
    width = len(shape)
    rows = {
        index: _cells(line, delimiter, shape)
        for index, line in enumerate(lines)
        if re.search(r"\w", line) and not RATE_TITLE.fullmatch(line)
    }
    rows = {index: cells for index, cells in rows.items() if len(cells) == width}
    units = [""] * width
    if rows and _is_units(rows[max(rows)], below_titles=len(rows) > 1):
        units = rows.pop(max(rows))
    # The first column may lack a title, as an index does. Other rows with holes are notes.
    full = [
        index
        for index, cells in rows.items()
        if all(
            cell or not has_values for cell, has_values in zip(cells[1:], shape[1:], strict=True)
        )
    ]
    named = [index for index in full if any(map(_names_ecg, rows[index]))]
    if not full:
        return [""] * width, units, len(lines) - 1
    line = named[-1] if named and (width == 1 or _may_be_units(rows[full[-1]])) else full[-1]
    titles = rows[line]
    if width == 1:
        titles = [_lone_title(titles[0])]
    elif PERSONAL.match(titles[0]) and line not in named and shape[0]:
        titles = [""] * width
    return ["" if title.isdigit() else title for title in titles], units, line


def is_title(text: str) -> bool:
    return _names_ecg(text) or is_unit(name_and_unit(text.strip())[1]) or len(text.split()) == 1


def _cells(line: str, delimiter: str, shape: tuple[bool, ...]) -> list[str]:
    line = re.sub(r"^\s*(#+|%+|//)\s*(?=[^,;\s])", "", line)
    if delimiter == WHITESPACE and re.match(r"\s*\w", line):
        line = re.sub(r"\s+(?=[\[(])", "_", line)  # keeps a unit with its title
    cells = split(line, delimiter)
    while len(cells) > len(shape) and not cells[-1]:
        cells.pop()
    if not any(shape[len(cells) :]):
        return cells + [""] * (len(shape) - len(cells))
    return ["", *cells] if len(cells) > 1 else cells  # R gives its row names no title


def _names_ecg(title: str) -> bool:
    return Channel(0, name_and_unit(title)[0]).is_ecg


def _is_units(cells: list[str], below_titles: bool) -> bool:
    known = [is_unit(cell) or bool(re.fullmatch(r"[\[(].*[\])]", cell)) for cell in cells if cell]
    names = any(_names_ecg(cell) and not is_unit(cell) for cell in cells)
    return not names and any(known) and (below_titles or all(known))


def _may_be_units(cells: list[str]) -> bool:
    return not any(re.search(r"[\d\s]", cell) for cell in cells)


def _lone_title(title: str) -> str:
    """Above a single column any line fits as its title, so keep only what is surely no name."""
    name, unit = name_and_unit(title)
    channel, words = Channel(0, name, unit), len(re.findall(r"[^\W_]+", name))
    if not ((channel.is_ecg and words <= 2) or (channel.is_other and words == 1)):
        name = "ECG" if channel.is_ecg else ""
    return f"{name} [{unit}]" if is_unit(unit) else name
