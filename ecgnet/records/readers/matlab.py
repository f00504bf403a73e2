"""MATLAB's files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import math
import struct
from collections.abc import Iterator

from ecgnet.records.readers.labchart_mat import from_labchart, is_labchart
from ecgnet.records.readers.packed import Allowance, check_loadable
from ecgnet.records.readers.signals import Request, Signals
from ecgnet.records.readers.variable_rate import Variables
from ecgnet.records.readers.variables import flattened, from_variables

_KIND = "MATLAB"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17  # classes whose dimensions do not say how much they hold


def read(request: Request) -> Signals:
    with request.path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    with request.parsing(_KIND):
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")) or header[124:] == b"\0\2IM":
            from ecgnet.records.readers.matlab_hdf5 import hdf5_variables

            variables = hdf5_variables(request)
        else:
            variables = _load(request, header)
    if is_labchart(variables):
        return from_labchart(request, variables)
    advice = "tables and other objects cannot be read, so save plain arrays, as with table2array"
    return from_variables(request, variables, advice)


def _load(request: Request, header: bytes) -> Variables:
    from scipy.io import loadmat

    check_loadable(request.path)
    if 0 not in header[:4]:  # as it is in version 4
        content = memoryview(request.path.read_bytes())[_HEADER_BYTES:]
        _check(content, "<" if header[126:] == b"IM" else ">", Allowance(request.path))
        del content
    with request.path.open("rb") as file:
        loaded = loadmat(file, squeeze_me=True)
    return dict(flattened({k: v for k, v in loaded.items() if not k.startswith("__")}, ()))


def _check(content: memoryview, order: str, allowance: Allowance) -> None:
    """SciPy allocates and unpacks whatever an element claims, and crashes on an unknown type."""
    for kind, data in _elements(content, order):
        if kind == _COMPRESSED:
            unpacked = bytearray()
            for block in allowance.inflate(data):
                unpacked += block
            _check(memoryview(unpacked), order, allowance)
        elif kind == _MATRIX and len(data):
            parts = _elements(data, order)
            (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
            if flags & 0xFF not in (_SPARSE, _OPAQUE):
                sizes = next(parts)[1]
                if math.prod(struct.unpack(f"{order}{len(sizes) // 4}I", sizes)) > len(data):
                    raise ValueError("an array claims more than it holds")
            _check(data, order, allowance)
        elif kind != _MATRIX and kind not in _PLAIN_TYPES:
            raise ValueError("an element of an unknown type")


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # up to four bytes share the tag's eight
            yield kind & 0xFFFF, content[at + 4 : at + 4 + (kind >> 16)]
            size = 0
        elif at + 8 + size > len(content):
            raise ValueError("an element claims more than is there")
        else:
            yield kind, content[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
