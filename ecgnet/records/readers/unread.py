"""Formats that we know and do not read, so that a refusal can name them and a way out."""

import re
import struct
from dataclasses import dataclass

_EXPORT = "export it as DICOM, HL7 aECG, EDF or CSV"
_BIOSIG = "convert it to EDF, as with BioSig's save2gdf -f=EDF"
_SAMPLES = "ask the device's software for the samples, as DICOM, HL7 aECG, EDF or CSV"
_ARRAYS = "save the signal with numpy.save, or as CSV"
_XML = rb"[\s\xbb\xbf\xef\xfe\xff]*+(?=<[?!A-Za-z])"


@dataclass(frozen=True)
class Unread:
    name: str
    way_out: str
    start: bytes = b""  # a pattern of its first bytes
    suffixes: tuple[str, ...] = ()  # that tell it, if its first bytes do not
    container_of: tuple[str, ...] = ()  # suffixes of readable kinds that begin the same way
    is_recording: bool = False  # so a search of a folder reports it, and does not pass it over


WFDB_ANNOTATIONS = Unread(
    "a file of WFDB annotations (beat times without a signal), not an ISHNE or other recording",
    "name the .hea of a record that has signals, or give annotations to 'ecgnet score'",
)
_FORMATS = (
    Unread("SCP-ECG", _BIOSIG, rb".{16}SCPECG", (".scp",), is_recording=True),
    Unread("MFER", _BIOSIG, rb"@ MFR ", (".mwf",), is_recording=True),
    Unread("GDF", _BIOSIG, rb"GDF \d\.\d", is_recording=True),
    Unread("a BrainVision header", _BIOSIG, rb".{0,3}Brain ?Vision Data Exchange"),
    Unread("a file of ISHNE annotations", "name the recording's .ecg file", rb"ANN  1\.0"),
    Unread("LabChart's own format", "export it as text or MATLAB", rb"CFWB", (".adicht",)),
    Unread("XDF", "load it with pyxdf and " + _ARRAYS, rb"XDF:"),
    Unread("a PDF, a picture of an ECG at best", _SAMPLES, rb"\s*%PDF-"),
    Unread("an image", _SAMPLES, rb"\x89PNG|\xff\xd8\xff[\xdb-\xee]|GIF8[79]a|II\*\0\x08|MM\0\*"),
    Unread("a WAV sound file", _ARRAYS, rb"RIFF....WAVE"),
    Unread("Octave's own format", "save it with save -v7", rb"Octave-1-|# Created by Octave"),
    Unread("a Python pickle (loading one may run code)", _ARRAYS, rb"\x80[\2-\5][\x95(\]}c]"),
    Unread("Parquet or Arrow", _ARRAYS, rb"PAR1\x15|ARROW1"),
    Unread("HDF5", _ARRAYS, rb"\x89HDF\r\n", container_of=(".mat",)),
    Unread(
        "a zip archive",
        "unpack it and name the recording inside",
        rb"PK\x03\x04",
        container_of=(".npz", ".xlsx", ".xlsm", ".xlsb", ".ods"),
    ),
    Unread(
        "an archive",
        "unpack it and name the recording inside",
        rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x1f\x8b\x08|.{257}ustar",
    ),
    Unread("JSON", "name the recording that it describes, or " + _ARRAYS, rb'[\s\[]*\{\s*"'),
)
_XML_FORMATS = (
    Unread("Philips Sierra ECG XML", _EXPORT, rb".*?<restingecgdata", is_recording=True),
    Unread("GE CardioSoft XML", _EXPORT, rb".*?<CardiologyXML", is_recording=True),
    Unread("GE Sapphire XML", _EXPORT, rb".*?<sapphire", is_recording=True),
    Unread("Mortara XML", _EXPORT, rb".*?<ECG\s[^<]*ACQUISITION_TIME", is_recording=True),
    Unread("Apple Health's index", "name the folder electrocardiograms", rb".*?HealthData"),
    Unread("a web page", "download or export the recording itself", rb"(?i).*?<html"),
    Unread("XML of another kind than HL7 aECG or GE MUSE", _EXPORT, rb".*?(<\?xml|</\w)"),
)


def unread_format(head: bytes, suffix: str) -> Unread | None:
    formats: tuple[Unread, ...] = _FORMATS
    if re.match(_XML, text := head.replace(b"\0", b"")):  # UTF-16 too
        head, formats = text, _XML_FORMATS
    for known in formats:
        if re.match(known.start, head, re.DOTALL) and suffix not in known.container_of:
            return known
    if suffix != ".dat" and _are_annotations(head):
        return WFDB_ANNOTATIONS
    return next((known for known in formats if suffix in known.suffixes and b"\0" in head), None)


def _are_annotations(head: bytes) -> bool:
    """WFDB's have no signature. Each 16-bit word holds a code in its top six bits."""
    words = struct.unpack_from(f"<{len(head) // 2}H", head)
    codes, at = [], 0
    while at < len(words) and words[at]:
        code, rest = divmod(words[at], 1024)
        at += 1 + {59: 2, 63: (rest + 1) // 2}.get(code, 0)  # a long interval, or a text
        codes.append(code)
    if not codes or any(50 <= code < 59 for code in codes) or codes.count(0) > len(codes) / 2:
        return False
    if at == len(words) - 1:  # the closing zero, which text in UTF-8 or UTF-16 never has
        return sum(code < 42 for code in codes) > 0
    # Only the start of a long file is seen. Text has no run of codes from N to ventricular.
    return at >= len(words) > 1000 and sum(code == 1 for code in codes) > len(codes) / 4
