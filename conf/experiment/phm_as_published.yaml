# @package _global_
# PHM with every departure switched off. It goes with model=phm_parallel too.
defaults:
  - override /model: phm_single
  - override /optimizer: as_published

features:
  remove_baseline: false
only_with:
  phm_parallel:
    model:
      claims:  # the paper's Tables 6 and 8
        N: {N: 1.0, V: 0.04, L: 0.0, R: 0.0}
        V: {N: 0.08, V: 0.92, L: 0.033, R: 0.033}
        L: {N: 0.0, V: 0.04, L: 0.967, R: 0.0}
        R: {N: 0.0, V: 0.08, L: 0.0, R: 1.0}
compare:
  - figures.sample.accuracy
  - figures.seen.accuracy
  - figures.unseen.accuracy
