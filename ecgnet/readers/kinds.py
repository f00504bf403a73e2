"""The table of readers, and telling from a file's first bytes which of them it needs.

Formats that are not read are known too, so that a refusal can name them and a way out.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ecgnet.errors import EcgnetError

_HEAD_BYTES = 2**16
_EXPORT = "export it as DICOM, HL7 aECG, EDF or CSV"
_BIOSIG = "convert it to EDF, as with BioSig's save2gdf -f=EDF"
_SAMPLES = "ask the device's software for the samples, as DICOM, HL7 aECG, EDF or CSV"
_ARRAYS = "save the signal with numpy.save, or as CSV"
_HEADERS = {".dat": ("of a WFDB record", ".hea"), ".fdt": ("of an EEGLAB dataset", ".set")}
_XML = rb"[\s\xbb\xbf\xef\xfe\xff]*+(?=<[?!A-Za-z])"


@dataclass(frozen=True)
class Kind:
    reader: str  # a module, which is imported only when needed; and its function, if not `read`
    suffixes: tuple[str, ...]
    starts: Callable[[bytes], object]  # whether a file that begins so is of this kind
    may_be_gzipped: bool = False


def _pattern(pattern: bytes) -> Callable[[bytes], object]:
    return lambda head: re.match(pattern, head, re.DOTALL)


def _xml(root: bytes) -> Callable[[bytes], object]:
    pattern = rb"[\s\xbb\xbf\xef\xfe\xff]*(?=<).*?<(\w+:)?%b[\s>]" % root
    return lambda head: re.match(pattern, head.replace(b"\0", b""), re.DOTALL)  # UTF-16 too


def _is_text(head: bytes) -> bool:
    characters = head.replace(b"\0", b"")
    controls = re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", characters)
    return len(controls) < len(characters) / 50


def _is_table(head: bytes) -> bool:
    return _is_text(head) and len(re.findall(rb'\d[\0" ]{0,9}[\r\n,;\t]', head)) > 20


_WFDB = (
    rb"(#[^\n]*\n|\s)*+\S+ \d+ \d[^\n]*\n(#[^\n]*\n|\s)*+"  # the record's line
    rb"\S+\.(dat|mat) \d"
)
_EDF = rb"(0 {7}|\xffBIOSEMI)[^\r\n]{176} *\d+[ \0]*[^\r\n]{60}"
_DICOM = (
    rb".{128}DICM|\x02\0[\0\1]\0(UL|OB)|\x08\0[\0\x05\x08\x12\x16]\0(UL|CS|DA|UI|[\2-\x40]\0\0\0)"
)
# A version from 30 to 255, the header's length and the number of channels, in either byte order.
_BIOPAC = rb"..([\x1e-\xff]\0\0\0.[\0-\x7f]\0\0[^\0]\0|\0\0\0[\x1e-\xff]\0\0..\0[^\0])"
_MATLAB = (
    rb"MATLAB \d\.\d MAT-file|.{124}(\0[\1\2]IM|[\1\2]\0MI)"
    # Version 4 has only its first variable's header: type, rows, columns, complex, name.
    rb"|([\0-\x34]\0\0\0.{8}[\0\1]\0{3}[\2-\x40]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])"
    rb"[A-Za-z]\w*\0"
)
# Section 0 comes first, and its first pointer is to itself. Old files lack the name.
_SCP = rb".{16}SCPECG|.{8}\0\0.{12}\0\0.{4}\x07\0\0\0"
_KARDIA = rb'[\s\xbb\xbf\xef]*\{(?=.*?"raw"\s*:\s*\{).*?"(leadI|amplitudeResolution)"'
_EXCEL = rb"\xd0\xcf\x11\xe0|PK\x03\x04.*?(xl/(work|_rels|theme|styles)|opendocument\.spreadsheet)"

WFDB = Kind("wfdb_record", (".hea",), _pattern(_WFDB))
TEXT = Kind("text", (".csv", ".tsv", ".txt"), _is_table, may_be_gzipped=True)
KINDS = (
    Kind("edf", (".edf", ".bdf"), _pattern(_EDF)),
    Kind("arrays.read_wav", (".wav",), _pattern(rb"(RIF[FX]|RF64)....WAVE")),
    Kind("parquet", (".parquet", ".pq"), _pattern(rb"PAR1\x15")),
    Kind("ishne", (), _pattern(rb"ISHNE1\.0")),
    Kind("arrays.read_npy", (".npy",), _pattern(rb"\x93NUMPY")),
    Kind("arrays.read_npz", (".npz",), _pattern(rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy")),
    Kind("excel", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), _pattern(_EXCEL)),
    Kind("matlab", (".mat",), _pattern(_MATLAB)),
    Kind("dicom", (".dcm", ".dicom"), _pattern(_DICOM)),
    Kind("biopac", (".acq",), _pattern(_BIOPAC)),
    Kind("ecg_xml.read_aecg", (), _xml(b"AnnotatedECG"), may_be_gzipped=True),
    Kind("ecg_xml.read_muse", (), _xml(b"RestingECG"), may_be_gzipped=True),
    Kind("datakit.read_philips", (), _xml(b"restingecgdata")),
    Kind("datakit.read_mortara", (), _xml(rb"ECG(?=\s[^<]*ACQUISITION_TIME)")),
    Kind("datakit.read_scp", (".scp",), _pattern(_SCP)),
    Kind("datakit.read_mfer", (".mwf", ".mfer"), _pattern(rb"@ MFR ")),
    Kind("datakit.read_kardia", (), _pattern(_KARDIA)),
    WFDB,
    TEXT,
)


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
    Unread("GDF", _BIOSIG, rb"GDF \d\.\d", is_recording=True),
    Unread("a BrainVision header", _BIOSIG, rb".{0,3}Brain ?Vision Data Exchange"),
    Unread("a file of ISHNE annotations", "name the recording's .ecg file", rb"ANN  1\.0"),
    Unread("LabChart's own format", "export it as text or MATLAB", rb"CFWB", (".adicht",)),
    Unread("EDAN's Holter archive", _EXPORT, rb".{4}##NEUTRAL HOLTER", is_recording=True),
    Unread("XDF", "load it with pyxdf and " + _ARRAYS, rb"XDF:"),
    Unread("a PDF, a picture of an ECG at best", _SAMPLES, rb"\s*%PDF-"),
    Unread("an image", _SAMPLES, rb"\x89PNG|\xff\xd8\xff[\xdb-\xee]|GIF8[79]a|II\*\0\x08|MM\0\*"),
    Unread("Octave's own format", "save it with save -v7", rb"Octave-1-|# Created by Octave"),
    Unread("a Python pickle (loading one may run code)", _ARRAYS, rb"\x80[\2-\5][\x95(\]}c]"),
    Unread("Arrow or Feather", "save it as Parquet or CSV", rb"ARROW1"),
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
    Unread("GE CardioSoft XML", _EXPORT, rb".*?<CardiologyXML", is_recording=True),
    Unread("GE Sapphire XML", _EXPORT, rb".*?<sapphire", is_recording=True),
    Unread("Apple Health's index", "name the folder electrocardiograms", rb".*?HealthData"),
    Unread("a web page", "download or export the recording itself", rb"(?i).*?<html"),
    Unread(
        "XML of another kind than HL7 aECG, GE MUSE, Philips or Mortara",
        _EXPORT,
        rb".*?(<\?xml|</\w)",
    ),
)


def recognise(path: Path) -> Kind | Unread | None:
    """What a file holds. Its suffix counts only if its content does not tell."""
    from ecgnet.readers.packed import open_unpacked

    suffix = plain_name(path).suffix.lower()
    with open_unpacked(path) as file:
        head = file.read(_HEAD_BYTES)
    for kind in KINDS:
        if kind is not TEXT and kind.starts(head):
            return kind
    if unread := unread_format(head, suffix):
        return unread
    if TEXT.starts(head):
        return TEXT
    named = (kind for kind in KINDS if suffix in kind.suffixes)
    return next(named, TEXT if _is_text(head) or not head else None)


def reader_of(path: Path) -> Kind:
    if path.suffix.lower() in WFDB.suffixes:
        return WFDB
    from ecgnet.readers.packed import is_gzip

    kind = recognise(path)
    if kind is not None and not isinstance(kind, Kind):
        raise EcgnetError(f"{path}: this is {kind.name}, which cannot be read; {kind.way_out}")
    if is_gzip(path) and not (kind and kind.may_be_gzipped):
        raise EcgnetError(f"{path}: only text is read from inside gzip; unpack it with gunzip")
    if kind:
        return kind
    way_out = "export it from the recorder's software as EDF, ISHNE, DICOM, HL7 aECG or CSV"
    if header := _HEADERS.get(path.suffix.lower()):
        way_out = f"if it is {header[0]}, put {path.stem}{header[1]} beside it; else {way_out}"
    raise EcgnetError(f"{path}: not a kind of file that can be read; {way_out}")


def plain_name(path: Path) -> Path:
    """Without a last suffix of .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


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
