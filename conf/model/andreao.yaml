# @package _global_
defaults:
  - override /data: andreao
  - override /features: mexhat_34
  - override /optimizer: bayesian

labels: ${oc.select:data.labels,n_v}
model:
  _target_: ecgnet.models.andreao.RejectingNet
  hidden: 10
  normalise: null  # each scale of each beat to RMS 1; null: only where there is no class `other`
  reject: near_zero  # the paper's rule; or far_from_targets
  slack: 0.0  # points of validation accuracy given up to reject more
  usual_likeness: 0.9  # a beat so like the recording's usual one is never V; null: each beat alone
trainer:
  max_epochs: 30
