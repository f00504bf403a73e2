# @package _global_
defaults:
  - override /data: ds1_ds2
  - override /features: basil4
  - override /optimizer: none

labels: de_chazal
model:
  _target_: ecgnet.models.discriminant.Qda
  ridge: 1e-4
  pooled_beats: 10
trainer:
  max_epochs: 1
