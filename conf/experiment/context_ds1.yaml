# @package _global_
# The context model as the literature tests: DS1 alone trains, and DS2's beat times are given.
defaults:
  - override /model: context
  - override /data: ds1_ds2
  - override /detector: reference

labels: de_chazal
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
      seed: range(3)
