# Trained anew on the run's training records, so that it has seen no test patient.
_target_: ecgnet.detection.learned.LearnedDetector
width: 32
training:
  feed:
    _target_: ecgnet.data.augment.excerpts.DetectorExcerpts
    batch_size: 32
    composed: 0.25
    simulated: 0.06
    noisy: 0.6
  optimizer:
    _target_: ecgnet.optim.gradient.Adam
    lr: 0.006
    weight_decay: 0.02
  trainer:
    max_epochs: 28
