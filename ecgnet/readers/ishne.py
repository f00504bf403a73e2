"""The ISHNE Holter format. The patient's fields are never decoded.

The parser is our own, as it must stream: ecgdatakit, to which a test holds it, loads a file whole.

The stated length is passed over: writers count it per lead, over all leads, or before cutting the
file. So is the checksum, which many leave at zero and anonymising makes wrong.
"""

import struct

import numpy as np

from ecgnet.readers.channels import Channel
from ecgnet.readers.dates import start_from
from ecgnet.readers.segments import scaled
from ecgnet.readers.signals import Request, Signals

_HEADER_BYTES = 522
_MOST_LEADS = 12
_LEAD_FAULT = -(2**15)
_ABSENT = 2**16 - 9  # -9, in a field that is read without sign
_LEADS = {2: "X", 3: "Y", 4: "Z", 5: "I", 6: "II", 7: "III", 8: "aVR", 9: "aVL", 10: "aVF"}
_LEADS |= {10 + n: f"V{n}" for n in range(1, 7)} | {17: "ES", 18: "AS", 19: "AI"}


def read(request: Request) -> Signals:
    size = request.path.stat().st_size
    with request.path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise request.invalid("ISHNE", "its header is incomplete")
    notes_bytes, _, _, offset = struct.unpack_from("<4i", header, 10)
    count, *codes = struct.unpack_from("<13h", header, 156)
    nanovolts = struct.unpack_from("<12H", header, 206)
    (stated_fs,) = struct.unpack_from("<H", header, 272)
    if offset < _HEADER_BYTES:  # left empty; the samples follow the notes
        offset = _HEADER_BYTES + max(notes_bytes, 0)
    if offset > size:
        raise request.invalid("ISHNE", "its samples start past its end")
    if not 1 <= count <= _MOST_LEADS:
        raise request.invalid("ISHNE", f"it states {count} leads")

    steps = [0 if step == _ABSENT else step / 1e6 for step in nanovolts]
    channels = [
        Channel(i, _LEADS.get(codes[i], f"ECG {i + 1}"), "mV" if steps[i] else "", is_lead=True)
        for i in range(count)
    ]
    chosen = request.choose(channels)
    fs = request.rate(None if stated_fs in (0, _ABSENT) else stated_fs)

    def read_samples(start: int, stop: int) -> np.ndarray:
        at = offset + 2 * count * start
        counts = np.fromfile(request.path, "<i2", (stop - start) * count, offset=at)
        return np.array([scaled(counts[i::count], steps[i] or 1, 0, _LEAD_FAULT) for i in chosen])

    length = (size - offset) // (2 * count)
    day, clock = (struct.unpack_from("<3h", header, at) for at in (138, 150))
    start = start_from(day[::-1], clock)
    return Signals([channels[i] for i in chosen], fs, length, read_samples, start)
