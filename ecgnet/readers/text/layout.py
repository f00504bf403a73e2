"""Finding the table in a text file: its delimiter, its titles and its first row.

Titles become lead names and so reach the outputs. Other text may name the patient and must not.
"""

import re
from collections import Counter

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import Start, start_in_text
from ecgnet.readers.signals import Request, rate_from_interval
from ecgnet.readers.text.cells import (
    SINGLE,
    WHITESPACE,
    has_digits,
    is_comment,
    is_missing,
    is_value,
    number,
    split,
)
from ecgnet.readers.text.columns import (
    SECONDS_IN,
    Layout,
    is_unit,
    name_and_unit,
    sort_columns,
    start_of_rows,
)
from ecgnet.records.limits import LOWEST_FS, SHORTEST_S, check_duration

_SPACED_NUMBERS = re.compile(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*")
_TWO_INTEGERS = re.compile(r"\s*([-−+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")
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


def table_layout(request: Request, head: list[str]) -> Layout:
    numeric = [line for line in head if has_digits(line) and not is_comment(line)]
    if not numeric:
        check_duration(0, request.path)
    body = numeric[len(numeric) // 2 :]  # the later lines are clear of any titles
    delimiter = _delimiter(request, head, body)
    shapes = Counter(tuple(map(is_value, split(line, delimiter))) for line in body[-100:])
    shape = shapes.most_common(1)[0][0]
    if not any(shape):
        raise request.error(
            f"holds no columns of numbers; at least {SHORTEST_S} s are needed, one sample per row"
        )

    first, shape = _with_ragged_rows(head, _first_row(head, delimiter, shape), delimiter, shape)
    titles, units, title_line = find_titles(head[:first], delimiter, shape)
    if title_line < first - 1 and _may_be_damaged_row(head[first - 1], delimiter):
        request.warn(f"line {first} is neither titles nor samples; left out")
    rows = [split(line, delimiter) for line in head[first:] if has_digits(line)]
    signals, clock = sort_columns(titles, units, rows)
    fs = next(filter(None, map(title_rate, head[:first])), None)
    start = start_of_rows(titles, rows) or title_start(head[:first])
    return Layout(first, delimiter, len(titles), signals, clock, fs, start)


def first_samples(request: Request, head: list[str], start: int) -> tuple[int, str, list[str]]:
    """The first row of numbers from line `start` on, its delimiter and its cells.

    It serves exports whose own header says what the columns are.
    """
    body = [line for line in head[start:] if has_digits(line) and not is_comment(line)][-100:]
    marks = (mark for mark in "\t;" if any(mark in line for line in body))
    delimiter = next(marks, "") or (_delimiter(request, head[start:], body) if body else SINGLE)
    for index in range(start, len(head)):
        cells = split(head[index], delimiter)
        fitting = [number(cell) is not None or is_value(cell) for cell in cells if cell]
        if sum(fitting) > len(fitting) / 2 and not is_comment(head[index]):
            return index, delimiter, cells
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
    return next(filter(None, (start_in_text(match["moment"]) for match in matches)), None)


def stated_rate(text: str) -> float | None:
    """512,844 is about 513 Hz, but 1,000 is a thousand: no ECG is sampled at 1 Hz."""
    rate = number(text)
    return rate * 1000 if rate and rate < LOWEST_FS and re.search(r"[.,]\d{3}$", text) else rate


def _delimiter(request: Request, head: list[str], body: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line) for line in body]

    def is_usual(mark: str) -> bool:
        return sum(mark in line for line in bare) > len(bare) / 2

    for mark in "\t;|":
        if is_usual(mark):
            return mark
    if all(_TWO_INTEGERS.fullmatch(line) for line in bare[:-1]) and any("," in b for b in bare):
        return SINGLE if _is_decimal_comma(request, head, bare) else ","
    if is_usual(",") and not all(_SPACED_NUMBERS.fullmatch(line) for line in bare[:-1]):
        return ","
    for mark in "\t;,":  # only the rows with a marker have a second cell
        titled = any(_names_ecg(line.partition(mark)[0]) for line in head[:3] if mark in line)
        if titled and any(re.search(rf"\d\.\d+{mark}", line) for line in head):
            return mark
    whole = sum(is_value(split(line, SINGLE)[0]) and "." in line for line in body)
    spaced = sum(len(line.split()) > 1 for line in bare)
    return WHITESPACE if spaced > len(bare) / 2 >= whole else SINGLE


def _is_decimal_comma(request: Request, head: list[str], body: list[str]) -> bool:
    """Whether lines such as 12,345 are one number or two."""
    pairs = [match.groups() for line in body if (match := _TWO_INTEGERS.fullmatch(line))]
    tails = [tail for _, tail in pairs[:-1]]
    if any(tail is None or re.match(r"0\d|.*[eE]", tail) for tail in tails):
        return True
    if any(whole == "-0" for whole, _ in pairs):
        return True
    titles = [line for line in head if re.search(r"[^\W\d]", line) and not _is_gap(line, ",")]
    if titles and not PERSONAL.match(titles[-1]):
        if len(split(titles[-1], ",")) == 2:
            return False
        if is_title(titles[-1]):
            return True
    # Of many different fractions some would start with 0, and a constant one changes no beat.
    if not 1 < len(set(tails)) < 20:
        return False
    raise request.error(
        f"'{body[0].strip()}' may be two columns or one number with a decimal comma; "
        "add a first line that names the columns, such as 'ecg' or 'I,II'"
    )


def _is_gap(line: str, delimiter: str) -> bool:
    return all(map(is_missing, split(line, delimiter)))


def _first_row(head: list[str], delimiter: str, shape: tuple[bool, ...]) -> int:
    def is_row(index: int) -> bool:
        cells = split(head[index], delimiter)
        values = [cell for cell, wanted in zip(cells, shape, strict=False) if wanted]
        if is_comment(head[index]) or len(values) < sum(shape) or not any(map(is_value, values)):
            return False
        return is_value(values[0]) or all(is_value(cell) or is_missing(cell) for cell in values)

    first = next(index for index in range(len(head)) if head[index] and is_row(index))
    if _is_numbered_titles(head[first : first + 20], delimiter):
        return first + 1
    top = first
    while top and _is_gap(head[top - 1], delimiter):
        top -= 1
    marked = [i for i in range(top, first) if re.search(r'\w|""', head[i])]  # such as NaN
    doubled = not any(head[first + 1 : first + 8 : 2])
    if first - top > _SPACING_ROWS * (1 + doubled) + doubled and (top or delimiter != SINGLE):
        return top
    return marked[0] if marked else first


def _with_ragged_rows(
    head: list[str], first: int, delimiter: str, shape: tuple[bool, ...]
) -> tuple[int, tuple[bool, ...]]:
    """The first row and the table's whole shape, if rows leave out their empty last cells."""
    if delimiter in (WHITESPACE, SINGLE):
        return first, shape
    above = (i for i in reversed(range(first)) if re.search(r"[^\W\d]{2}|[IV]", head[i]))
    line = next((i for i in above if not is_value(split(head[i], delimiter)[0])), None)
    titles = [] if line is None else split(head[line].rstrip(f"{delimiter} "), delimiter)
    # A row may be as long as the titles. Any longer, and a number may have been split.
    width = min(max((row.count(delimiter) + 1 for row in head[first:]), default=0), len(titles))
    if line is not None and any(_names_ecg(t) and len(t.split()) < 4 for t in titles):
        width = len(titles)
        if len(titles) >= len(shape) and not _is_units(titles, below_titles=True):
            starts = (i for i in range(line + 1, first) if is_value(split(head[i], delimiter)[0]))
            first = next(starts, first)
    return first, shape + (False,) * (width - len(shape))


def _may_be_damaged_row(line: str, delimiter: str) -> bool:
    """Whether a line that lies between the titles and the samples holds a number."""
    is_note = is_comment(line) or RATE_TITLE.fullmatch(line)
    return not is_note and any(re.search(r"(?<!\w)\d", cell) for cell in split(line, delimiter))


def _is_numbered_titles(lines: list[str], delimiter: str) -> bool:
    """pandas titles unnamed columns 0, 1, 2..."""
    cells = split(lines[0], delimiter)
    numbers = cells[1:] if cells[0] == "" else cells
    if len(cells) < 2 or numbers != [str(n) for n in range(len(numbers))]:
        return False
    return cells[0] == "" or all("." in split(line, delimiter)[0] for line in lines[1:] if line)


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
    if Channel(0, name).is_beat_list:
        return "RR"
    if not ((channel.is_ecg and words <= 2) or (channel.is_other and words == 1)):
        name = "ECG" if channel.is_ecg else ""
    return f"{name} [{unit}]" if is_unit(unit) else name
