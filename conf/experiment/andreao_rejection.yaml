# @package _global_
# Andreão, Section 5: the false beats that three scales reject, and what each kind of beat costs.
defaults:
  - override /model: andreao
  - override /data: andreao_3class
  - override /features: mexhat_345
  - override /detector: li

compare:
  - ec57.detected.false_beats.count
  - ec57.detected.false_beats.rejected
  - figures.unseen.accuracy
  - figures.unseen.points_lost.N
  - figures.unseen.points_lost.V
  - figures.unseen.points_lost./
  - figures.unseen.points_lost.f
  - figures.unseen.points_lost.L
  - figures.unseen.points_lost.R
  - figures.unseen.points_lost.A
  - figures.unseen.points_lost.F
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(3)
