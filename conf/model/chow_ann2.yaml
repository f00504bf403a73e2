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
  learning_s: null  # the opening in which the normal beat is sought; null: the whole record
  weight_decay: 0.02  # of each lead's net
  faint: 0.2  # a lead says N of a beat below this share of its normal one's height
trainer:
  max_epochs: 1
