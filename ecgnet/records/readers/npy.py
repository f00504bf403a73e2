"""NumPy's .npy files. Pickles are never loaded."""

import numpy as np

from ecgnet.records.limits import MOST_LEADS, check_duration, check_lead_count
from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.signals import Request, Signals


def read(request: Request) -> Signals:
    leads, length = _mapped(request).shape
    if not leads or not length:
        check_duration(0, request.path)
    fs = request.rate(None)
    if not request.leads:
        check_lead_count(leads, request.path)
    channels = [Channel(index) for index in range(leads)]
    chosen = request.choose(channels)

    def read_samples(start: int, stop: int) -> np.ndarray:
        # A new map for each piece: the pages of a lasting one would stay resident.
        return np.array(_mapped(request)[chosen, start:stop], dtype=np.float64)

    return Signals([channels[index] for index in chosen], fs, length, read_samples)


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
