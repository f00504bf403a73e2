"""Compressed data, and the limits on what it may unpack to."""

import binascii
import gzip
import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from ecgnet.errors import EcgnetError
from ecgnet.records.limits import (
    MOST_DECODED_BYTES,
    MOST_LOADED_BYTES,
    MOST_PACKING,
    UNPACKED_FREELY_BYTES,
)

_PACKED_BLOCK = 2**13  # unpacks to 8 MB at most


def most_unpacked(packed: int) -> int:
    return UNPACKED_FREELY_BYTES + MOST_PACKING * packed


def too_packed(path: Path) -> EcgnetError:
    return EcgnetError(
        f"{path}: unpacks past the limit of {UNPACKED_FREELY_BYTES // 10**6} MB plus "
        f"{MOST_PACKING} times its size; if it is a recording, save it uncompressed"
    )


class Allowance:
    """Counts bytes as they are unpacked, so that a bomb is refused near its start."""

    def __init__(self, path: Path, held_in_memory: bool = True) -> None:
        self._path, self._held_in_memory = path, held_in_memory
        self._packed = self._unpacked = 0

    def spend(self, packed: int, unpacked: int) -> None:
        self._packed += packed
        self._unpacked += unpacked
        if self._unpacked > most_unpacked(self._packed):
            raise too_packed(self._path)
        if self._held_in_memory and self._unpacked > MOST_LOADED_BYTES:
            raise EcgnetError(
                f"{self._path}: holds more than the limit of {MOST_LOADED_BYTES // 10**9} GB for "
                "its kind of file; split it, or save it as EDF, WFDB or .npy"
            )

    def inflate(self, data: bytes | memoryview, wbits: int = zlib.MAX_WBITS) -> Iterator[bytes]:
        stream = zlib.decompressobj(wbits)
        for at in range(0, len(data), _PACKED_BLOCK):
            block = stream.decompress(data[at : at + _PACKED_BLOCK])
            self.spend(min(_PACKED_BLOCK, len(data) - at), len(block))
            yield block
            if stream.eof:
                return


def check_loadable(path: Path) -> None:
    """Refuse a file that is too large to be read whole."""
    size = path.stat().st_size
    Allowance(path).spend(size, size)


def checksums_hold(path: Path) -> bool:
    """Those of a zip archive, as workbooks are, or of SCP-ECG. Other kinds have none."""
    import zipfile

    size = path.stat().st_size
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        is_bounded = sum(member.file_size for member in archive.infolist()) < most_unpacked(size)
        return is_bounded and archive.testzip() is None
    data = path.read_bytes() if 6 < size <= MOST_DECODED_BYTES else bytes(6)
    checksum, length = struct.unpack_from("<HI", data)
    return 6 < length <= size and binascii.crc_hqx(data[2:length], 0xFFFF) == checksum


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def open_unpacked(path: Path) -> BinaryIO:
    """The file's bytes, or those inside it if it is gzip."""
    return io.BufferedReader(_Gunzipped(path)) if is_gzip(path) else path.open("rb")


def gzip_is_cut(path: Path) -> bool:
    """Unpack it all once and keep nothing, which finds a bomb or damage before the slow parse."""
    with _Gunzipped(path) as file:
        while file.read(2**20):
            pass
        return file.is_cut


class _Gunzipped(io.RawIOBase):
    def __init__(self, path: Path) -> None:
        self._path, self._packed = path, path.open("rb")
        self._file = gzip.GzipFile(fileobj=self._packed)
        self._allowance = Allowance(path, held_in_memory=False)
        self.is_cut = False

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        before = self._packed.tell()
        try:
            data = self._file.read1(len(buffer))
        except EOFError:
            data, self.is_cut = b"", True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise EcgnetError(f"{self._path}: a damaged gzip file; copy it again") from error
        self._allowance.spend(self._packed.tell() - before, len(data))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._packed.close()
        super().close()
