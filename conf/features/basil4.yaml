# Basil's Table 2, subset 2.
_target_: ecgnet.features.basil.BasilFeatures
names: [t_duration, r_amplitude, qrs_fourier, normalised_pre_rr]
relative: true
normal_beats: estimated  # or on_time; or reference, for an upper bound
mains_hz: null  # 50 or 60; null finds which
