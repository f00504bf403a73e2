"""Arrays that are mapped from disk, so that a corpus may be larger than memory.

They lie in temporary files without a name, in the cache folder, which go when the process ends.
"""

import mmap
import tempfile
from contextlib import suppress
from multiprocessing import reduction
from typing import IO, Any
from weakref import WeakSet

import numpy as np

from ecgnet.databases.locations import cache_folder
from ecgnet.errors import EcgnetError

SEGMENT_BYTES = 2**28  # arrays share files, as a process may keep only so many open
_ALIGNMENT = 64  # torch's own; the last digit of a sum can depend on it


class _Segment(mmap.mmap):
    file: IO[bytes]
    used: int


class _Mapped(np.ndarray):
    """A process that Lightning spawns maps the same file, where it would get a copy."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)


_segments: WeakSet[_Segment] = WeakSet()


def on_disk(array: np.ndarray) -> np.ndarray:
    """A contiguous copy that takes memory only from when it is read until the next `release`."""
    array = np.ascontiguousarray(array)
    if not array.nbytes:
        return array
    try:
        roomy = (each for each in _segments if each.used + array.nbytes <= len(each))
        segment = next(roomy, None) or _new_segment(max(array.nbytes, SEGMENT_BYTES))
        # Not through the mapping, where a full disk would kill the process.
        segment.file.seek(start := segment.used)
        segment.file.write(array.data)
        segment.file.flush()
    except OSError as error:
        raise EcgnetError(
            f"{cache_folder()}: cannot hold the run's signals ({error.strerror}); set ECGNET_CACHE "
            "to a folder with more room"
        ) from error
    segment.used += array.nbytes + -array.nbytes % _ALIGNMENT
    return _view(segment, start, array.shape, array.dtype, array.strides)


def release() -> None:
    """Give back the pages that were read. The system would do so only when it runs short, and
    until then a cluster counts them against the job.
    """
    for segment in list(_segments) if hasattr(mmap, "MADV_DONTNEED") else ():
        segment.madvise(mmap.MADV_DONTNEED)


def _new_segment(size: int) -> _Segment:
    file: IO[bytes] | None = None
    with suppress(OSError):  # not first in /tmp, which may itself be memory
        cache_folder().mkdir(parents=True, exist_ok=True)
        file = tempfile.TemporaryFile(dir=cache_folder())  # noqa: SIM115
    file = file or tempfile.TemporaryFile()  # noqa: SIM115
    file.truncate(size)
    return _map(file, size, used=0)


def _map(file: IO[bytes], size: int, used: int) -> _Segment:
    segment = _Segment(file.fileno(), size)
    segment.file, segment.used = file, used
    _segments.add(segment)
    return segment


def _view(segment: _Segment, start: int, shape: Any, dtype: Any, strides: Any) -> np.ndarray:
    return _Mapped(shape, dtype, segment, start, strides)


def _reopened(descriptor: Any, size: int) -> _Segment:
    return _map(open(descriptor.detach(), "r+b"), size, used=size)  # noqa: PTH123


def _share_segment(segment: _Segment) -> tuple[Any, ...]:
    return _reopened, (reduction.DupFd(segment.file.fileno()), len(segment))


def _share_array(array: np.ndarray) -> tuple[Any, ...]:
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if not isinstance(owner, _Segment):
        return np.asarray, (np.asarray(array),)
    start = array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data
    return _view, (owner, start, array.shape, array.dtype, array.strides)


if hasattr(reduction, "DupFd"):  # not on Windows
    reduction.ForkingPickler.register(_Segment, _share_segment)
    reduction.ForkingPickler.register(_Mapped, _share_array)
