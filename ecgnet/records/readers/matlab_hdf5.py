"""The variables of a MATLAB 7.3 file. Long arrays stay on disk and are read in pieces."""

import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ecgnet.records.readers.packed import Allowance
from ecgnet.records.readers.signals import Request
from ecgnet.records.readers.variable_rate import Name, Variables

_MOST_LOADED = 10_000  # values of an array that is loaded at once
_NUMERIC = (
    "",
    "double",
    "single",
    *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)),
)


class _OnDisk:
    """An array whose file is open only while a piece is read."""

    def __init__(self, node: h5py.Dataset) -> None:
        self.shape, self.size = node.shape, node.size
        self._path, self._reference = node.file.filename, node.ref

    def __getitem__(self, key: Any) -> np.ndarray:
        with h5py.File(self._path, "r", locking=False) as file:
            return np.asarray(file[self._reference][key])


def hdf5_variables(request: Request) -> Variables:
    with h5py.File(request.path, "r", locking=False) as file:
        return dict(_walk(file, (), Allowance(request.path, held_in_memory=False), set()))


def _walk(node: Any, name: Name, allowance: Allowance, seen: set) -> Iterator[tuple[Name, Any]]:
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
    node: h5py.Dataset, name: Name, is_cell: bool, allowance: Allowance, seen: set
) -> Iterator[tuple[Name, Any]]:
    """A cell array, or one field of an array of structs."""
    found: list[tuple[Name, Any]] = []
    for index, reference in enumerate(np.ravel(node[()]), 1):
        own = (*name, str(index)) if is_cell else (*name[:-1], str(index), name[-1])
        found += _walk(node.file[reference], own if node.size > 1 else name, allowance, seen)
    if is_cell and len(found) == node.size and all(isinstance(value, list) for _, value in found):
        found = [(name, [text for _, texts in found for text in texts])]
    yield from found
