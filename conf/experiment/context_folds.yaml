# @package _global_
# The context model and its detector on each third of the training patients, held out in turn.
# scripts/model_figures.py pools the folds.
defaults:
  - override /model: context

# The nets train for fewer epochs than the shipped ones, to save hours.
trainer: {max_epochs: 86}
detector:
  training: {trainer: {max_epochs: 26}}
features:
  training: {trainer: {max_epochs: 10}}
compare:
  - ec57.detected.gross.qrs.f1
  - ec57.detected.gross.veb.f1
  - ec57.detected.gross.sveb.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.fold: range(3)
