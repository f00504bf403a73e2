"""Finding the table in a text file: its delimiter, its titles and its first row."""

import re
from collections import Counter

from ecgnet.records.limits import LOWEST_FS, check_duration
from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.signals import Request
from ecgnet.records.readers.text.cells import (
    SINGLE,
    WHITESPACE,
    is_missing,
    is_value,
    number,
    split,
)
from ecgnet.records.readers.text.columns import Layout, is_unit, name_and_unit, sort_columns

_SPACED_NUMBERS = re.compile(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*")
_TWO_INTEGERS = re.compile(r"\s*([-−+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")
_RATE = re.compile(
    r"\W*(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|(?:mess|abtast)(?:rate|frequenz))\W*(?:hz\W*)?"
    r"(\d+(?:[.,]\d+)?)\s*(?:hz|hertz|sps)?\W*",
    re.I,
)
_PERSONAL = re.compile(r"\W*(name|patient|subject|dob\b|.*birth|.*geburt)", re.I)
_SPACING_ROWS = 2  # up to so many empty rows above the first sample are layout, not a gap


def table_layout(request: Request, head: list[str]) -> Layout:
    numeric = [line for line in head if re.search(r"\d", line) and not is_comment(line)]
    if not numeric:
        check_duration(0, request.path)
    body = numeric[len(numeric) // 2 :]  # the later lines are clear of any titles
    delimiter = _delimiter(request, head, body)
    shapes = Counter(tuple(map(is_value, split(line, delimiter))) for line in body[-100:])
    shape = shapes.most_common(1)[0][0]
    if not any(shape):
        raise request.error("holds no columns of numbers; save it with one sample per row")

    first = _first_row(head, delimiter, shape)
    titles, units = _titles(head[:first], delimiter, len(shape))
    rows = [split(line, delimiter) for line in head[first:] if re.search(r"\d", line)]
    signals, clock = sort_columns(titles, units, rows)
    rates = [match[1] for line in head[:first] if (match := _RATE.fullmatch(line))]
    fs = stated_rate(rates[0]) if rates else None
    return Layout(first, delimiter, len(titles), signals, clock, fs)


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not line.startswith("#N/A")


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
    if titles and not _PERSONAL.match(titles[-1]):
        if len(split(titles[-1], ",")) == 2:
            return False
        if _is_title(titles[-1]):
            return True
    # Of many different fractions some would start with 0, and a constant one changes no beat.
    if not 1 < len(set(tails)) < 20:
        return False
    raise request.error(
        f"'{body[0].strip()}' may be two columns or one number with a decimal comma; "
        "add a first line that names the columns, such as 'ecg' or 'I,II'"
    )


def _is_title(text: str) -> bool:
    name, unit = name_and_unit(text.strip())
    return Channel(0, name).is_ecg or is_unit(unit) or len(text.split()) == 1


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


def _is_numbered_titles(lines: list[str], delimiter: str) -> bool:
    """pandas titles unnamed columns 0, 1, 2..."""
    cells = split(lines[0], delimiter)
    numbers = cells[1:] if cells[0] == "" else cells
    if len(cells) < 2 or numbers != [str(n) for n in range(len(numbers))]:
        return False
    return cells[0] == "" or all("." in split(line, delimiter)[0] for line in lines[1:] if line)


def _titles(lines: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """The titles and units of the columns, from the rows just above the samples."""
    rows = []
    for line in lines:
        line = re.sub(r"^\s*(#+|%+|//)\s*(?=[^,;\t\s])", "", line)
        if delimiter == WHITESPACE:
            line = re.sub(r"\s+(?=[\[(])", "_", line) if re.match(r"\s*\w", line) else line
        cells = split(line, delimiter)
        while len(cells) > width and not cells[-1]:
            cells.pop()
        if re.search(r"\w", line) and not _RATE.fullmatch(line):
            rows.append(cells)

    blank, units = [""] * width, [""] * width
    if rows and len(rows[-1]) <= width and _is_units(rows[-1], below_titles=len(rows) > 1):
        units = (rows.pop() + blank)[:width]
    # A comment or a note may stand between the titles and the samples.
    fitting = [row for row in rows if width - 1 <= len(row) <= width]
    named = [row for row in fitting if any(Channel(0, name_and_unit(c)[0]).is_ecg for c in row)]
    titles = (named or fitting or [blank])[-1]
    if not named and (width == 1 or not any(titles[1:]) or _PERSONAL.match(titles[0])):
        # A lone line of text may be a person's name: keep only what is known to be none.
        name, unit = name_and_unit(titles[0])
        is_known = width == 1 and Channel(0, name, unit).is_other and _is_title(titles[0])
        titles = titles if is_known else [f"[{unit}]" if is_unit(unit) else "", *blank[1:]]
    titles = ["" if title.isdigit() else title for title in titles]
    return (titles + blank)[:width], units


def _is_units(cells: list[str], below_titles: bool) -> bool:
    known = [is_unit(cell) or bool(re.fullmatch(r"[\[(].*[\])]", cell)) for cell in cells if cell]
    names = any(Channel(0, cell).is_ecg and not is_unit(cell) for cell in cells)
    return not names and any(known) and (below_titles or all(known))
