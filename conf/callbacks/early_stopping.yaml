defaults:
  - model_checkpoint
  - _self_

early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  monitor: val/loss
  mode: min
  patience: 3
model_checkpoint:
  monitor: ${..early_stopping.monitor}
  mode: ${..early_stopping.mode}
