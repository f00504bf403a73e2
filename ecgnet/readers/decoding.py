"""From bytes to text."""

import io
from pathlib import Path
from typing import TextIO

from charset_normalizer import from_bytes

from ecgnet.readers.packed import open_unpacked

# A table has too few letters to tell code pages apart: left to itself, the library takes "EKG (µV)"
# for Chinese. They agree on digits and most on µ, so only a name can suffer from the wrong one.
_NARROW = ["utf_8", "cp1252", "latin_1"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # in which digits have zero bytes


def encoding_of(data: bytes, among: list[str] = _NARROW) -> str:
    matches = from_bytes(data, cp_isolation=among, threshold=float("inf"))
    # It ranks them by how much they look like prose, and can put valid UTF-8 second for its signs.
    best = max(matches, key=lambda match: match.encoding == "utf_8" and match.multi_byte_usage > 0)
    return best.encoding.replace("utf_8", "utf_8_sig")


def open_text(path: Path) -> TextIO:
    """Any line ends read as \\n, and gzip is unpacked as it is read."""
    with open_unpacked(path) as file:
        start = file.read(2**16)
    while start[-1:] > b"\x7f":  # so as not to end within a character
        start = start[:-4]
    encoding = encoding_of(start, _NARROW + _WIDE * (b"\0" in start))
    return io.TextIOWrapper(open_unpacked(path), encoding, errors="replace")
