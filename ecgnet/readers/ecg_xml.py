"""HL7 aECG and GE MUSE XML: only their rhythm strips. No entity is resolved, and nothing fetched.

ecgdatakit, to which a test holds us, takes only the first set of leads, and puts none at its time.
MUSE seldom stores III, aVR, aVL and aVF, which are sums of I and II. They are not made up here.
"""

import re
import warnings
from base64 import b64decode
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import fromstring

from ecgnet.readers.channels import Channel, millivolts_in, standard_lead
from ecgnet.readers.dates import start_from, start_in_digits
from ecgnet.readers.decoding import open_text
from ecgnet.readers.packed import Allowance
from ecgnet.readers.segments import Segment, from_groups, stored
from ecgnet.readers.signals import Request, Signals, rate_from_interval
from ecgnet.readers.tables.columns import SECONDS_IN
from ecgnet.records.limits import MOST_XML_TAGS

_AECG = "HL7 aECG"
_NO_SAMPLE = -(2**15)
_BEGUN = "effectiveTime/low"
_CALIBRATION = ("scale", "origin")
_MUSE = "GE MUSE"


def read_aecg(request: Request) -> Signals:
    root = _parse(request, _AECG)
    # Median beats are in derivedSeries, or else in a series with a code that says so.
    rhythms = [
        series
        for series in root.iter("series")
        if not re.search("BEAT|MEDIAN", _attribute(series, "code", "code").upper())
    ]
    with request.parsing(_AECG):
        groups = [
            list(_aecg_leads(request, series, sequences))
            for series in rhythms
            for sequences in series.findall("component/sequenceSet")
        ]
    if not any(groups):
        raise request.error("holds no rhythm waveform; export it with the rhythm strip's samples")
    signals = from_groups(request, groups)
    stamps = (
        _attribute(rhythms[0], "component/sequenceSet//head", "value"),
        *(_attribute(e, _BEGUN, "value") for e in (rhythms[0], root)),
    )
    return replace(signals, start=next(filter(None, map(start_in_digits, stamps)), None))


def _aecg_leads(
    request: Request, series: Element, group: Element
) -> Iterator[tuple[Channel, Segment]]:
    sequences = [(_attribute(s, "code", "code"), s) for s in group.iter("sequence")]
    clock = next((s for code, s in sequences if code.upper().startswith("TIME")), group)
    step_s = _seconds(clock, ".//increment")
    fs = request.stated_or_given(step_s and rate_from_interval(step_s))
    start_s = _start_s(series, clock)
    for code, sequence in sequences:
        if sequence is clock or (digits := sequence.findtext("value/digits")) is None:
            continue
        name = re.sub(r"(?i)^MDC_(ECG_LEAD_)?", "", code)
        scale, origin = (_attribute(sequence, f"value/{tag}", "value") for tag in _CALIBRATION)
        unit, origin_unit = (_attribute(sequence, f"value/{tag}", "unit") for tag in _CALIBRATION)
        is_lead = "ECG_LEAD" in code.upper()
        channel = Channel(0, standard_lead(name) or name, unit if scale else "", is_lead=is_lead)
        offset = _decimal(origin, 0) * (millivolts_in(origin_unit) or channel.scale)
        piece = stored(_numbers(digits), fs, _decimal(scale, 1) * channel.scale, offset, _NO_SAMPLE)
        yield channel, replace(piece, start_s=start_s)


def _numbers(digits: str) -> np.ndarray:
    if not digits.strip():
        return np.empty(0)
    with warnings.catch_warnings(action="error"):  # older NumPy only warns, and stops, at text
        return np.fromstring(digits.replace(",", " "), sep=" ")


def _start_s(series: Element, clock: Element) -> float:
    """The head of the time sequence is a date, or counts from the start of its series."""
    if moment := _moment(_attribute(clock, ".//head", "value")):
        return moment
    begun = _moment(_attribute(series, _BEGUN, "value"))
    is_relative = "ABSOLUTE" not in _attribute(clock, "code", "code").upper()
    return begun + (_seconds(clock, ".//head") if is_relative else 0)


