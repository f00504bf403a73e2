# Those of the 32 that the wrapper chooses for the run's model.
_target_: ecgnet.features.basil.BasilFeatures
names: null  # to choose from; null for all
relative: true
normal_beats: estimated  # or on_time; or reference, for an upper bound
mains_hz: null  # 50 or 60; null finds which
search:
  _target_: ecgnet.experiments.feature_search.select_features
  _partial_: true
  folds: 3  # of the training patients
  beats: 4000  # that each trial trains on
  epochs: 3
  gain: 0.02  # a feature must lower the error, 100 − mean F1, by this share of it
  most: null  # features
