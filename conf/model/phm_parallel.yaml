# @package _global_
defaults:
  - override /data: phm
  - override /features: wavelet_stats
  - override /optimizer: lm

labels: n_v_l_r
model:
  _target_: ecgnet.models.phm.ParallelNets
  hidden: {N: 8, V: 8, L: 12, R: 8}
  rule: C
  claims: null  # the share of each class that each net claims; null: measured on validation beats
trainer:
  max_epochs: 30
