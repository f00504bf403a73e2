"""GE MUSE XML. Only the rhythm waveform is looked at.

Leads III, aVR, aVL and aVF are sums of I and II. They are seldom stored, and are not made up here.
"""

from base64 import b64decode
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ecgnet.records.readers.channels import Channel, standard_lead
from ecgnet.records.readers.pieces import Piece, from_groups, stored
from ecgnet.records.readers.signals import Request, Signals
from ecgnet.records.readers.xml_tree import decimal, parse_xml

_KIND = "GE MUSE"
_NO_SAMPLE = -(2**15)


def read(request: Request) -> Signals:
    waveforms = list(parse_xml(request, _KIND).iter("Waveform"))
    rhythms = [w for w in waveforms if _text(w, "WaveformType").lower() == "rhythm"]
    untyped = [w for w in waveforms if not _text(w, "WaveformType")]
    with request.parsing(_KIND):
        groups = [
            [_lead(request, waveform, lead) for lead in waveform.iter("LeadData")]
            for waveform in rhythms or untyped
        ]
    if not any(groups):
        raise request.error("holds no rhythm waveform; export it with the rhythm strip's samples")
    return from_groups(request, groups)


def _lead(request: Request, waveform: Element, lead: Element) -> tuple[Channel, Piece]:
    base, exponent = (decimal(_text(waveform, f"Sample{tag}"), 0) for tag in ("Base", "Exponent"))
    fs = request.stated_or_given(round(base * 10**exponent, 9))
    size = int(decimal(_text(lead, "LeadSampleSize"), 2))
    counts = np.frombuffer(b64decode(_text(lead, "WaveFormData")), f"<i{size}")
    if decimal(_text(lead, "LeadSampleCountTotal"), 0) > len(counts):
        raise request.invalid(_KIND, "a lead holds fewer samples than it claims")
    name, step = _text(lead, "LeadID"), decimal(_text(lead, "LeadAmplitudeUnitsPerBit"), 0)
    unit = (_text(lead, "LeadAmplitudeUnits") or "uV") if step else ""
    channel = Channel(0, standard_lead(name) or name, unit, is_lead=True)
    piece = stored(counts, fs, (step or 1) * channel.scale, invalid=_NO_SAMPLE)
    return channel, replace(piece, start_s=decimal(_text(lead, "LeadOffsetFirstSample"), 0) / fs)


def _text(parent: Element, tag: str) -> str:
    return (parent.findtext(tag) or "").strip()
