"""What parts the cells of a line. The csv module's sniffer is lost with decimal commas."""

import csv
import re

from ecgnet.readers.signals import Request
from ecgnet.readers.tables.cells import Row, has_digits, is_comment, is_missing, number
from ecgnet.readers.tables.columns import is_unit, name_and_unit
from ecgnet.readers.tables.exports import apple_layout
from ecgnet.readers.tables.layout import PERSONAL, names_ecg

WHITESPACE = " "  # any run of spaces
SINGLE = "\x1f"  # none: the line is one cell

_SPACED_NUMBERS = re.compile(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+\s*")
_TWO_INTEGERS = re.compile(r"\s*([-−+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")


def split(line: str, delimiter: str) -> Row:
    if not line.strip(" "):
        return []
    if delimiter == WHITESPACE and re.match(r"[\s#%/]*[^\W\d]", line):
        line = re.sub(r"^\s*(#+|%+|//)\s+", r"\1", line)
        line = re.sub(r"\s+(?=[\[(])", "_", line)  # keeps a unit with its title
    if delimiter == SINGLE:
        cells = [line.strip().replace(',""', "").replace(';""', "").rstrip(",;")]
        if not cells[0]:
            return []
    elif '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == WHITESPACE else delimiter)
    return [cell.strip().strip("\"'\ufeff\u200b\u200e\u200f").strip() for cell in cells]


def find_delimiter(request: Request, head: list[str]) -> str:
    numeric = [line for line in head if has_digits([line]) and not is_comment([line.lstrip()])]
    body = numeric[len(numeric) // 2 :]  # the later lines are clear of any titles
    if apple_layout(head):
        return SINGLE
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
        titled = any(names_ecg(line.partition(mark)[0]) for line in head[:3] if mark in line)
        if titled and any(re.search(rf"\d\.\d+{mark}", line) for line in head):
            return mark
    whole = sum("." in line and number(line.strip('" ')) is not None for line in body)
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
    worded = (line for line in reversed(head) if re.search(r"[^\W\d]", line))
    title = next((line for line in worded if not all(map(is_missing, split(line, ",")))), "")
    if title and not PERSONAL.match(title):
        if len(split(title, ",")) == 2:
            return False
        if names_ecg(title) or is_unit(name_and_unit(title.strip())[1]) or len(title.split()) == 1:
            return True
    # Of many different fractions some would start with 0, and a constant one changes no beat.
    if not 1 < len(set(tails)) < 20:
        return False
    raise request.error(
        f"'{body[0].strip()}' may be two columns or one number with a decimal comma; "
        "add a first line that names the columns, such as 'ecg' or 'I,II'"
    )
