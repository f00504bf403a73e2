# @package _global_
defaults:
  - override /data: ds1_ds2
  - override /features: chow
  - override /optimizer: bfgs

labels: veb
model:
  _target_: ecgnet.models.chow.ChowAnn3
  vebs: 7
  hidden: 6
feed:
  copies:  # the arbiter also learns from the disagreements that noise causes
    _target_: ecgnet.data.noisy_copies.NoisyCopies
    stress:
      - {noise: em, snr_db: 6, alternate: true}
      - {noise: em, snr_db: 0, alternate: true}
      - {noise: bw, snr_db: 0, alternate: true}
trainer:
  max_epochs: 6
