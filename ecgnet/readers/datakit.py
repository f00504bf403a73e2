"""Philips and Mortara XML, SCP-ECG, MFER and Kardia's JSON, through ecgdatakit.

Only the rhythm leads and the start are taken from its record. Its warnings and errors are never
shown as they are, since they may quote the patient's fields.
"""

import struct
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from ecgdatakit import ChecksumWarning, ECGRecord, Lead, UnsupportedFormatError
from ecgdatakit.parsing.parsers.alivecor_kardia import AliveCorKardiaParser
from ecgdatakit.parsing.parsers.mfer import MFERParser
from ecgdatakit.parsing.parsers.mortara_el250 import MortaraEL250Parser
from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser
from ecgdatakit.parsing.parsers.sierra_xml import SierraXMLParser

from ecgnet.errors import EcgnetError
from ecgnet.readers.channels import Channel, standard_lead
from ecgnet.readers.dates import plausible
from ecgnet.readers.ecg_xml import xml_text
from ecgnet.readers.packed import check_loadable
from ecgnet.readers.segments import Segment, from_groups, stored
from ecgnet.readers.signals import Request, Signals
from ecgnet.records.limits import MOST_DECODED_BYTES

_CALIBRATION_S = 1.0  # Philips' pulse lies within so much of a lead's end
_LEAST_PULSE = 20  # counts; it is 1 mV


def read_philips(request: Request) -> Signals:
    _check_size(request)
    xml_text(request)
    record = _parse(request, "Philips XML", SierraXMLParser())
    for lead in record.leads:
        lead.samples = lead.samples[: _before_calibration(lead)]
    # A lead that is flat throughout shows no pulse, and must not outlast the others.
    length = min((len(lead.samples) for lead in record.leads if len(lead.samples)), default=0)
    record.leads = [replace(lead, samples=lead.samples[:length]) for lead in record.leads]
    return _signals(request, record)


def read_mortara(request: Request) -> Signals:
    xml_text(request)
    return _signals(request, _parse(request, "Mortara XML", MortaraEL250Parser()))


def read_scp(request: Request) -> Signals:
    _check_size(request)
    try:
        record = _parse(request, "SCP-ECG", _ScpFromZero(ends_at_count=False))
    except EcgnetError:
        record = _parse(request, "SCP-ECG", _ScpFromZero(ends_at_count=True))
    return _signals(request, record)


class _ScpFromZero(SCPECGParser):
    """Also for makers who number a lead's n samples from 0, either to n − 1 or to n."""

    def __init__(self, ends_at_count: bool) -> None:
        self._ends_at_count = ends_at_count

    def _parse_section3(self, ctx: Any) -> None:
        data, at = bytearray(ctx.data), ctx.sections[3].offset + 16  # past the section's header
        places = range(at + 2, at + 2 + 9 * data[at], 9)
        spans = {place: struct.unpack_from("<II", data, place) for place in places}
        if any(first == 0 for first, _ in spans.values()):
            for place, (first, last) in spans.items():
                struct.pack_into("<II", data, place, first + 1, last + (not self._ends_at_count))
        ctx.data = bytes(data)
        super()._parse_section3(ctx)


def read_mfer(request: Request) -> Signals:
    record = _parse(request, "MFER", MFERParser())
    return _signals(request, record, all_are_leads=False)


def read_kardia(request: Request) -> Signals:
    record = _parse(request, "Kardia JSON", AliveCorKardiaParser())
    return _signals(request, record)


def _check_size(request: Request) -> None:
    """These are unpacked whole, in Python, before anything says how long they are."""
    if request.path.stat().st_size > MOST_DECODED_BYTES:
        raise request.error(
            f"is over the limit of {MOST_DECODED_BYTES // 10**6} MB for its kind of file; "
            "export it as EDF or DICOM"
        )


def _parse(request: Request, kind: str, parser: Any) -> ECGRecord:
    check_loadable(request.path)
    with request.parsing(kind), warnings.catch_warnings(record=True, action="always") as caught:
        try:
            record = parser.parse(request.path)
        except UnsupportedFormatError:
            raise request.error(
                f"this dialect of {kind} is not read; export it as DICOM, HL7 aECG or EDF"
            ) from None
    if any(issubclass(each.category, ChecksumWarning) for each in caught):
        request.warn("its checksum is wrong, so it was edited or is damaged; reading it as it is")
    if any("MFER: frame" in str(w.message) or "not loaded" in str(w.message) for w in caught):
        request.warn("its frames do not join up; times may be off, and some may be left out")
    return record


def _signals(request: Request, record: ECGRecord, all_are_leads: bool = True) -> Signals:
    with request.parsing("ECG"):
        # A lead's own rate is rounded to whole Hz, so times would drift.
        rates = record.raw_metadata.get("sampling_rates") or [
            lead.sampling_rate for lead in record.leads
        ]
        group = [_lead(*pair, all_are_leads) for pair in zip(record.leads, rates, strict=True)]
    return from_groups(request, [group], plausible(record.recording.date))


def _lead(lead: Lead, fs: float, is_lead: bool) -> tuple[Channel, Segment]:
    name = standard_lead(lead.label) or lead.label
    unit = (lead.resolution_unit if lead.resolution else "") if lead.is_raw else lead.units
    channel = Channel(0, name, unit, is_lead=is_lead)
    gain, offset = (lead.resolution or 1, lead.offset) if lead.is_raw else (1, 0)
    piece = stored(lead.samples, fs, gain * channel.scale, offset * channel.scale)
    start_s = (int(lead.annotations.get("start_sample", 1)) - 1) / fs  # if recorded in turn
    return channel, replace(piece, start_s=start_s)


def _before_calibration(lead: Lead) -> int:
    """The samples before a level end that holds one square pulse; all, if there is none."""
    samples, fs = lead.samples, lead.sampling_rate
    tail = samples[-round(_CALIBRATION_S * fs) :]
    edges = [0, *(np.flatnonzero(np.diff(tail)) + 1), len(tail)][-4:]
    is_pulse = len(edges) == 4 and min(np.diff(edges)[:2]) > 0.02 * fs
    if is_pulse and tail[edges[0]] == tail[-1] and np.ptp(tail[edges[0] :]) > _LEAST_PULSE:
        return len(samples) - len(tail) + int(edges[0])
    return len(samples)
