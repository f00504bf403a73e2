# As in the paper, the 540 beats are chosen by trial.
defaults:
  - inan_stratified

search:
  _target_: ecgnet.training.beat_choice.choose_doubtful_beats
  _partial_: true
  keep: 0.45  # of the stratified draw
  rounds: 6
  doubtful: 0.04
  epochs: 3
