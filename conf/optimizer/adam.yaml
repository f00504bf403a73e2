# @package _global_
optimizer:
  _target_: ecgnet.optim.gradient.Adam
  lr: 0.01
  weight_decay: 0.01
data:
  batch_size: 64
