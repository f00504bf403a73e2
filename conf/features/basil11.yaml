# Basil's Table 2, subset 1.
_target_: ecgnet.features.basil.BasilFeatures
names: [normalised_pre_rr, post_rr, t_duration, t_energy, qrs_shape_1, qrs_shape_2, qrs_shape_3,
        qrs_shape_4, qrs_shape_5, rs_fourier, qrs_duration]
relative: true
normal_beats: estimated  # or on_time; or reference, for an upper bound
mains_hz: null  # 50 or 60; null finds which
