# Backpropagation at the paper's rate. It names no batch size.
defaults:
  - /optimizer/sgd
  - _self_

lr: 0.2
momentum: 0.0
