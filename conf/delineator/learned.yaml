# Finds P, QRS and T waves. It learns from LUDB, so it needs data.ludb=true.
_target_: ecgnet.detection.delineator.WaveNet
width: 32
training:
  feed:
    _target_: ecgnet.data.shipped.wave_excerpts.WaveExcerpts
    batch_size: 20
    composed: 0.5
    unmarked: 0.2
    noisy: 0.2
    passes: 2
  optimizer:
    _target_: ecgnet.optim.muon.Muon
    lr: 0.006
    weight_decay: 0.05
  trainer:
    max_epochs: 70
