wandb:
  _target_: lightning.pytorch.loggers.WandbLogger
  project: ${oc.env:WANDB_PROJECT,ecgnet}
  offline: false  # true, or WANDB_MODE=offline, keeps it in the run folder for `wandb sync`
