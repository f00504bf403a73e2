"""DICOM waveforms. None of the patient's elements is looked at.

pydicom parses the file. Its waveform_array is not used: it knows neither big-endian samples nor
the padding value, and it turns a whole Holter recording into float64.
"""

import re
import zlib
from dataclasses import replace

import numpy as np
import pydicom
from pydicom.dataset import Dataset
from pydicom.filereader import read_dataset, read_preamble
from pydicom.uid import DeflatedExplicitVRLittleEndian

from ecgnet.readers.channels import Channel, standard_lead
from ecgnet.readers.dates import start_in_digits
from ecgnet.readers.packed import Allowance, check_loadable
from ecgnet.readers.segments import Segment, from_groups, stored
from ecgnet.readers.signals import Request, Signals
from ecgnet.records.limits import SHORTEST_S

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_TYPES |= {"SV": "i8", "UV": "u8"}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")  # SCP-ECG's and MDC's, which agree
_LEADS = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 16: "X", 17: "Y", 18: "Z"}
_LEADS |= {2 + n: f"V{n}" for n in range(1, 8)} | {8 + n: f"V{n}R" for n in range(2, 8)}
_MEDIAN = re.compile(r"median|averag|avg|mean|represent|template|dominant|typical", re.I)

Group = list[tuple[Channel, Segment]]


def read(request: Request) -> Signals:
    check_loadable(request.path)
    with request.parsing("DICOM", logger="pydicom"):
        _check_deflated(request)
        dataset = pydicom.dcmread(request.path, stop_before_pixels=True, force=True)
        if not dataset.get("WaveformSequence"):
            held = "a PDF report" if "EncapsulatedDocument" in dataset else "no waveform"
            raise request.error(
                f"this DICOM file holds {held}; export the ECG as a waveform, with its samples"
            )
        items = [i for i in dataset.WaveformSequence if not _MEDIAN.search(_label(i))]
        if not items:
            raise request.error("holds only median beats; export the rhythm strip too")
        groups = [(item, _group(request, dataset, item)) for item in items]
        # A median beat without a label is short, or derived beside an original.
        ecgs = [(item, group) for item, group in groups if any(c.is_ecg for c, _ in group)]
        long = [(item, group) for item, group in ecgs if group[0][1].seconds >= SHORTEST_S]
        strips = [group for item, group in long if not _is_derived(item)] or [g for _, g in long]
        others = [group for _, group in groups if not any(c.is_ecg for c, _ in group)]
        made = f"{dataset.get('ContentDate') or '0' * 8}{dataset.get('ContentTime')}"
        start = start_in_digits(str(dataset.get("AcquisitionDateTime"))) or start_in_digits(made)
    return from_groups(request, (strips or [group for _, group in ecgs]) + others, start)


def _check_deflated(request: Request) -> None:
    with request.path.open("rb") as file:
        read_preamble(file, force=True)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag >> 16 != 2)
        if meta.get("TransferSyntaxUID") == DeflatedExplicitVRLittleEndian:
            for _ in Allowance(request.path).inflate(file.read(), -zlib.MAX_WBITS):
                pass


def _label(item: Dataset) -> str:
    return str(item.get("MultiplexGroupLabel") or "")


def _is_derived(item: Dataset) -> bool:
    return item.get("WaveformOriginality") == "DERIVED" and "RHYTHM" not in _label(item).upper()


def _group(request: Request, dataset: Dataset, item: Dataset) -> Group:
    definitions = item.ChannelDefinitionSequence
    width = item.get("NumberOfWaveformChannels") or len(definitions)
    form = _TYPES.get(item.get("WaveformSampleInterpretation") or "SS")
    if form is None:
        raise request.error("its samples are coded as sound; export them as linear integers")
    kind = np.dtype(("<" if dataset.original_encoding[1] else ">") + form)
    held = len(item.WaveformData) // kind.itemsize // width
    length = item.get("NumberOfWaveformSamples") or held
    if length > held:
        raise request.invalid("DICOM", "it holds fewer samples than it claims")
    counts = np.frombuffer(item.WaveformData, kind, length * width).reshape(length, width)
    padding = item.get("WaveformPaddingValue")
    invalid = np.frombuffer(padding, kind, 1)[0] if isinstance(padding, bytes) and padding else 0
    fs = request.stated_or_given(_number(item, "SamplingFrequency", 0))
    start_s = _number(item, "MultiplexGroupTimeOffset", 0) / 1000

    group = []
    for index, definition in enumerate(definitions):
        channel = _channel(definition, dataset.get("Modality") == "ECG")
        gain = _number(definition, "ChannelSensitivity", 1) * channel.scale
        gain *= _number(definition, "ChannelSensitivityCorrectionFactor", 1)
        baseline = _number(definition, "ChannelBaseline", 0) * channel.scale  # not in counts
        piece = stored(counts[:, index], fs, gain, baseline, invalid or None)
        group.append((channel, replace(piece, start_s=start_s)))
    return group


def _channel(definition: Dataset, in_ecg: bool) -> Channel:
    source, unit = (
        (definition.get(keyword) or [Dataset()])[0]
        for keyword in ("ChannelSourceSequence", "ChannelSensitivityUnitsSequence")
    )
    meaning = str(source.get("CodeMeaning") or "")
    label = str(definition.get("ChannelLabel") or "")
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue")))
    # Some writers number the codes in the order of their leads, so words outrank them.
    lead = standard_lead(meaning) or standard_lead(label) or (code and _LEADS.get(int(code[1])))
    units = [str(unit.get(keyword) or "") for keyword in ("CodeValue", "CodeMeaning")]
    named = [Channel(0, lead or label or meaning, unit) for unit in units]
    channel = next((channel for channel in named if channel.is_voltage), named[0])
    is_lead = bool(lead or code) or (in_ecg and (channel.is_voltage or not channel.unit))
    is_scaled = _number(definition, "ChannelSensitivity", 0)
    return replace(channel, unit=channel.unit if is_scaled else "", is_lead=is_lead)


def _number(item: Dataset, keyword: str, default: float) -> float:
    """The default stands in for an element that is absent, empty or zero."""
    value = float(str(item.get(keyword) or 0).replace(",", "."))
    if not np.isfinite(value):
        raise ValueError(keyword)
    return value or default
