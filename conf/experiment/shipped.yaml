# @package _global_
# The recipe of the shipped weights, which `make weights` runs and exports.
defaults:
  - override /model: context
  - override /data: shipped
  - override /delineator: learned

# Few, large batches: a GPU takes no longer for one of them than for a small one.
detector:
  training:
    feed: {batch_size: 64, epoch_size: 4}
    trainer: {max_epochs: 8}
features:
  training:
    feed: {batch_size: 96, epoch_size: 6}
    trainer: {max_epochs: 8}
data:
  batch_size: 30
feed:
  epoch_size: 10
trainer:
  max_epochs: 13

compare:
  - ec57.detected.gross.qrs.f1
  - ec57.detected.gross.veb.f1
  - ec57.detected.gross.sveb.f1
