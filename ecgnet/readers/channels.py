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
_NUMBERED_LIMB = re.compile(r"d ?[123]")
_BEAT_LIST = re.compile(
    r"((r ?ri?|nni?|ibi|hrv?|bpm|(heart|pulse) ?rate|herzfrequenz|(inter ?)?beat(?= interval)"
    r"|interval\w*)s? ?)+( ?(in|m?s|m?sec|bpm))*"
)
NOT_AN_ECG = "a list of RR intervals or heart rates, not an ECG; export the ECG's samples"

# A channel's index, and that of another which is subtracted from it.
Derivation = tuple[int, int | None]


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
    def is_beat_list(self) -> bool:
        return bool(
            _BEAT_LIST.fullmatch(_words(self.name)) or (self.name and self.unit in ("ms", "bpm"))
        )

    @property
    def is_ecg(self) -> bool:
        words = _words(self.name)
        return (
            bool(self.is_lead or _ECG.search(words) or _LEAD.fullmatch(words)) and not self.is_other
        )


def derivations(path: Path, channels: Sequence[Channel], wanted: Sequence[str]) -> list[Derivation]:
    """The `wanted` leads; by default, the channels that are named as ECG."""
    if not channels:
        raise EcgnetError(f"{path}: holds no signal; check that it is the ECG file")
    if wanted:
        names = [part for name in wanted for part in _listed(name, channels)]
        leads = list(dict.fromkeys(_derivation(path, channels, name) for name in names))
    else:
        leads = [(index, None) for index in _named_ecg(channels) or _unnamed(path, channels)]
    check_lead_count(len(leads), path)
    return leads


def needed(leads: Sequence[Derivation]) -> list[int]:
    return list(dict.fromkeys(index for lead in leads for index in lead if index is not None))


def _named_ecg(channels: Sequence[Channel]) -> list[int]:
    """D1 to D3 are limb leads in Italy and Brazil, but also electrodes of an EEG cap."""
    ecgs = [channel for channel in channels if channel.is_ecg]
    sure = [c for c in ecgs if c.is_lead or not _NUMBERED_LIMB.fullmatch(_words(c.name))]
    others = (c for c in channels if not c.is_ecg)
    is_cap = any(not c.is_other or "eeg" in _words(c.name) for c in others)
    is_twelve_lead = any(re.fullmatch(r"av[rlf]|v[1-6]", _words(c.name)) for c in sure)
    return [channel.index for channel in (sure if is_cap and not is_twelve_lead else ecgs)]


def _unnamed(path: Path, channels: Sequence[Channel]) -> list[int]:
    lists = [channel.is_beat_list for channel in channels]
    others = (channel for channel in channels if not channel.is_beat_list)
    if any(lists) and all(channel.is_other for channel in others):
        raise EcgnetError(f"{path}: holds {NOT_AN_ECG}")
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


def _derivation(path: Path, channels: Sequence[Channel], name: str) -> Derivation:
    """A channel, or the difference of two. Their own names may hold a hyphen too."""
    matches = _find(channels, name)
    if len(matches) == 1:
        return matches[0], None
    sides = [(name[: at.start()], name[at.end() :]) for at in re.finditer(r" *[-−] *", name)]
    pairs = [(a, b) for x, y in sides for a in _find(channels, x) for b in _find(channels, y)]
    if matches or len(pairs) != 1:
        problem = "several channels are named" if matches or pairs else "there is no channel"
        raise EcgnetError(
            f"{path}: {problem} '{name}'; give --leads a name or an index from {_menu(channels)}"
        )
    plus, minus = pairs[0]
    if plus == minus or channels[plus].is_voltage != channels[minus].is_voltage:
        raise EcgnetError(f"{path}: '{name}' is no lead; subtract two electrodes of one unit")
    if name == f"{plus}-{minus}" and minus > plus + 1:
        notice = f"{path}: '{name}' is channel {plus} minus channel {minus}; for a range, list them"
        warnings.warn(notice, EcgnetWarning, stacklevel=2)
    return plus, minus


def _find(channels: Sequence[Channel], name: str) -> list[int]:
    matches = [c.index for c in channels if c.label == name] or [
        c.index for c in channels if _words(name) in (_words(c.label), _words(f"{c.name} {c.unit}"))
    ]
    is_index = re.fullmatch(r"\d{1,9}", name) and int(name) < len(channels)
    return [int(name)] if is_index and len(matches) != 1 else matches


def _menu(channels: Sequence[Channel], most: int = 40) -> str:
    entries = [f"{channel.index} ({channel.label[:40]})" for channel in channels[:most]]
    return ", ".join(entries) + (", ..." if len(channels) > most else "")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _folded(text)))
