# @package _global_
defaults:
  - override /data: ds1_ds2
  - override /features: chow
  - override /optimizer: none

labels: veb
model:
  _target_: ecgnet.models.chow.ChowAnn2
  vebs: 7
  hidden: 6
trainer:
  max_epochs: 1
