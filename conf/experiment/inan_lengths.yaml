# @package _global_
# Inan, Table II: the length of the feature vector.
defaults:
  - override /model: inan

compare:
  - figures.all.mean_accuracy
  - figures.seen.mean_accuracy
  - figures.unseen.mean_accuracy
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features.length: 21,25,31,42,63
      seed: range(3)
