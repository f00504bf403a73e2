"""Finding the samples in a table, and the titles above them.

Titles become lead names and so reach the outputs. Other text may name the patient and must not.
"""

import re
from collections import Counter

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import Start, start_in
from ecgnet.readers.signals import Request, rate_from_interval
from ecgnet.readers.tables.cells import (
    Row,
    Table,
    filled,
    has_digits,
    is_comment,
    is_missing,
    is_value,
    line_spacing,
    number,
    used_width,
)
from ecgnet.readers.tables.columns import (
    SECONDS_IN,
    Layout,
    is_unit,
    name_and_unit,
    sort_columns,
    start_of_rows,
)
from ecgnet.records.limits import LOWEST_FS, SHORTEST_S, check_duration

Shape = tuple[bool, ...]  # which columns hold values

_SPACING_ROWS = 2  # up to so many empty rows above the first sample are layout, not a gap
_AMOUNT = r"\d*[.,]?\d+(?:e[-+]?\d+)?"
_TIME_UNIT = r"(?:[mµμu]|milli|micro)?s(?:ec(?:ond)?s?)?"
RATE_TITLE = re.compile(
    r"\W*?(?:(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|(?:mess|abtast)(?:rate|frequenz))\W*(?:hz\W*)?"
    r"(?P<rate>\d+(?:[.,]\d+)?)\s*(?:(?P<kilo>k)?hz|hertz|sps|(?:samples)?/s(?:ec(?:ond)?)?)?"
    r"|(?P<named>(?:sampl\w*[ _]?(?:interval|period)|interval|dt)\W*?)?"
    rf"(?P<interval>{_AMOUNT})\s*(?P<unit>{_TIME_UNIT})(?(named)(?:/sample)?|/sample))\W*",
    re.I,
)
_START_TITLE = re.compile(
    r"\W*((start(ed)?|record(ed|ing)|acquisition|date|time|on|at)[\W_]*){1,3}"
    r"(?P<moment>\d.{6,40}?)[\s\",;]*",
    re.I,
)
PERSONAL = re.compile(
    r"\W*((first|last|full|sur|vor|nach)?[ _]?name|patient|subject|mrn\b|dob\b|.*birth|.*geburt)",
    re.I,
)


