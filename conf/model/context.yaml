# @package _global_
defaults:
  - override /data: shipped
  - override /features: context
  - override /optimizer: adam
  - override /detector: learned

labels: ec57
model:
  _target_: ecgnet.models.context.net.ContextNet
  width: 48
  dropout: 0.1
  temperature: 1.15  # fitted on held-out folds
  without: []
data:
  batch_size: 12
feed:
  _target_: ecgnet.data.augment.excerpts.BeatExcerpts
  composed: 0.25
  simulated: 0.04
  noisy: 0.3
optimizer:
  lr: 0.005
  weight_decay: 0.05
trainer:
  max_epochs: 75
fast_math: true
