csv:
  _target_: ecgnet.training.loggers.CSVLogger
  name: ""  # metrics.csv lies in the run folder itself
  version: ""
