"""From bytes to text."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from charset_normalizer import from_bytes

from ecgnet.readers.packed import open_unpacked

# A table has too few letters to tell code pages apart: left to itself, the library takes "EKG (µV)"
# for Chinese. They agree on digits and most on µ, so only a name can suffer from the wrong one.
_NARROW = ("utf_8", "cp1252", "latin_1")
_ANY = (*_NARROW, "utf_16", "utf_16_le", "utf_16_be", "utf_32")


def encoding_of(data: bytes, among: Sequence[str] = _NARROW) -> str:
    best = from_bytes(data, cp_isolation=list(among), threshold=float("inf")).best()
    assert best is not None  # any bytes are Latin-1
    return best.encoding.replace("utf_8", "utf_8_sig")


def open_text(path: Path) -> TextIO:
    """Any line ends read as \\n, and gzip is unpacked as it is read."""
    with open_unpacked(path) as file:
        start = file.read(2**16)
    while start[-1:] > b"\x7f":  # so as not to end within a character
        start = start[:-4]
    return io.TextIOWrapper(open_unpacked(path), encoding_of(start, _ANY), errors="replace")
