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
  jittered: 30  # copies of each training beat; the paper has none
  distortion:  # how they differ from it, chosen by cross-validation; null: only a shift and noise
    _target_: ecgnet.features.distortion.Distortion
    stretch: 0.12
    shift_s: 0.008
    second_lead: 0.5
    swell: 0.3
    flip: 0.25
    blend: 0.4
    noise: 0.15
    most: 20000  # copies in all
trainer:
  max_epochs: 6
