# The best epoch's weights are the ones that are scored and saved as model.ckpt.
model_checkpoint:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  filename: best
  monitor: val/loss
  mode: min
  enable_version_counter: false
