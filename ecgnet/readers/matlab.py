"""MATLAB's files: versions 4 to 7 through SciPy, and 7.3, whose long arrays stay on disk."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import EXCEL_EPOCH, start_after
from ecgnet.readers.eeglab import dataset_in, from_dataset
from ecgnet.readers.packed import Allowance, check_loadable
from ecgnet.readers.segments import Segment, block_starts, from_groups, stored
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.variables import Name, Variables, flattened, from_variables

_KIND = "MATLAB"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17  # classes whose dimensions do not say how much they hold
_MOST_LOADED = 10_000  # values of an array that is loaded at once
_NUMERIC = (
    "",
    "double",
    "single",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)
_EXCEL_DATENUM = 693_960  # MATLAB counts days from the year 0
_TABLES = ("datastart", "dataend", "samplerate")


def read(request: Request) -> Signals:
    with request.path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    with request.parsing(_KIND):
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")) or header[124:] == b"\0\2IM":
            variables = hdf5_variables(request)
        else:
            variables = _load(request, header)
    if is_labchart(variables):
        return from_labchart(request, variables)
    if dataset := dataset_in(variables):
        return from_dataset(request, dataset)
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


class _OnDisk:
    """An array whose file is open only while a piece is read."""

    def __init__(self, node: Any) -> None:
        self.shape, self.size = node.shape, node.size
        self._path, self._reference = node.file.filename, node.ref

    def __getitem__(self, key: Any) -> np.ndarray:
        import h5py

        with h5py.File(self._path, "r", locking=False) as file:
            return np.asarray(file[self._reference][key])


def hdf5_variables(request: Request) -> Variables:
    import h5py

    with h5py.File(request.path, "r", locking=False) as file:
        return dict(_walk(file, (), Allowance(request.path, held_in_memory=False), set()))


def _walk(node: Any, name: Name, allowance: Allowance, seen: set) -> Iterator[tuple[Name, Any]]:
    import h5py

    if node.id in seen or {"MATLAB_empty", "MATLAB_sparse"} & set(node.attrs):
        return
    seen.add(node.id)
    if isinstance(node, h5py.Group):
        for key in node:
            # Other links, like external and virtual arrays below, lead into other files.
            if isinstance(node.get(key, getlink=True), h5py.HardLink) and key[0] != "#":
                yield from _walk(node[key], (*name, key), allowance, seen)
        return
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
        return
    values = max(node.size, math.prod(node.chunks or ()))
    allowance.spend(node.id.get_storage_size(), values * node.dtype.itemsize)
    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if h5py.check_ref_dtype(node.dtype) and node.size <= _MOST_LOADED:
        yield from _cells(node, name, kind == "cell", allowance, seen)
    elif kind == "char" and node.size <= _MOST_LOADED:
        rows = np.atleast_2d(node[()].T)  # HDF5 has MATLAB's axes in reverse
        yield name, ["".join(map(chr, row)).strip(" \0") for row in rows]
    elif kind in _NUMERIC and node.dtype.kind in "iuf":
        yield name, _OnDisk(node) if node.size > _MOST_LOADED else np.squeeze(node[()].T)


def _cells(
    node: Any, name: Name, is_cell: bool, allowance: Allowance, seen: set
) -> Iterator[tuple[Name, Any]]:
    """A cell array, or one field of an array of structs."""
    found: list[tuple[Name, Any]] = []
    for index, reference in enumerate(np.ravel(node[()]), 1):
        own = (*name, str(index)) if is_cell else (*name[:-1], str(index), name[-1])
        found += _walk(node.file[reference], own if node.size > 1 else name, allowance, seen)
    if is_cell and len(found) == node.size and all(isinstance(value, list) for _, value in found):
        found = [(name, [text for _, texts in found for text in texts])]
    yield from found


def is_labchart(variables: Variables) -> bool:
    return all((name,) in variables for name in ("data", "titles", *_TABLES))


def from_labchart(request: Request, variables: Variables) -> Signals:
    """LabChart's export, whose one array holds every block of every channel end to end."""
    with request.parsing("LabChart"):
        data, titles = np.ravel(variables["data",][()]), variables["titles",]

        def table(name: str, default: float = math.nan) -> np.ndarray:
            """As (blocks, channels)."""
            absent = np.full(np.size(variables["datastart",]), default)
            return np.reshape(variables.get((name,), absent), (len(titles), -1)).T.astype(float)

        firsts, lasts, rates = map(table, _TABLES)
        units, unit_places = ["", *variables.get(("unittext",), [])], table("unittextmap", 0)
        gains, offsets = table("scaleunits", 1), table("scaleoffset", 0)  # of 16-bit exports
        if lasts.max() > len(data):
            raise request.invalid("LabChart", "it holds fewer samples than it claims")
        blocks: list[list[tuple[Channel, Segment]]] = [[] for _ in firsts]
        for at in zip(*np.nonzero((firsts > 0) & (rates > 0)), strict=True):  # -1 if empty
            channel = Channel(0, titles[at[1]], units[max(int(unit_places[at]), 0)])
            counts, gain = data[int(firsts[at]) - 1 : int(lasts[at])], gains[at] * channel.scale
            blocks[at[0]].append((channel, stored(counts, rates[at], gain, offsets[at] * gain)))
        days = np.resize(variables.get(("blocktimes",), math.nan), len(blocks)).astype(float)
    seconds = [max((piece.seconds for _, piece in block), default=0) for block in blocks]
    starts = block_starts(request, (days * 86_400).tolist(), seconds)
    return from_groups(
        request,
        (
            [(channel, replace(piece, start_s=start_s)) for channel, piece in block]
            for block, start_s in zip(blocks, starts, strict=True)
        ),
        start_after(EXCEL_EPOCH, round((days[0] - _EXCEL_DATENUM) * 86_400, 3)),
    )
