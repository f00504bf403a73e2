# Basil's Table 1.
_target_: ecgnet.features.basil.BasilFeatures
names: null  # all; or a list of your own
relative: true  # to the usual beat
absolute: [t_duration]  # but for these
usual_reach: 100  # normal beats on either side that make the usual one; null: all
rr_formula: sinus  # or bounded; or plain, the paper's
normal_beats: estimated  # or on_time; or reference, which reads the test labels
mains_hz: null  # 50 or 60; null finds which
baseline_hop_s: 0.025  # between the baseline's medians; 0: at every sample
