"""Whatever a Python user has, as a `Source`: a path, a recording, a DataFrame or an array."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ecgnet.errors import EcgnetError
from ecgnet.readers import open_recording
from ecgnet.readers.channels import Channel, Derivation, derivations, needed
from ecgnet.readers.signals import Signals, derived
from ecgnet.records.limits import check_limits
from ecgnet.records.recording import Recording, Source

if TYPE_CHECKING:
    import pandas

Signal: TypeAlias = "ArrayLike | pandas.DataFrame | Recording | str | os.PathLike[str]"
Leads: TypeAlias = Sequence[str | int] | str | int | None
_ROWS_LOOKED_AT = 200


def read(path: str | os.PathLike[str], fs: float | None = None, leads: Leads = None) -> Recording:
    """Read the ECG leads of a file into memory.

    Parameters
    ----------
    path : str or Path
        Any kind of file that `ecgnet annotate` takes.
    fs : float, optional
        The sampling rate in Hz of a file that states none.
    leads : list of str or int, optional
        Channels by name, or by index from 0; "ECG1-ECG2" is the difference of two. By default,
        those whose names say that they are ECG.

    Returns
    -------
    Recording
        With `signal` as (samples, leads) float32, in mV if the file states its unit. An offset
        of over 16,384, as raw counts can have, is taken off so that float32 keeps their detail.
        `start` is when it began, if the file says.

    Examples
    --------
    >>> recording = ecgnet.read("100.hea", leads=["MLII"])
    >>> recording.fs, recording.leads, recording.signal.shape[1]
    (360.0, ('MLII',), 1)
    """
    if not isinstance(path, str | os.PathLike):
        raise EcgnetError(f"read takes the path of a file, not a {type(path).__name__}")
    file = as_source(path, fs, leads)
    with _in_python_words():
        signal = file.read(0, len(file))
    return Recording(file.name, signal, float(file.fs), file.leads, file.millivolts, file.start)


def as_source(signal: Signal, fs: float | None, leads: Leads = None) -> Source:
    """A file stays on disk. Anything else is checked as a file would be."""
    listed = [] if leads is None else [leads] if isinstance(leads, str | int) else list(leads)
    wanted = [str(lead) for lead in listed]
    if leads is not None and not wanted:
        raise EcgnetError("leads= is empty; name some, or leave it out for every ECG lead")
    fs = None if fs is None else as_rate(fs)
    with _in_python_words():
        if isinstance(signal, str | os.PathLike):
            return open_recording(Path(signal).expanduser(), fs, wanted)
        if isinstance(signal, Recording):
            if fs is not None and fs != signal.fs:
                raise EcgnetError(
                    f"{signal.name}: is at {signal.fs:g} Hz, not {fs:g}; leave out fs"
                )
            recording = _chosen(replace(signal, signal=as_matrix(signal.signal)), wanted)
        elif fs is None:
            raise EcgnetError("signal: its sampling rate is unknown; give it in Hz with fs=")
        elif _has_named_columns(signal):
            recording = _from_frame(signal, fs, wanted)
        else:
            values = as_matrix(signal)
            names = tuple(str(index) for index in range(values.shape[1]))
            recording = _chosen(Recording("signal", values, fs, names, millivolts=False), wanted)
        check_limits(recording)
    return replace(recording, signal=_centred(recording.signal))


def as_rate(fs: Any) -> float:
    try:
        return float(fs)
    except (TypeError, ValueError) as error:
        raise EcgnetError(f"fs must be a number: {error}") from error


@contextmanager
def _in_python_words() -> Iterator[None]:
    """The readers' errors name the command's options; here those are arguments."""
    try:
        yield
    except EcgnetError as error:
        error.args = (re.sub(r"--(fs|leads)\b", r"\1=", str(error)),)
        raise


def _has_named_columns(signal: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if it was never imported, this is no DataFrame
    is_frame = pandas is not None and isinstance(signal, pandas.DataFrame)
    return is_frame and not all(isinstance(title, int | np.integer) for title in signal.columns)


def _from_frame(frame: Any, fs: float, wanted: list[str]) -> Recording:
    """Columns are sorted and chosen by the rules for any table."""
    from ecgnet.readers.tables.cells import as_cell
    from ecgnet.readers.tables.columns import sort_columns, start_of_rows

    titles = [str(title) for title in frame.columns]
    top = frame.head(_ROWS_LOOKED_AT)
    rows = [list(map(as_cell, row)) for row in np.where(top.isna(), "", top.to_numpy(object))]
    columns, _ = sort_columns(titles, [""] * len(titles), rows)
    channels = [Channel(index, column.name, column.unit) for index, column in enumerate(columns)]
    leads = derivations(Path("signal"), channels, wanted)
    chosen = [channels[index] for index in needed(leads)]
    table = frame.iloc[:, [columns[channel.index].place for channel in chosen]]
    values = as_matrix(
        table.astype(object).where(table.notna(), np.nan) if _is_boxed(table) else table
    )
    recording = Recording(
        "signal",
        values * [channel.scale for channel in chosen],
        fs,
        tuple(channel.label for channel in chosen),
        all(channel.is_voltage for channel in chosen),
        start_of_rows(
            [*titles, ""], [[*row, as_cell(at)] for row, at in zip(rows, top.index, strict=True)]
        ),
    )
    return _derived(recording, leads)


def _is_boxed(table: Any) -> bool:
    """pandas' own types mark a missing value by NA, which NumPy cannot turn into NaN."""
    return not all(isinstance(dtype, np.dtype) for dtype in table.dtypes)


