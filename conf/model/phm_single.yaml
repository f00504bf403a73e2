# @package _global_
defaults:
  - override /data: phm
  - override /features: wavelet_stats
  - override /optimizer: lm

labels: n_v_l_r
model:
  _target_: ecgnet.models.mlp.Mlp
  hidden: 12
trainer:
  max_epochs: 30
