# @package _global_
# Basil's net with the normal beats taken from reference labels: an upper bound, not a result.
defaults:
  - override /model: basil_ann

compare:
  - figures.all.classes.S.se
  - figures.all.classes.S.ppv
  - figures.all.classes.S.f1
  - figures.all.classes.V.se
  - figures.all.classes.V.ppv
  - figures.all.classes.V.f1
  - figures.without_232.classes.S.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features.normal_beats: reference
      seed: range(3)
