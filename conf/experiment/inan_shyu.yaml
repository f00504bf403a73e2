# @package _global_
# Inan, Section III-D: V or not on Shyu's seven records, with and without the RR ratio.
defaults:
  - override /model: inan
  - override /data: inan_shyu

compare:
  - figures.all.classes.V.accuracy
  - figures.all.classes.V.se
  - figures.all.classes.V.weighted_ppv
  - figures.all.classes.V.specificity
  - figures.unseen.classes.V.accuracy
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features: wt4_ir,wt4
      seed: range(5)
