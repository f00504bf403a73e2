# @package _global_
# Basil's net with other ways to find the normal beats. `reference` reads the test records' labels:
# it is an upper bound, not a result.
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
      features.normal_beats: on_time,reference
      seed: range(3)
