# @package _global_
# PHM, Tables 6 and 8: each of the four nets alone, on the patients it trained on.
defaults:
  - override /model: phm_parallel

compare:
  - model.seen.N.specific_accuracy
  - model.seen.N.total_accuracy
  - model.seen.N.separation.V
  - model.seen.N.separation.L
  - model.seen.N.separation.R
  - model.seen.V.specific_accuracy
  - model.seen.V.total_accuracy
  - model.seen.V.separation.N
  - model.seen.V.separation.L
  - model.seen.V.separation.R
  - model.seen.L.specific_accuracy
  - model.seen.L.total_accuracy
  - model.seen.L.separation.N
  - model.seen.L.separation.V
  - model.seen.L.separation.R
  - model.seen.R.specific_accuracy
  - model.seen.R.total_accuracy
  - model.seen.R.separation.N
  - model.seen.R.separation.V
  - model.seen.R.separation.L
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(3)
