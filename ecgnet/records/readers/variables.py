"""Finding the signal among the variables of a .mat or .npz file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgnet.records.limits import LOWEST_FS, SHORTEST_S
from ecgnet.records.readers.channels import Channel, millivolts_in
from ecgnet.records.readers.signals import Request, Signals, with_gaps
from ecgnet.records.readers.text.columns import Clock, Column, Layout, as_clock, name_and_unit
from ecgnet.records.readers.text.rate import rate_from_clock
from ecgnet.records.readers.text.timeline import Timeline
from ecgnet.records.readers.variable_rate import Name, Variables, stated_rates

_MOST_COLUMNS = 1024  # a wider matrix is an image, or a table of beats
_BLOCK = 2**18
_PLAIN = re.compile(
    r"\d+|(raw_?)?(data|sig(nals?)?|val(ues?)?|samples|waves?|trial|raw|[vxy])", re.I
)
_LABELS = re.compile(r"(sig(nal)?|ch(an(nel)?)?|lead|col(umn)?)?_?(name|label|title)?s?", re.I)
_UNITS = re.compile(r"(sig(nal)?|ch(an(nel)?)?|ecg)?_?units?", re.I)


def flattened(value: Any, name: Name) -> Iterator[tuple[Name, Any]]:
    """The arrays of numbers and lists of text inside nested structs and cells."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from flattened(inner, (*name, key))
        return
    if not isinstance(value, np.ndarray | np.generic | str | int | float):
        return
    array = np.asarray(value)
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction") or not array.size:
        return
    if array.dtype.kind in "iuf":
        yield name, np.squeeze(array)
    elif array.dtype.kind in "SU" or all(isinstance(cell, str) for cell in array.flat):
        texts = (t.decode("latin-1") if isinstance(t, bytes) else str(t) for t in array.flat)
        yield name, [text.strip() for text in texts]
    elif array.dtype.names and (array.size == 1 or not array.dtype.hasobject):
        yield from flattened({field: array[field] for field in array.dtype.names}, name)
    elif array.dtype.hasobject:
        for index, cell in enumerate(array.flat, 1):
            yield from flattened(cell, (*name, str(index)) if array.size > 1 else name)


