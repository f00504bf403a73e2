# @package _global_
defaults:
  - override /data: inan
  - override /features: wt4_ir
  - override /optimizer: bfgs

labels: n_v_other
model:
  _target_: ecgnet.models.mlp.Mlp
  hidden: null  # the paper: one neuron per feature
trainer:
  max_epochs: 20
