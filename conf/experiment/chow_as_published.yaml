# @package _global_
# Chow with every departure switched off but the database, as the paper's is not public. It goes
# with model=chow_ann2 too.
defaults:
  - override /model: chow_ann3
  - override /detector: li
  - override /optimizer: as_published

model:
  learning_s: 13.0
  weight_decay: 0.0
  faint: 0.0
data:
  draw:
    train_until_s: 300
only_with:
  chow_ann3: {model: {plain_inputs: true}, trainer: {max_epochs: 20}}
compare:
  - ec57.detected.gross.veb.se
  - ec57.detected.gross.veb.ppv
