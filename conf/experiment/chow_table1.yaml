# @package _global_
# Chow, Table 1: gross VEB metrics of ANN2 and ANN3, at reference and at detected beat times.
defaults:
  - override /model: chow_ann3
  - override /detector: li

compare:
  - ec57.reference.gross.veb.se
  - ec57.reference.gross.veb.ppv
  - ec57.reference.gross.veb.f1
  - ec57.detected.gross.veb.se
  - ec57.detected.gross.veb.ppv
  - ec57.detected.gross.veb.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: chow_ann2,chow_ann3
      seed: range(3)