def plain_layout(request: Request, table: Table) -> Layout:
    head = table.head
    numeric = [row for row in head if has_digits(row) and not is_comment(row)]
    if not numeric:
        check_duration(0, request.path)
    body = numeric[len(numeric) // 2 :]  # the later rows are clear of any titles
    shape = Counter(tuple(map(is_value, row)) for row in body[-100:]).most_common(1)[0][0]
    if not any(shape):
        raise request.error(
            f"holds no columns of numbers; at least {SHORTEST_S} s are needed, one sample per row"
        )

    first = _first_row(head, shape)
    if table.may_be_ragged:
        first, shape = _with_ragged_rows(head, first, shape)
    notes = table.notes[:first]
    above = {i: head[i] for i, note in enumerate(notes) if note and not RATE_TITLE.fullmatch(note)}
    titles, units, title_row = _find_titles(above, shape)
    last = above.get(first - 1, [])
    is_damaged = not is_comment(last) and any(re.search(r"(?<!\w)\d", str(cell)) for cell in last)
    if is_damaged and title_row not in (None, first - 1):
        request.warn(f"{table.place(first - 1)} is neither titles nor samples; left out")
    rows = list(filter(has_digits, head[first:]))
    signals, clock = sort_columns(titles, units, rows)
    if clock:  # a row without a time is no sample, but perhaps one of units
        first = next(index for index in range(first, len(head)) if has_digits(head[index]))
    fs = next(filter(None, map(title_rate, notes)), None)
    start = start_of_rows(titles, rows) or title_start(notes)
    return Layout(first, len(titles), signals, clock, fs, start)


def first_samples(request: Request, table: Table, start: int) -> tuple[int, Row]:
    """The first row of numbers from `start` on, for exports whose header describes the columns."""
    for index, row in enumerate(table.head[start:], start):
        fitting = [is_missing(cell) or is_value(cell) for cell in filled(row)]
        if sum(fitting) > len(fitting) / 2 and not is_comment(row):
            return index, row
    raise request.error(f"holds no samples; at least {SHORTEST_S} s of ECG are needed")


def title_rate(line: str) -> float | None:
    """The rate in Hz of a line such as "Sampling rate: 1 kHz" or "4 msec/sample"."""
    if not (match := RATE_TITLE.fullmatch(line)):
        return None
    if match["rate"]:
        return 1000 * (number(match["rate"]) or 0) if match["kilo"] else stated_rate(match["rate"])
    seconds = (number(match["interval"]) or 0) * SECONDS_IN.get(match["unit"].casefold(), 0)
    rate = rate_from_interval(seconds)
    return rate if rate >= LOWEST_FS or not match["named"] else None  # else some other interval


def title_start(lines: list[str]) -> Start:
    """From a line such as "Start time: 2026-01-05 09:30:00"."""
    matches = filter(None, map(_START_TITLE.fullmatch, lines))
    return next(filter(None, (start_in(match["moment"]) for match in matches)), None)


def stated_rate(text: str) -> float | None:
    """512,844 is about 513 Hz, but 1,000 is a thousand: no ECG is sampled at 1 Hz."""
    rate = number(text)
    return rate * 1000 if rate and rate < LOWEST_FS and re.search(r"[.,]\d{3}$", text) else rate


def _first_row(head: list[Row], shape: Shape) -> int:
    def is_samples(row: Row) -> bool:
        values = [cell for cell, wanted in zip(row, shape, strict=False) if wanted]
        if is_comment(row) or len(values) < sum(shape) or not any(map(is_value, values)):
            return False
        return is_value(values[0]) or all(is_value(cell) or is_missing(cell) for cell in values)

    first = next(index for index, row in enumerate(head) if is_samples(row))
    if _is_numbered_titles(head[first : first + 20]):
        return first + 1
    top = first
    while top and all(map(is_missing, head[top - 1])):
        top -= 1
    spacing = line_spacing(head[first:])
    if first - top >= (_SPACING_ROWS + 1) * spacing and (top or len(shape) > 1):
        return top
    marked = (i for i in range(top, first) if head[i] == [""] or filled(head[i]))  # such as NaN
    return next(marked, first)


def _is_numbered_titles(rows: list[Row]) -> bool:
    """pandas titles unnamed columns 0, 1, 2..."""
    top, *below = filter(None, rows)
    numbers = top[1:] if top[0] == "" else top
    if len(top) < 2 or numbers not in (counted := [*range(len(numbers))], [*map(str, counted)]):
        return False
    return top[0] == "" or all("." in str(row[0]) for row in below)


def _with_ragged_rows(head: list[Row], first: int, shape: Shape) -> tuple[int, Shape]:
    """The first row and the table's whole shape, if rows leave out their empty last cells."""
    worded = (i for i in reversed(range(first)) if _has_words(head[i]))
    if (at := next((i for i in worded if not is_value(head[i][0])), None)) is None:
        return first, shape
    titles = [str(cell) for cell in head[at][: used_width([head[at]])]]
    # A row may be as long as the titles. Any longer, and a number may have been split.
    width = min(max(map(len, head[first:]), default=0), len(titles))
    if any(names_ecg(title) and len(title.split()) < 4 for title in titles):
        width = len(titles)
        if width >= len(shape) and not _is_units(titles, below_titles=True):
            first = next(
                (i for i in range(at + 1, first) if any(map(is_value, head[i][:1]))), first
            )
    return first, shape + (False,) * (width - len(shape))


def _has_words(row: Row) -> bool:
    words = (cell for cell in row if isinstance(cell, str) and not is_missing(cell))
    return any(re.search(r"[^\W\d]{2}|[IV]", cell) for cell in words)


def _find_titles(above: dict[int, Row], shape: Shape) -> tuple[list[str], list[str], int | None]:
    """Each column's title and unit, and the titles' row."""
    width = len(shape)
    rows = {at: _aligned(row, shape) for at, row in above.items()}
    rows = {
        at: row for at, row in rows.items() if len(row) == width and re.search(r"\w", "".join(row))
    }
    units = [""] * width
    if rows and _is_units(rows[max(rows)], below_titles=len(rows) > 1):
        units = rows.pop(max(rows))
    # The first column may lack a title, as an index does. Other rows with holes are notes.
    valued = [place for place in range(1, width) if shape[place]]
    full = [at for at, row in rows.items() if all(row[place] for place in valued)]
    named = [at for at in full if any(map(names_ecg, rows[at]))]
    if not full:
        return [""] * width, units, None
    may_be_units = not any(re.search(r"[\d\s]", cell) for cell in rows[full[-1]])
    is_damaged_sample = any(map(is_value, rows[full[-1]][1:])) and "." in "".join(rows[full[-1]])
    at = named[-1] if named and (width == 1 or may_be_units or is_damaged_sample) else full[-1]
    titles = rows[at]
    if width == 1:
        titles = [_lone_title(titles[0])]
    elif PERSONAL.match(titles[0]) and at not in named and shape[0]:
        titles = [""] * width
    return ["" if re.fullmatch(r"\d+(\.0)?", title) else title for title in titles], units, at


def _aligned(row: Row, shape: Shape) -> list[str]:
    """A row of titles, with a cell for each column if it fits them."""
    cells = [str(cell) for cell in row[: max(used_width([row]), len(shape))]] or [""]
    cells[0] = re.sub(r"^(#+|%+|//)\s*(?=\S)", "", cells[0])
    if not any(shape[len(cells) :]):
        return cells + [""] * (len(shape) - len(cells))
    return ["", *cells] if len(cells) > 1 else cells  # R gives its row names no title


def names_ecg(title: str) -> bool:
    return Channel(0, name_and_unit(title)[0]).is_ecg


def _is_units(cells: list[str], below_titles: bool) -> bool:
    known = [is_unit(cell) or bool(re.fullmatch(r"[\[(].*[\])]", cell)) for cell in cells if cell]
    names = any(names_ecg(cell) and not is_unit(cell) for cell in cells)
    return not names and any(known) and (below_titles or all(known))


def _lone_title(title: str) -> str:
    """Above a single column any line fits as its title, so keep only what is surely no name."""
    name, unit = name_and_unit(title)
    channel, words = Channel(0, name, unit), len(re.findall(r"[^\W_]+", name))
    if Channel(0, name).is_beat_list:
        return "RR"
    if not ((channel.is_ecg and words <= 2) or (channel.is_other and words == 1)):
        name = "ECG" if channel.is_ecg else ""
    return f"{name} [{unit}]" if is_unit(unit) else name
