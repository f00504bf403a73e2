"""Parsing a block of plain, regular rows at once."""

import io
import warnings
from collections.abc import Sequence

import numpy as np

from ecgnet.records.readers.text.cells import WHITESPACE


def parse_block(
    block: str, delimiter: str, places: Sequence[int], kinds: Sequence[str], with_pandas: bool
) -> list[np.ndarray]:
    """The columns at `places` as the dtypes `kinds`; none if a cell does not fit its kind."""
    columns = []
    if with_pandas and delimiter != WHITESPACE and set(kinds) == {"f8"}:
        columns = _by_pandas(block, delimiter, places)
    return (
        columns
        or _by_numpy(block, delimiter, places, kinds)
        or _by_numpy(_filled(block, delimiter), delimiter, places, kinds)
    )


def _by_pandas(block: str, delimiter: str, places: Sequence[int]) -> list[np.ndarray]:
    import pandas as pd

    data = io.BytesIO(block.encode())
    try:
        table = pd.read_csv(
            data, sep=delimiter, header=None, usecols=places, dtype="f8", na_filter=False
        )
    except ValueError:
        return []
    return [table[place].to_numpy() for place in places]


def _by_numpy(
    block: str, delimiter: str, places: Sequence[int], kinds: Sequence[str]
) -> list[np.ndarray]:
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(
                block.split("\n"),
                dtype=[(str(index), kind) for index, kind in enumerate(kinds)],
                delimiter=None if delimiter == WHITESPACE else delimiter,
                usecols=places,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
    except (ValueError, OverflowError):
        return []
    return [rows[str(index)] for index in range(len(kinds))]


def _filled(block: str, mark: str) -> str:
    """With NaN in the empty cells, unless a row starts with one: it may be an empty row."""
    if mark == WHITESPACE or block.startswith(mark) or f"\n{mark}" in block:
        return block
    for _ in range(2):
        block = block.replace(mark * 2, f"{mark}nan{mark}")
    return block.replace(f"{mark}\n", f"{mark}nan\n")
