# @package _global_
# Inan with every departure switched off: beats chosen by trial, no copies, no weight decay, and the
# plain RR ratio.
defaults:
  - override /model: inan
  - override /optimizer: as_published

features:
  log_ratio: false
  ratio_weight: 1.0
data:
  draw:
    evenness: 0.25
  search:
    typical: false
    keep: 0.55
feed:
  jittered: 0
compare:
  - figures.all.mean_accuracy
  - figures.seen.mean_accuracy
  - figures.unseen.mean_accuracy
