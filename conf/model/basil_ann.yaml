# @package _global_
defaults:
  - override /data: ds1_ds2
  - override /features: basil4
  - override /optimizer: bfgs

labels: de_chazal
model:
  _target_: ecgnet.models.mlp.Mlp
  hidden: 7
  initial_variance: null  # of uniform first weights; null: torch's default
trainer:
  max_epochs: 6
