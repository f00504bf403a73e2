"""A table of numbers that may outgrow memory."""

import io
import tempfile
import threading
import weakref
from typing import IO

import numpy as np

_IN_MEMORY_BYTES = 2**24


def text_spool() -> IO[str]:
    """Room for text, in memory while it is short and then in a temporary file without a name."""
    return io.TextIOWrapper(
        tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES // 8), "utf-8", "replace", newline="\n"
    )


class Spool:
    """Rows of float64. Long tables go to a temporary file that has no name and outlives nothing."""

    def __init__(self, columns: int) -> None:
        self._columns, self._rows = columns, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._rows

    def append(self, rows: np.ndarray) -> None:
        self._file.seek(self._rows * self._columns * 8)
        self._file.write(rows.astype(np.float64, copy=False).tobytes())
        self._rows += len(rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """As (columns, rows)."""
        with self._lock:
            self._file.seek(start * self._columns * 8)
            data = self._file.read((stop - start) * self._columns * 8)
        return np.frombuffer(data).reshape(-1, self._columns).T
