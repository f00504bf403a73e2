"""Finding the sampling rate among the variables of a .mat or .npz file."""

import re
from typing import Any

import numpy as np

from ecgnet.records.limits import HIGHEST_FS, LOWEST_FS
from ecgnet.records.readers.channels import Channel
from ecgnet.records.readers.signals import rate_from_interval
from ecgnet.records.readers.text.columns import SECONDS_IN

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
