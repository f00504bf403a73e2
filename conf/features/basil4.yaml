# Basil's Table 2, subset 2.
_target_: ecgnet.features.basil.BasilFeatures
names: [t_duration, r_amplitude, qrs_fourier, normalised_pre_rr]
relative: true  # to the usual beat
absolute: [t_duration]  # but for these
usual_reach: 100  # normal beats on either side that make the usual one; null: all
rr_formula: sinus  # or bounded; or plain, the paper's
normal_beats: estimated  # or on_time; or reference, which reads the test labels
mains_hz: null  # 50 or 60; null finds which
baseline_hop_s: 0.025  # between the baseline's medians; 0: at every sample
