# @package _global_
# PHM with every departure switched off. It goes with model=phm_parallel too.
defaults:
  - override /model: phm_single
  - override /optimizer: as_published

features:
  remove_baseline: false
compare:
  - figures.sample.accuracy
  - figures.seen.accuracy
  - figures.unseen.accuracy
