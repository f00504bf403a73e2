"""From bytes to text."""

import io
from pathlib import Path
from typing import TextIO

import chardet

from ecgnet.readers.packed import open_unpacked

# A table has too few letters to tell code pages apart: left to itself, the library takes "EKG (µV)"
# for Thai. They agree on digits and most on µ, so only a name can suffer from the wrong one.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def encoding_of(data: bytes) -> str:
    return chardet.detect(data, include_encodings=_ENCODINGS)["encoding"] or "cp1252"


def open_text(path: Path) -> TextIO:
    """Any line ends read as \\n, and gzip is unpacked as it is read."""
    with open_unpacked(path) as file:
        encoding = encoding_of(file.read(2**16))
    return io.TextIOWrapper(open_unpacked(path), encoding, errors="replace")
