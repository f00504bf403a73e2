"""HL7 annotated ECG (aECG). Only the rhythm series are looked at, and no annotation."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ecgnet.records.readers.channels import Channel, millivolts_in, standard_lead
from ecgnet.records.readers.pieces import Piece, from_groups, stored
from ecgnet.records.readers.signals import Request, Signals, rate_from_interval
from ecgnet.records.readers.text.columns import SECONDS_IN
from ecgnet.records.readers.xml_tree import decimal, parse_xml

_KIND = "HL7 aECG"
_NO_SAMPLE = -(2**15)
_CALIBRATION = ("scale", "origin")


def read(request: Request) -> Signals:
    root = parse_xml(request, _KIND)
    # Median beats are in derivedSeries, or else in a series with a code that says so.
    rhythms = [
        series
        for series in root.iter("series")
        if not re.search("BEAT|MEDIAN", _attribute(series, "code", "code").upper())
    ]
    with request.parsing(_KIND):
        groups = [
            list(_leads(request, series, sequences))
            for series in rhythms
            for sequences in series.findall("component/sequenceSet")
        ]
    if not any(groups):
        raise request.error("holds no rhythm waveform; export it with the rhythm strip's samples")
    return from_groups(request, groups)


def _leads(request: Request, series: Element, group: Element) -> Iterator[tuple[Channel, Piece]]:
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
        offset = decimal(origin, 0) * (millivolts_in(origin_unit) or channel.scale)
        piece = stored(_numbers(digits), fs, decimal(scale, 1) * channel.scale, offset, _NO_SAMPLE)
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
    begun = _moment(_attribute(series, "effectiveTime/low", "value"))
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
    return decimal(_attribute(parent, path, "value"), 0) * SECONDS_IN[unit]


def _attribute(parent: Element, path: str, name: str) -> str:
    element = parent.find(path)
    return "" if element is None else element.get(name, "").strip()
