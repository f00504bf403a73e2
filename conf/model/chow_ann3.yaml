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
  learning_s: null  # the opening in which the normal beat is sought; null: the whole record
  weight_decay: 0.02  # of each lead's net
  faint: 0.2  # a lead says N of a beat below this share of its normal one's height
  plain_inputs: false  # true: the arbiter sees the leads in order, and no logarithms
feed:
  copies:  # the arbiter also learns from the disagreements that noise causes
    _target_: ecgnet.data.noisy_copies.NoisyCopies
    stress:
      - {noise: em, snr_db: 6, alternate: true}
      - {noise: em, snr_db: 0, alternate: true}
      - {noise: bw, snr_db: 0, alternate: true}
trainer:
  max_epochs: 6
