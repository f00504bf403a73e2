# Not even checkpoints/last.ckpt.
last_checkpoint: null
