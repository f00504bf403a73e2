# @package _global_
defaults:
  - override /data: shipped
  - override /features: context
  - override /optimizer: muon
  - override /detector: learned

labels: ec57
model:
  _target_: ecgnet.models.context.net.ContextNet
  width: 64
  dropout: 0.1
  temperature: 1.2  # its calibration is checked on held-out folds
  without: []
  rhythms: true  # also say "no beat", and the rhythm
  thresholds:  # see decoding/thresholds.py
    flutter: 1.5
    likely: [0.6, 0.5, 0.5, 0.6]
    sinus: [0.85, 0.5]
    svt_end: [0.3, 0.04]
    likely_v: 0.65
    lone_v: [0.25, 0.9]
data:
  batch_size: 12
feed:
  _target_: ecgnet.data.shipped.beat_excerpts.BeatExcerpts
  composed: 0.44
  simulated: 0.01
  noisy: 0.3
  passes: 2
optimizer:
  lr: 0.006
  weight_decay: 0.05
trainer:
  max_epochs: 130
fast_math: true