def _moment(stamp: str) -> float:
    """Seconds since 2000 of a stamp such as 20021122091000.000; 0 if it is none."""
    match = re.match(r"(\d{12})(\d\d(?:\.\d+)?)?", stamp)
    try:
        minute = datetime.strptime(match[1] if match else "", "%Y%m%d%H%M")
    except ValueError:  # anonymised
        return 0
    return (minute - datetime(2000, 1, 1)).total_seconds() + float((match and match[2]) or 0)


def _seconds(parent: Element, path: str) -> float:
    unit = _attribute(parent, path, "unit").casefold() or "s"
    return _decimal(_attribute(parent, path, "value"), 0) * SECONDS_IN[unit]


def _attribute(parent: Element, path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "").strip()


def read_muse(request: Request) -> Signals:
    root = _parse(request, _MUSE)
    waveforms = list(root.iter("Waveform"))
    rhythms = [w for w in waveforms if _text(w, "WaveformType").lower() == "rhythm"]
    untyped = [w for w in waveforms if not _text(w, "WaveformType")]
    with request.parsing(_MUSE):
        groups = [
            [_muse_lead(request, waveform, lead) for lead in waveform.iter("LeadData")]
            for waveform in rhythms or untyped
        ]
    if not any(groups):
        raise request.error("holds no rhythm waveform; export it with the rhythm strip's samples")
    day, clock = (
        re.findall(r"\d+", _text(root, f".//Acquisition{tag}")) for tag in ("Date", "Time")
    )
    return from_groups(request, groups, start_from(day[2:] + day[:2], clock))  # month first


def _muse_lead(request: Request, waveform: Element, lead: Element) -> tuple[Channel, Segment]:
    base, exponent = (_decimal(_text(waveform, f"Sample{tag}"), 0) for tag in ("Base", "Exponent"))
    fs = request.stated_or_given(round(base * 10**exponent, 9))
    size = int(_decimal(_text(lead, "LeadSampleSize"), 2))
    counts = np.frombuffer(b64decode(_text(lead, "WaveFormData")), f"<i{size}")
    if _decimal(_text(lead, "LeadSampleCountTotal"), 0) > len(counts):
        raise request.invalid(_MUSE, "a lead holds fewer samples than it claims")
    name, step = _text(lead, "LeadID"), _decimal(_text(lead, "LeadAmplitudeUnitsPerBit"), 0)
    unit = (_text(lead, "LeadAmplitudeUnits") or "uV") if step else ""
    channel = Channel(0, standard_lead(name) or name, unit, is_lead=True)
    piece = stored(counts, fs, (step or 1) * channel.scale, invalid=_NO_SAMPLE)
    return channel, replace(piece, start_s=_decimal(_text(lead, "LeadOffsetFirstSample"), 0) / fs)


def _text(parent: Element, tag: str) -> str:
    return (parent.findtext(tag) or "").strip()


def xml_text(request: Request) -> str:
    """The document, if it is within the limits and declares no entities."""
    allowance, blocks, tags = Allowance(request.path), [], 0
    # We decode it ourselves: expat knows few encodings, and files often declare the wrong one.
    with open_text(request.path) as file:
        while block := file.read(2**20):
            allowance.spend(len(block), len(block))
            if (tags := tags + block.count("<")) > MOST_XML_TAGS:
                raise request.error(f"is over the limit of {MOST_XML_TAGS:,} XML tags; split it")
            blocks.append(re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", "", block))
    # Exports copy control characters and bare ampersands from what was typed at the machine.
    text = re.sub(r"&(?!#?\w+;)", "&amp;", "<" + "".join(blocks).partition("<")[2])
    if "<!ENTITY" in text:
        raise request.error(
            "declares XML entities, which are never resolved; export it without them"
        )
    return text


def _parse(request: Request, kind: str) -> Element:
    """The document, with no namespaces in its tags."""
    try:
        root = fromstring(xml_text(request))
    except ParseError as error:
        problem = f"its XML is damaged or cut short at line {error.position[0]}"
        raise request.invalid(kind, problem) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _decimal(text: str | None, default: float | None = None) -> float:
    """A finite number with a decimal point or comma. Raises ValueError for anything else."""
    if default is not None and not (text or "").strip():
        return default
    value = float((text or "").replace(",", "."))
    if not abs(value) < 1e15:
        raise ValueError("not a finite number")
    return value
