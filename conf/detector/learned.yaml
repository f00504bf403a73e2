# Trained anew on the run's training records, so that it has seen no test patient.
_target_: ecgnet.detection.learned.LearnedDetector
width: 32
grades: true  # also judge each second: poor signal, and VF
thresholds: {poor: 0.5}  # see decoding/thresholds.py
training:
  feed:
    _target_: ecgnet.data.shipped.detector_excerpts.DetectorExcerpts
    batch_size: 32
    composed: 0.3
    simulated: 0.05
    noisy: 0.66
    passes: 2
  optimizer:
    _target_: ecgnet.optim.muon.Muon
    lr: 0.006
    weight_decay: 0.03
  trainer:
    max_epochs: 27
