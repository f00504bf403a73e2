"""NumPy's .npz archives. Pickles are never loaded."""

import math
import zipfile
from typing import IO

import numpy as np

from ecgnet.records.readers.packed import Allowance
from ecgnet.records.readers.signals import Request, Signals
from ecgnet.records.readers.variable_rate import Variables
from ecgnet.records.readers.variables import flattened, from_variables


def read(request: Request) -> Signals:
    variables: Variables = {}
    allowance, pickled = Allowance(request.path), False
    with request.parsing(".npz"), zipfile.ZipFile(request.path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        for member in members:
            allowance.spend(member.compress_size, member.file_size)
        for member in members:
            with archive.open(member) as file:
                shape, kind = _header(file)
                if kind.hasobject:
                    pickled = True
                    continue
                if math.prod(shape) * max(kind.itemsize, 1) > member.file_size:
                    raise request.invalid(".npz", "an array holds fewer samples than it claims")
                file.seek(0)
                array = np.lib.format.read_array(file, allow_pickle=False)
            variables.update(flattened(array, tuple(member.filename[:-4].split("/"))))
    advice = "pickled objects are never loaded, so save plain arrays" if pickled else ""
    return from_variables(request, variables, advice)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    shape, _, kind = (formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0)(
        file
    )
    return shape, kind
