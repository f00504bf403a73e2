# Those of the 32 that the wrapper chooses for the run's model.
_target_: ecgnet.features.basil.BasilFeatures
names: null  # to choose from; null for all
relative: true  # to the usual beat
absolute: [t_duration]  # but for these
usual_reach: 100  # normal beats on either side that make the usual one; null: all
rr_formula: sinus  # or bounded; or plain, the paper's
normal_beats: estimated  # or on_time; or reference, which reads the test labels
mains_hz: null  # 50 or 60; null finds which
baseline_hop_s: 0.025  # between the baseline's medians; 0: at every sample
search:
  _target_: ecgnet.experiments.feature_search.select_features
  _partial_: true
  folds: 3  # of the training patients
  beats: 4000  # that each trial trains on
  epochs: 3
  criterion: f1  # the mean over the classes; or accuracy, the paper's
  gain: 0.02  # a feature must lower the error, 100 − criterion, by this share of it
  most: null  # features
