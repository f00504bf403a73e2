# @package _global_
# Inan's net on beats that a detector found, which the paper leaves open. Scored by EC57.
defaults:
  - override /model: inan
  - override /detector: li

compare:
  - ec57.reference.gross.veb.se
  - ec57.reference.gross.veb.ppv
  - ec57.reference.gross.veb.f1
  - ec57.detected.gross.veb.se
  - ec57.detected.gross.veb.ppv
  - ec57.detected.gross.veb.f1
  - ec57.detected.gross.qrs.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(3)
