# @package _global_
# Plain backpropagation.
optimizer:
  _target_: ecgnet.optim.gradient.Sgd
  lr: 0.1
  momentum: 0.9
  weight_decay: 0.0
data:
  batch_size: 64