def _chosen(recording: Recording, wanted: list[str]) -> Recording:
    if len(recording.leads) != recording.signal.shape[1]:
        raise EcgnetError(
            f"{recording.name}: has {recording.signal.shape[1]} columns and "
            f"{len(recording.leads)} lead names; give a name for each column"
        )
    if not wanted:
        return recording
    channels = [Channel(index, name) for index, name in enumerate(recording.leads)]
    leads = derivations(Path(recording.name), channels, wanted)
    return _derived(recording.with_leads(needed(leads)), leads)


def _derived(recording: Recording, leads: list[Derivation]) -> Recording:
    if all(minus is None for _, minus in leads):
        return recording
    values = recording.signal.T.astype(np.float64)  # unsigned counts would wrap
    channels = [Channel(index, name) for index, name in enumerate(recording.leads)]
    made = derived(Signals(channels, recording.fs, len(recording), lambda *_: values), leads)
    names = tuple(channel.label for channel in made.channels)
    return replace(recording, signal=made.read(0, len(recording)).T, leads=names)


def as_matrix(signal: Any) -> np.ndarray:
    try:
        values = np.asanyarray(signal)
        if values.dtype.kind in "OUS" or np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise EcgnetError(f"signal must be numbers: {error}") from error
    if values.dtype.kind not in "fiu" or values.ndim not in (1, 2):
        raise EcgnetError(
            f"signal is {values.dtype} of shape {values.shape}; "
            "give real numbers as (samples,) or (samples, leads)"
        )
    values = values[:, None] if values.ndim == 1 else values
    if len(values) <= 32 < values.shape[1]:
        raise EcgnetError(f"signal has shape {values.shape}; transpose it to (samples, leads)")
    return values


def _centred(values: np.ndarray) -> np.ndarray:
    """Raw counts can sit on an offset that would leave float32 no digits for the ECG."""
    probe = values[:: max(len(values) // 256, 1)].astype(np.float64)
    probe[~np.isfinite(probe)] = np.nan
    low, high = np.fmin.reduce(probe), np.fmax.reduce(probe)
    offset = np.where(np.abs(low) > 20 * (high - low), low, 0)
    return values - offset if offset.any() else values
