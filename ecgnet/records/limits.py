"""The rates, lead counts, lengths and sizes that are accepted."""

from ecgnet.errors import EcgnetError
from ecgnet.records.recording import Source

LOWEST_FS, HIGHEST_FS = 50, 20_000  # Hz
MOST_LEADS = 32
SHORTEST_S = 2
LONGEST_DAYS = 60
# Compressed data may unpack to so many bytes, plus so many times its size. An ECG packs to a tenth.
UNPACKED_FREELY_BYTES, MOST_PACKING = 100 * 10**6, 200
MOST_LOADED_BYTES = 2 * 10**9  # of the kinds of file that are read whole
MOST_DECODED_BYTES = 5 * 10**6  # of Philips XML and SCP-ECG, which hold seconds of ECG
MOST_SHEET_CELLS = 20_000_000
MOST_XML_TAGS = 2_000_000


def check_limits(source: Source, where: object = None) -> None:
    """Refuse what lies outside the limits. Messages start with `where`, or the source's name."""
    where = where or source.name
    check_rate(source.fs, where)
    check_lead_count(len(source.leads), where)
    check_duration(len(source) / source.fs, where)


def check_rate(fs: float, where: object) -> None:
    if not LOWEST_FS <= fs <= HIGHEST_FS:
        raise EcgnetError(
            f"{where}: a sampling rate of {fs:g} Hz is outside the limits of {LOWEST_FS} to "
            f"{HIGHEST_FS:,} Hz; check the rate, or resample the recording"
        )


def check_lead_count(count: int, where: object) -> None:
    if not 1 <= count <= MOST_LEADS:
        raise EcgnetError(
            f"{where}: {count:,} leads are outside the limits of 1 to {MOST_LEADS}; "
            "give one column per lead, or choose some with --leads"
        )


def check_duration(seconds: float, where: object) -> None:
    if seconds < SHORTEST_S:
        held = f"only {int(seconds * 1000) / 1000:g} s" if seconds else "no samples"
        raise EcgnetError(f"{where}: holds {held}; at least {SHORTEST_S} s of ECG are needed")
    if seconds > LONGEST_DAYS * 86_400:
        raise EcgnetError(
            f"{where}: {seconds / 86_400:,.1f} days are over the limit of {LONGEST_DAYS} days; "
            "check the rate, or split the recording"
        )
