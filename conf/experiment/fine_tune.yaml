# @package _global_
# The shipped model before and after fine-tuning on the first five minutes of DS2's patients,
# scored on the rest of their records.
defaults:
  - override /model: context
  - override /data: ds1_ds2

init_from: shipped
data:
  train: ${data.test}
  allow_overlap: true
  draw:
    train_until_s: 300
    seen: rest
compare:
  - ec57.detected.gross.veb.f1
  - ec57.detected.gross.sveb.f1
  - figures.without_232.classes.S.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      train: false,true
