"""EEGLAB's datasets: a MATLAB file, with the samples in it or in a .fdt file beside it."""

import re
from typing import Any

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.signals import Request, Signals
from ecgnet.readers.variables import Name, Variables

_KIND = "EEGLAB"
_FLOAT = np.dtype("<f4")


def dataset_in(variables: Variables) -> Variables | None:
    """The fields of the dataset, which lie at the top or in EEG. None for another MATLAB file."""
    for outer in ((), ("EEG",)):
        fields = {
            name[len(outer) :]: v for name, v in variables.items() if name[: len(outer)] == outer
        }
        is_located = any(name[:1] in (("chanlocs",), ("nbchan",)) for name in fields)
        if is_located and {("data",), ("srate",)} <= fields.keys():
            return fields
    return None


def from_dataset(request: Request, fields: Variables) -> Signals:
    data = fields["data",]
    with request.parsing(_KIND):
        fs, epochs = float(fields["srate",]), int(fields.get(("trials",), 1))
        if epochs > 1:
            raise request.error(f"is cut into {epochs:,} epochs; name the continuous dataset")
        count = int(fields["nbchan",]) if isinstance(data, list) else data.size // max(data.shape)
        if not 0 < count < 10_000:
            raise ValueError("no number of channels")
        channels = [_channel(fields, index, count) for index in range(count)]
        claimed = int(fields.get(("pnts",), 0))
    chosen = request.choose(channels)
    frames = _Fdt(request, data[0], count) if isinstance(data, list) else data
    if isinstance(frames, np.ndarray):  # one on disk has time first already
        frames = frames.reshape(count, -1).T if len(frames) == count else frames.reshape(-1, count)
    if frames.shape[0] < claimed:
        request.warn(
            f"cut short: it lacks {(claimed - frames.shape[0]) / fs:g} s; reading the rest"
        )

    def read(start: int, stop: int) -> np.ndarray:
        return np.asarray(frames[start:stop])[:, chosen].T.astype(np.float64) * channels[0].scale

    return Signals([channels[i] for i in chosen], request.rate(fs), frames.shape[0], read)


def _channel(fields: Variables, index: int, count: int) -> Channel:
    """A name is made up for one that has none, so that it is not taken for a lead unasked."""
    place: Name = ("chanlocs", str(index + 1)) if count > 1 else ("chanlocs",)
    name, kind = (str(np.ravel(fields.get((*place, key), ""))[0]) for key in ("labels", "type"))
    return Channel(index, name or f"channel {index + 1}", "µV", is_lead=Channel(0, kind).is_ecg)


class _Fdt:
    """32-bit floats, the channels interleaved. A renamed dataset still names its old file."""

    def __init__(self, request: Request, named: str, channels: int) -> None:
        own = request.path.with_suffix(".fdt")
        places = (own, own.parent / re.split(r"[/\\]", named)[-1])
        found = [path for path in places if path.suffix.lower() == ".fdt" and path.is_file()]
        if not found:
            raise request.error(f"its samples are in another file; put it beside it as {own.name}")
        self._path = found[0]
        self.shape = self._path.stat().st_size // (_FLOAT.itemsize * channels), channels

    def __getitem__(self, frames: Any) -> np.ndarray:
        return np.memmap(self._path, _FLOAT, "r", shape=self.shape)[frames]
