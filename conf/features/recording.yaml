# For whole recordings. Each null follows from the training recordings.
_target_: ecgnet.features.recording.RecordingCrops
fs: 100.0
crop_s: null  # 2.5 of recordings of up to 12 s, else 20
lead_names: null  # theirs; or some of them
normalise: null  # true with one lead, or where a file states no unit; false keeps mV
either_polarity: null  # true with one lead
