"""The names of the rhythms, and the table of a recording's waves."""

import numpy as np

RHYTHM_NAMES = (
    "sinus",
    "AF",
    "flutter",
    "SVT",
    "ectopic_atrial",
    "junctional",
    "wenckebach",
    "av_block",
    "bigeminy",
    "trigeminy",
    "IVR",
    "VT",
    "VF",
    "paced",
    "noise",
    "undetermined",
    "asystole",
)
# What the nets tell apart. The rate divides "atrial", and the beats' labels give the others.
ATRIAL_RHYTHMS = ("sinus", "AF", "flutter", "atrial", "junctional", "wenckebach", "av_block")
UNDETERMINED = len(ATRIAL_RHYTHMS)  # in place of an index into them: none is likely enough
# A bound that cannot be seen is NaN. `beat` indexes the beats; NOT_CONDUCTED for a blocked P wave.
WAVE = np.dtype(
    [("wave", "U3"), ("onset_s", "f8"), ("peak_s", "f8"), ("end_s", "f8"), ("beat", "i8")]
)
NOT_CONDUCTED = -1
