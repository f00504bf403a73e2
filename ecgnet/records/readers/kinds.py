"""The table of readers, and telling from a file's first bytes which of them it needs.

What only the other kinds need is imported late, so that a WFDB header opens without it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ecgnet.errors import EcgnetError

if TYPE_CHECKING:
    from ecgnet.records.readers.unread import Unread

_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Kind:
    module: str  # its read(request) opens the file, and it is imported only then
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
_EXCEL = rb"\xd0\xcf\x11\xe0|PK\x03\x04.*?(xl/(work|_rels|theme|styles)|opendocument\.spreadsheet)"

WFDB = Kind("wfdb_record", (".hea",), _pattern(_WFDB))
TEXT = Kind("text", (".csv", ".tsv", ".txt"), _is_table, may_be_gzipped=True)
KINDS = (
    Kind("edf", (".edf", ".bdf"), _pattern(_EDF)),
    Kind("ishne", (), _pattern(rb"ISHNE1\.0")),
    Kind("npy", (".npy",), _pattern(rb"\x93NUMPY")),
    Kind("npz", (".npz",), _pattern(rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy")),
    Kind("excel", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), _pattern(_EXCEL)),
    Kind("matlab", (".mat",), _pattern(_MATLAB)),
    Kind("dicom", (".dcm", ".dicom"), _pattern(_DICOM)),
    Kind("biopac", (".acq",), _pattern(_BIOPAC)),
    Kind("aecg", (), _xml(b"AnnotatedECG"), may_be_gzipped=True),
    Kind("muse", (), _xml(b"RestingECG"), may_be_gzipped=True),
    WFDB,
    TEXT,
)


def recognise(path: Path) -> "Kind | Unread | None":
    """What a file holds. Its suffix counts only if its content does not tell."""
    from ecgnet.records.readers.packed import open_unpacked
    from ecgnet.records.readers.unread import unread_format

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
    from ecgnet.records.readers.packed import is_gzip

    kind = recognise(path)
    if kind is not None and not isinstance(kind, Kind):
        raise EcgnetError(f"{path}: this is {kind.name}, which cannot be read; {kind.way_out}")
    if is_gzip(path) and not (kind and kind.may_be_gzipped):
        raise EcgnetError(f"{path}: only text is read from inside gzip; unpack it with gunzip")
    if kind:
        return kind
    if path.suffix.lower() == ".dat":
        raise EcgnetError(f"{path}: its WFDB header {path.stem}.hea is missing; put it beside it")
    raise EcgnetError(
        f"{path}: not a kind of file that can be read; export it as EDF, ISHNE, DICOM, HL7 aECG, "
        "WFDB or CSV"
    )


def plain_name(path: Path) -> Path:
    """Without a last suffix of .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path
