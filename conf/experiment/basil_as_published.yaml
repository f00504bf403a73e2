# @package _global_
# Basil with every departure switched off. It goes with model=basil_lda and basil_qda, and with
# Basil's other feature sets.
defaults:
  - override /model: basil_ann
  - override /optimizer: as_published

features:
  relative: false
  rr_formula: plain
  mains_hz: 60
  baseline_hop_s: 0.0
only_with:
  basil_ann: {model: {initial_variance: 0.2}}
  basil_lda: {model: {ridge: 0.0}}
  basil_qda: {model: {ridge: 0.0, pooled_beats: 0}}
  basil_wrapper: {features: {search: {criterion: accuracy}}}
compare:
  - figures.all.classes.S.f1
  - figures.all.classes.V.f1
