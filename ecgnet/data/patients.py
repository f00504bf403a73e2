"""Which records are of one person."""

from collections.abc import Iterable, Sequence

# The first record of each of INCART's 32 patients, as the patient numbers in its headers have it.
# fmt: off
_INCART = (1, 3, 6, 8, 9, 12, 15, 16, 18, 20, 23, 25, 27, 29, 33, 35,
           38, 40, 42, 44, 47, 49, 51, 54, 57, 59, 62, 65, 68, 70, 72, 74)
# fmt: on
# A record, and the first record of its patient.
SAME_PATIENT = {"mitdb/202": "mitdb/201"} | {
    f"incartdb/I{number:02}": f"incartdb/I{max(k for k in _INCART if k <= number):02}"
    for number in range(1, 76)
}


def first_records(database: str, groups: Iterable[Sequence[object]]) -> dict[str, str]:
    """SAME_PATIENT, with the user's lists of records that are one person."""
    firsts = dict(SAME_PATIENT)
    for group in groups:
        names = [str(name) if "/" in str(name) else f"{database}/{name}" for name in group]
        joined = [firsts.get(name, name) for name in names]
        firsts = {name: joined[0] if first in joined else first for name, first in firsts.items()}
        firsts |= dict.fromkeys((*names, *joined), joined[0])
    return firsts
