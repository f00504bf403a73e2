"""Philips and Mortara XML, SCP-ECG, MFER and Kardia's JSON, through ecgdatakit.

Only the rhythm leads and the start are taken from its record. Its warnings and errors are never
shown as they are, since they may quote the patient's fields.
"""

import warnings
from dataclasses import replace
from importlib import import_module

import numpy as np
from ecgdatakit import ChecksumWarning, ECGRecord, Lead, UnsupportedFormatError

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
    record = _parse(request, "Philips XML", "sierra_xml", "SierraXMLParser")
    for lead in record.leads:
        lead.samples = lead.samples[: _before_calibration(lead)]
    # A lead that is flat throughout shows no pulse, and must not outlast the others.
    length = min((len(lead.samples) for lead in record.leads if len(lead.samples)), default=0)
    record.leads = [replace(lead, samples=lead.samples[:length]) for lead in record.leads]
    return _signals(request, record)


def read_mortara(request: Request) -> Signals:
    xml_text(request)
    return _signals(request, _parse(request, "Mortara XML", "mortara_el250", "MortaraEL250Parser"))


def read_scp(request: Request) -> Signals:
    _check_size(request)
    return _signals(request, _parse(request, "SCP-ECG", "scp_ecg", "SCPECGParser"))


def read_mfer(request: Request) -> Signals:
    record = _parse(request, "MFER", "mfer", "MFERParser")
    return _signals(request, record, all_are_leads=False)


def read_kardia(request: Request) -> Signals:
    record = _parse(request, "Kardia JSON", "alivecor_kardia", "AliveCorKardiaParser")
    return _signals(request, record)


def _check_size(request: Request) -> None:
    """These are unpacked whole, in Python, before anything says how long they are."""
    if request.path.stat().st_size > MOST_DECODED_BYTES:
        raise request.error(
            f"is over the limit of {MOST_DECODED_BYTES // 10**6} MB for its kind of file; "
            "export it as EDF or DICOM"
        )


def _parse(request: Request, kind: str, module: str, parser: str) -> ECGRecord:
    check_loadable(request.path)
    parse = getattr(import_module(f"ecgdatakit.parsing.parsers.{module}"), parser)().parse
    with request.parsing(kind), warnings.catch_warnings(record=True, action="always") as caught:
        try:
            record = parse(request.path)
        except UnsupportedFormatError:
            raise request.error(
                f"this variant of {kind} cannot be read; export it as DICOM, HL7 aECG or EDF"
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
