# @package _global_
# What changes in model=net where the data labels whole recordings. A run chooses it by itself.
defaults:
  - override /features: recording

labels: null  # all that the recordings have; or a list of some, or a map as {AF: [AFIB, AFLT]}
model:
  _target_: ecgnet.models.recording_net.RecordingNet
  multi_label: null  # null: if any recording has several labels
data:
  batch_size: 32
feed:
  _target_: ecgnet.data.recording_study.RecordingDataModule
trainer:
  max_epochs: 30
