# @package _global_
# Basil's net with each formula of the normalised pre-RR, and each way to find the normal beats.
# `reference` reads the test records' labels, so it is no test result.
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
      features.rr_formula: sinus,bounded,plain
      features.normal_beats: estimated,on_time,reference
      seed: range(3)
