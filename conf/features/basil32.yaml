# Basil's Table 1.
_target_: ecgnet.features.basil.BasilFeatures
names: null  # all; or a list of your own
relative: true
normal_beats: estimated  # or on_time; or reference, for an upper bound
mains_hz: null  # 50 or 60; null finds which
