# @package _global_
# Andreão, Table 3: two classes. Seen is group 1's test subset, and unseen is group 2.
defaults:
  - override /model: andreao

compare:
  - training.weights
  - training.gamma
  - figures.seen.classes.N.se
  - figures.seen.classes.V.se
  - figures.seen.accuracy
  - figures.unseen.classes.N.se
  - figures.unseen.classes.V.se
  - figures.unseen.accuracy
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features: mexhat_3,mexhat_4,mexhat_34
      seed: range(3)
