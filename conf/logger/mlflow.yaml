mlflow:
  _target_: lightning.pytorch.loggers.MLFlowLogger
  experiment_name: ecgnet
  tracking_uri: null  # null: $MLFLOW_TRACKING_URI, or else mlflow.db beside the run folder
