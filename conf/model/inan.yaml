# @package _global_
defaults:
  - override /data: inan
  - override /features: wt4_ir
  - override /optimizer: bfgs

labels: n_v_other
model:
  _target_: ecgnet.models.mlp.Mlp
  hidden: null  # the paper: one neuron per feature
  standardise: false  # the paper scales each beat, not each feature
feed:
  jittered: 5  # copies of each training beat; the paper has none
trainer:
  max_epochs: 8
