"""Finding the signal and its rate among the variables of a .mat or .npz file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgnet.readers.beat_lists import check_is_signal
from ecgnet.readers.channels import Channel, millivolts_in
from ecgnet.readers.signals import Request, Signals, rate_from_interval
from ecgnet.readers.tables.clock import Timeline, timed
from ecgnet.readers.tables.columns import SECONDS_IN, Clock, Column, as_clock, name_and_unit
from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS, SHORTEST_S

_MOST_COLUMNS = 1024  # a wider matrix is an image, or a table of beats
_BLOCK = 2**18
_PLAIN = re.compile(
    r"\d+|(raw_?)?(data|sig(nals?)?|val(ues?)?|samples|waves?|trial|raw|[vxy])", re.I
)
_LABELS = re.compile(r"(sig(nal)?|ch(an(nel)?)?|lead|col(umn)?)?_?(name|label|title)?s?", re.I)
_UNITS = re.compile(r"(sig(nal)?|ch(an(nel)?)?|ecg)?_?units?", re.I)
Name = tuple[str, ...]  # from the outermost struct inwards
Variables = dict[Name, Any]  # arrays of numbers, and lists of text

# Names in lower case, with their words set off by _. What stands around them says whose rate it is.
_RATE = (
    r"f_?s|sr|sf|sps|s_?rate|s_?freq|f_?samp(le|ling)?|(mess|abtast)(rate|frequenz)"
    r"|samp(les?|ling)?_?(rate|freq(uency)?|hz|per_?sec(ond)?)"
)
_INTERVAL = r"isi|dt|ts|interval|samp(le|ling)?_?(interval|period|time)"
_VAGUE = r"rate|freq(uency)?|hz"  # may as well be the heart's, or the mains'
_UNIT = r"(_in)?(_(?P<unit>k?hz|m?s|sec))?"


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
        every = list(_long_series(variables))
        found = [(series, _clock(series) if every[1:] else None) for series in every]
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

    scales = np.array([[channels[index].scale] for index in indices])

    def read(start: int, stop: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array([series.read(start, stop) for series in chosen], np.float64) * scales

    rows = Signals([channels[index] for index in indices], 0, length, read)
    clocks = [(s, clock) for s, clock in found if clock and not clock.counts and len(s) == length]
    if clocks and not rates:
        times, clock = max(clocks, key=lambda pair: pair[1].seconds is not None)
        timeline = Timeline()
        for start in range(0, length, _BLOCK):
            timeline.append(times.read(start, start + _BLOCK).astype(np.float64))
        return timed(request, rows, clock, timeline)
    if not rates:
        check_is_signal(request, channels[indices[0]], chosen[0].read(0, 2000))
    return replace(rows, fs=request.rate(rates.pop() if len(rates) == 1 else None))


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
        return as_clock(
            Column(series.place, name, unit), series.read(0, 1000).astype(float), alone=False
        )


def _channels(signals: Sequence[_Series], anonymous: bool) -> list[Channel]:
    """With `anonymous`, the only array loses a name that says nothing: it may be a person's."""
    alone = len({series.variable for series in signals}) == 1
    channels = []
    for index, series in enumerate(signals):
        name, unit = name_and_unit(series.title)
        unit = unit if millivolts_in(unit) else series.unit or unit
        named = Channel(index, name, unit)
        if (
            alone
            and anonymous
            and not (series.label or named.is_ecg or named.is_other or named.is_beat_list)
        ):
            name = ""
        elif name and series.width > 1 and not series.label:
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


def stated_rates(variables: Variables, signal: Name, given: float | None) -> set[float]:
    """The rates in Hz that fit the array `signal` best: several if they contradict each other."""
    ranked: dict[tuple[bool, bool, int, bool, bool], set[float]] = {}
    for name, value in variables.items():
        if (number := _scalar(value)) is None:
            continue
        words = _words(name[-1])
        for pattern in (_RATE, _INTERVAL, _VAGUE):
            match = re.fullmatch(rf"((?P<a>\w+?)_)??({pattern})(_(?P<b>\w+?))??{_UNIT}", words)
            if not match or (pattern == _VAGUE and given):
                continue
            owner = match["a"] or match["b"] or ""
            is_own = bool(owner) and _owns(owner, signal)
            rate = number * (1000 if match["unit"] == "khz" else 1)
            if pattern == _INTERVAL:
                unit = variables.get((*name[:-1], f"{name[-1]}_units"), [match["unit"] or "s"])
                rate = rate_from_interval(number * SECONDS_IN.get(str(_first(unit)).casefold(), 0))
            if pattern != _RATE and not LOWEST_FS <= rate <= HIGHEST_FS:
                break
            if owner and not is_own and (pattern != _RATE or _is_foreign(owner, variables, name)):
                break
            shared = _shared_structs(name, signal)
            if not any(Channel(0, part).is_other for part in name[shared:-1]):
                rank = (pattern != _VAGUE, is_own, shared, not owner, pattern == _RATE)
                ranked.setdefault(rank, set()).add(rate)
            break
    return ranked[max(ranked)] if ranked else set()


def _scalar(value: Any) -> float | None:
    """A positive number, also as text or repeated for each channel."""
    if isinstance(value, list):
        match = len(value) == 1 and re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(?:Hz)?", value[0], re.I)
        return (float(match[1]) or None) if match else None
    if value.size >= LOWEST_FS or len(np.unique(value)) != 1:
        return None
    number = float(str(_first(value)))  # by its digits, as float32's 130.06 is not float64's
    return number if 0 < number < 1e12 else None


def _first(values: Any) -> Any:
    return np.ravel(values)[0]


def _words(name: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def _owns(owner: str, signal: Name) -> bool:
    """Whether fs_`owner` is named after the signal."""
    return any(f"_{owner}_" in f"_{_words(part)}_" for part in signal)


def _is_foreign(owner: str, variables: Variables, rate: Name) -> bool:
    """Whether it is named after another signal."""
    return Channel(0, owner).is_other or (*rate[:-1], owner) in variables


def _shared_structs(one: Name, other: Name) -> int:
    pairs = list(zip(one[:-1], other[:-1], strict=False))
    return next((depth for depth, (a, b) in enumerate(pairs) if a != b), len(pairs))
