"""The notes with which WFDB's + marks name rhythms. Each holds until the next +."""

# MIT-BIH has one note for every AV block, and none for an ectopic atrial or undetermined rhythm.
NOTE_OF_RHYTHM = {
    "sinus": "(N",
    "AF": "(AFIB",
    "flutter": "(AFL",
    "SVT": "(SVTA",
    "ectopic_atrial": "(EAR",
    "junctional": "(NOD",
    "wenckebach": "(BII",
    "av_block": "(BII",
    "bigeminy": "(B",
    "trigeminy": "(T",
    "IVR": "(IVR",
    "VT": "(VT",
    "VF": "(VFL",
    "paced": "(P",
    "noise": "(NOISE",
    "undetermined": "(UNDET",
    "asystole": "(ASYS",
}
# With the notes of MIT-BIH's other databases, and of what we count as sinus rhythm.
RHYTHM_OF_NOTE = {
    **{note: rhythm for rhythm, note in NOTE_OF_RHYTHM.items()},
    **dict.fromkeys(("(NSR", "(SBR", "(AB", "(PREX", "(BI"), "sinus"),
    **dict.fromkeys(("(VF", "(VFIB"), "VF"),
    "(J": "junctional",
    "(VER": "IVR",
    "(PM": "paced",
}
