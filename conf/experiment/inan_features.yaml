# @package _global_
# Inan, Table I: the seven feature sets on 40 records.
defaults:
  - override /model: inan

compare:
  - figures.all.mean_accuracy
  - figures.all.classes.N.se
  - figures.all.classes.N.weighted_ppv
  - figures.all.classes.V.se
  - figures.all.classes.V.weighted_ppv
  - figures.all.classes.other.se
  - figures.all.classes.other.weighted_ppv
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features: ecg_ir,wt1_ir,wt2_ir,wt3_ir,wt4_ir,wt5_ir,wt4
      seed: range(3)
