tensorboard:
  _target_: ecgnet.training.loggers.TensorBoardLogger
  name: ""  # the files lie in the run folder itself
  version: ""
  default_hp_metric: false