@dataclass(frozen=True)
class _Series:
    """One row or column of a long array."""

    variable: Name
    array: Any  # NumPy's, or one on disk that is indexed alike
    place: int
    label: str  # if another variable gives one
    unit: str

    def __len__(self) -> int:
        return int(max(self.array.shape))

    @property
    def width(self) -> int:
        return int(self.array.size // len(self))

    @property
    def title(self) -> str:
        """Its label or its variable's name; for ecg.data, the struct's; for ch1.data, both."""
        telling = (part for part in reversed(self.variable) if not _PLAIN.fullmatch(part))
        outer = next(telling, "")
        is_signal = Channel(0, outer).is_ecg or Channel(0, outer).is_other
        if self.label or is_signal:
            return self.label or outer
        return ".".join(self.variable[-2 if _PLAIN.fullmatch(self.variable[-1]) else -1 :])

    def read(self, start: int, stop: int) -> np.ndarray:
        shape = self.array.shape
        key: list[int | slice] = [self.place if size > 1 else 0 for size in shape]
        key[shape.index(len(self))] = slice(start, stop)
        return np.asarray(self.array[tuple(key)])


def from_variables(request: Request, variables: Variables, advice: str = "") -> Signals:
    """`advice` is given if no signal is found."""
    with request.parsing("array"):
        found = [(series, _clock(series)) for series in _long_series(variables)]
    signals = [series for series, clock in found if not clock]
    if not signals:
        raise request.error(
            f"holds no array of numbers of shape (samples,) or (samples, leads) with at least "
            f"{SHORTEST_S} s of a signal; {advice or 'check that it is the ECG file'}"
        )
    channels = _channels(signals, anonymous=not request.leads)
    indices = replace(request, leads=_wanted(request.leads, signals)).choose(channels)
    chosen, length = [signals[index] for index in indices], len(signals[indices[0]])
    arrays = list(dict.fromkeys(series.variable for series in chosen))
    rates = {rate for name in arrays for rate in stated_rates(variables, name, request.fs)}
    # The same field of several structs is several recordings, unless labels make them leads.
    repeated = len({(s.title, s.place) for s in chosen}) < len(chosen) and len(arrays) > 1
    if any(len(series) != length for series in chosen) or (repeated and not request.leads):
        menu = ", ".join(f"{index} ({channels[index].label[:40]})" for index in indices[:40])
        raise request.error(f"its arrays are not of one recording; choose with --leads from {menu}")
    if len(rates) > 1 and request.fs is None:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates)[:5])
        raise request.error(f"states rates of {listed} Hz; give the right one with --fs HZ")

    clocks = [(s, clock) for s, clock in found if clock and not clock.counts and len(s) == length]
    if clocks and not rates:
        fs, gaps = _timed(request, *max(clocks, key=lambda pair: pair[1].seconds is not None))
    else:
        fs, gaps = request.rate(rates.pop() if len(rates) == 1 else None), []
    scales = np.array([[channels[index].scale] for index in indices])

    def read(start: int, stop: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([series.read(start, stop) for series in chosen], np.float64) * scales

    return with_gaps(Signals([channels[index] for index in indices], fs, length, read), gaps)


def _long_series(variables: Variables) -> Iterator[_Series]:
    texts: dict[Name, list[tuple[str, list[str]]]] = {}
    for name, value in variables.items():
        if isinstance(value, list):
            texts.setdefault(name[:-1], []).append((name[-1], value))
    for name, array in variables.items():
        sizes = [] if isinstance(array, list) else sorted(n for n in array.shape if n > 1)
        if len(sizes) not in (1, 2) or sizes[-1] < LOWEST_FS * SHORTEST_S:
            continue
        if (width := array.size // sizes[-1]) > _MOST_COLUMNS:
            continue
        beside = texts.get(name[:-1], [])
        # A list beside several arrays describes the matrix, or the one with a plain name.
        is_described = width > 1 or _PLAIN.fullmatch(name[-1])
        lists = [(k, v) for k, v in beside if len(v) == width and is_described]
        labels = next((v for key, v in lists if _are_labels(key, v)), [""] * width)
        units = next((v for k, v in beside if _UNITS.fullmatch(k) and len(v) in (1, width)), [""])
        for place in range(width):
            yield _Series(name, array, place, labels[place], units[place % len(units)])


def _are_labels(key: str, texts: Sequence[str]) -> bool:
    """A bare `name` or `title` may be the patient's, so what it holds must name a signal."""
    match = _LABELS.fullmatch(key)
    channels = [Channel(0, text) for text in texts]
    if len(texts) == 1 and len(re.findall(r"[^\W_]+", texts[0])) > 2:
        return bool(match and match[1])
    return bool(match and (match[1] or any(c.is_ecg or c.is_other for c in channels)))


def _clock(series: _Series) -> Clock | None:
    """Times, a counter, or other rising numbers such as the places of beats."""
    starts = np.linspace(0, len(series) - 1, 17).astype(np.int64).tolist()
    with np.errstate(all="ignore"):
        spread = np.concatenate([series.read(start, start + 1) for start in starts]).astype(float)
        if not (np.diff(spread) > 0).mean() > 0.9:
            return None
        name, unit = name_and_unit(series.title if series.width == 1 else series.label)
        return as_clock(Column(0, name, unit), series.read(0, 1000).astype(float), alone=False)


def _channels(signals: Sequence[_Series], anonymous: bool) -> list[Channel]:
    """With `anonymous`, the only array loses a name that says nothing: it may be a person's."""
    alone = len({series.variable for series in signals}) == 1
    channels = []
    for index, series in enumerate(signals):
        name, unit = name_and_unit(series.title)
        unit = unit if millivolts_in(unit) else series.unit or unit
        named = Channel(index, name, unit)
        if alone and anonymous and not (series.label or named.is_ecg or named.is_other):
            name = ""
        elif series.width > 1 and not series.label:
            name = f"{name} {series.place}"
        channels.append(Channel(index, name, unit))
    return channels


def _wanted(leads: Sequence[str], signals: Sequence[_Series]) -> list[str]:
    """A variable's name, such as data.ecg, stands for all of its columns."""
    wanted = []
    for lead in leads:
        places = [str(i) for i, series in enumerate(signals) if ".".join(series.variable) == lead]
        wanted += places or [lead]
    return wanted


def _timed(request: Request, times: _Series, clock: Clock) -> tuple[float, list[tuple[int, int]]]:
    timeline, first = Timeline(), np.nan_to_num(times.read(0, 1))
    for start in range(0, len(times), _BLOCK):
        stamps = times.read(start, start + _BLOCK)
        if stamps.dtype.kind == "u":
            stamps, first = stamps.astype(np.int64), first.astype(np.int64)
        timeline.append((stamps - first).astype(np.float64))  # float64 cannot hold 19 digits
    return rate_from_clock(request, Layout(0, "", 1, [], clock), timeline)
