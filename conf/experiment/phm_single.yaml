# @package _global_
# PHM, Tables 17 and 18: one net for the four classes. Sample is the paper's 110 beats.
defaults:
  - override /model: phm_single

compare:
  - figures.sample.accuracy
  - figures.seen.accuracy
  - figures.unseen.accuracy
  - figures.sample.classes.N.se
  - figures.sample.classes.V.se
  - figures.sample.classes.L.se
  - figures.sample.classes.R.se
  - figures.sample.classes.N.specificity
  - figures.sample.classes.V.specificity
  - figures.sample.classes.L.specificity
  - figures.sample.classes.R.specificity
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(5)
