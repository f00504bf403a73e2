"""Telling ECG leads from other channels by their names and units."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.records.limits import LOWEST_FS, check_lead_count

_MILLIVOLTS_IN = {
    unit: factor
    for factor, units in {
        1e3: "v volt volts в",
        1.0: "mv millivolt millivolts мв",
        1e-3: "uv μv microv microvolt microvolts mikrovolt мкв",
        1e-6: "nv nanovolt nanovolts",
    }.items()
    for unit in units.split()
}
_ECG = re.compile(r"e[ck]g|экг|ele[ck]tro[ck]ardio|心电|心電")
_LEAD = re.compile(
    r"((lead|ableitung|d[ée]rivation|mod(ified)?) ?)?"
    r"((ml|d)? ?(i{1,3})|(ml|d) ?[123]|av[rlf]|m?v ?[1-9]?r?|v[xyz]|(mcl|cm|cc|cs) ?[1-6]|mcl)"
    r"( (ref|lead|raw|filtered))?"
    r"|(lead|ableitung) ?(\d+|[a-z])"
)
# Other signals, and figures derived from an ECG, such as "ECG quality".
_OTHER = re.compile(
    r"\b(resp\w*|rsp|breath\w*|\w*flow|thor\w*|abd\w*|e[emo]g|eda|gsr|ppg|pleth\w*|s[pa]o|"
    r"[anic]*bp|art|pap|cvp|press\w*|temp\w*|acc\w*|gyr\w*|hr|r ?r|ibi|bpm|rate|pulse|quality|"
    r"status|off|peaks?|phase|beats?|labels?|class|annotations?|marker|events?|trigger|flags?|"
    r"edr|mmhg)"
    r"(\d+c?)?\b"  # BIOPAC's amplifiers are named like RSP100C
)


def millivolts_in(unit: str) -> float | None:
    return _MILLIVOLTS_IN.get(_folded(unit))


def standard_lead(title: str) -> str | None:
    """A lead's usual name from such titles as "Lead I (Einthoven)" and "AVR, augmented voltage"."""
    match = re.fullmatch(r"(?i)(?:ecg|lead|[ _])*(i{1,3}|av[rlf]|v[1-9]r?)(?: ?[,(].*)?", title)
    return match[1].upper().replace("AV", "aV") if match else None


@dataclass(frozen=True)
class Channel:
    index: int  # among the file's signals, from 0
    name: str = ""
    unit: str = ""
    fs: float | None = None
    is_lead: bool = False  # the format says that it is ECG, whatever its name

    @property
    def label(self) -> str:
        printable = "".join(c if c.isprintable() else " " for c in self.name).strip()
        return printable or f"signal {self.index}"

    @property
    def is_voltage(self) -> bool:
        return millivolts_in(self.unit) is not None

    @property
    def scale(self) -> float:
        """The factor to mV; 1 if the unit is unknown."""
        return millivolts_in(self.unit) or 1.0

    @property
    def is_other(self) -> bool:
        too_slow = self.fs is not None and self.fs < LOWEST_FS
        return too_slow or bool(_OTHER.search(_words(f"{self.name} {self.unit}")))

    @property
    def is_ecg(self) -> bool:
        words = _words(self.name)
        return (
            bool(self.is_lead or _ECG.search(words) or _LEAD.fullmatch(words)) and not self.is_other
        )


def choose_leads(path: Path, channels: Sequence[Channel], wanted: Sequence[str]) -> list[int]:
    """The indices of the `wanted` channels, or else of those whose names say that they are ECG."""
    if not channels:
        raise EcgnetError(f"{path}: holds no signal; check that it is the ECG file")
    if wanted:
        names = [part for name in wanted for part in _listed(name, channels)]
        chosen = list(dict.fromkeys(_find(path, channels, name) for name in names))
    else:
        chosen = [channel.index for channel in channels if channel.is_ecg]
    if not chosen:
        return _without_ecg_names(path, channels)
    check_lead_count(len(chosen), path)
    return chosen


def _without_ecg_names(path: Path, channels: Sequence[Channel]) -> list[int]:
    if len(channels) == 1 and not _OTHER.search(_words(f"{channels[0].name} {channels[0].unit}")):
        return [0]
    if any(channel.name or channel.is_other for channel in channels):
        raise EcgnetError(
            f"{path}: the names do not tell which channels are ECG; choose with --leads from "
            f"{_menu(channels)}"
        )
    check_lead_count(len(channels), path)
    warnings.warn(
        f"{path}: its {len(channels)} signals have no names, so all are taken as ECG leads; "
        "if some are not, choose with --leads INDEX..., counting from 0",
        EcgnetWarning,
        stacklevel=2,
    )
    return list(range(len(channels)))


def _listed(name: str, channels: Sequence[Channel]) -> list[str]:
    """Allow "I,II" for two leads, unless one lead has that name."""
    return [name] if any(channel.label == name for channel in channels) else name.split(",")


def _find(path: Path, channels: Sequence[Channel], name: str) -> int:
    matches = [c.index for c in channels if c.label == name] or [
        c.index for c in channels if _words(name) in (_words(c.label), _words(f"{c.name} {c.unit}"))
    ]
    if len(matches) == 1:
        return matches[0]
    if re.fullmatch(r"\d{1,9}", name) and int(name) < len(channels):
        return int(name)
    problem = "several channels are named" if matches else "there is no channel"
    raise EcgnetError(
        f"{path}: {problem} '{name}'; give --leads a name or an index from {_menu(channels)}"
    )


def _menu(channels: Sequence[Channel], most: int = 40) -> str:
    entries = [f"{channel.index} ({channel.label[:40]})" for channel in channels[:most]]
    return ", ".join(entries) + (", ..." if len(channels) > most else "")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _folded(text)))
