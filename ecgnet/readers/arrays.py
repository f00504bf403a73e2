"""Files of plain arrays: NumPy's and WAV. Pickles are never loaded."""

import math
import zipfile
from typing import IO, Any

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.packed import Allowance
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.variables import Variables, flattened, from_variables
from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS, MOST_LEADS, SHORTEST_S, check_duration

_AVERAGED_FS = 1000


def read_npy(request: Request) -> Signals:
    array = _Mapped(request)
    if min(array.shape) < 1 or array.shape[1] < LOWEST_FS * SHORTEST_S:
        check_duration(array.size and array.shape[1] / request.rate(None), request.path)
    return from_variables(request, {("",): array})


class _Mapped:
    """A new map for each piece: the pages of a lasting one would stay resident."""

    def __init__(self, request: Request) -> None:
        self._request, array = request, _mapped(request)
        self.shape, self.size = array.shape, array.size

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.array(_mapped(self._request)[key])


def _mapped(request: Request) -> np.ndarray:
    """The array as (leads, samples)."""
    try:
        array = np.lib.format.open_memmap(request.path, mode="r")
    except OSError:
        raise
    except Exception as error:  # a damaged header fails in Python's own tokenizer and parser
        raise request.error(
            "damaged, cut short, or made of pickled objects, which are never loaded; "
            "save an array of numbers with numpy.save"
        ) from error
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise request.error(
            f"holds {array.dtype.name} of shape {array.shape}; "
            "save real numbers of shape (samples,) or (samples, leads)"
        )
    if array.ndim == 1:
        return array[None]
    # No recording that is long enough has as few samples as MOST_LEADS.
    return array if len(array) <= MOST_LEADS and len(array) < array.shape[1] else array.T


def read_npz(request: Request) -> Signals:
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


def read_wav(request: Request) -> Signals:
    """Samples stay on their scale of −1 to 1, as the format has no unit."""
    import soundfile

    with request.parsing("WAV"), request.path.open("rb") as file:
        about = soundfile.info(file)
    channels = [Channel(index) for index in range(about.channels)]
    chosen = request.choose(channels)
    # A sound card records at 44,100 Hz and more, so its samples are averaged down.
    step = 1 if about.samplerate <= HIGHEST_FS else about.samplerate // _AVERAGED_FS
    fs = request.rate(about.samplerate) / step

    def read_samples(start: int, stop: int) -> np.ndarray:
        signal = np.full((len(chosen), stop - start), np.nan)
        with request.parsing("WAV"), request.path.open("rb") as file:
            blocks = soundfile.blocks(
                file, 1024 * step, start=start * step, stop=stop * step, always_2d=True
            )
            for index, block in enumerate(blocks):
                means = block.T[chosen].reshape(len(chosen), -1, step).mean(2)
                signal[:, 1024 * index :][:, : means.shape[1]] = means
        return signal

    return Signals([channels[index] for index in chosen], fs, about.frames // step, read_samples)
