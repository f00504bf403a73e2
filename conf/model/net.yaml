# @package _global_
# Any nn.Module: model=net model.net._target_=mine.Net
defaults:
  - override /data: mitdb
  - override /features: window
  - override /optimizer: adam

labels: ec57
jobs_per_gpu: 1  # as its size is unknown
model:
  _target_: ecgnet.models.net.Net
  net:
    _target_: ???  # its arguments go beside it
  sequence: null  # a number: the net reads that many consecutive beats
feed:
  _target_: ecgnet.data.modules.NetDataModule
  augment: false  # stretch, resize, invert and add noise to the training windows; or by `_target_`
trainer:
  max_epochs: 5
