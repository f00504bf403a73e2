# @package _global_
defaults:
  - net
  - override /optimizer: muon
  - _self_

model:
  net:
    widths: null  # null: more blocks for longer crops
    kernel: 7
    max_pool: true
    channels_last: true
optimizer:
  weight_decay: 0.05
trainer:
  max_epochs: 24
