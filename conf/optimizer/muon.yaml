# @package _global_
optimizer:
  _target_: ecgnet.optim.muon.Muon
  lr: 0.006
  weight_decay: 0.01
data:
  batch_size: 64
