# @package _global_
defaults:
  - override /data: mitdb
  - override /features: window
  - override /optimizer: adam

labels: ec57
model:
  _target_: ecgnet.models.net.Net
  net:
    _target_: ecgnet.nn.ResNet
    widths: [16, 32, 48, 64]
    kernel: 5
    dropout: 0.2
features:
  usual_beat: true
  timing: true
feed:
  _target_: ecgnet.data.modules.NetDataModule
  augment: true
trainer:
  max_epochs: 8
