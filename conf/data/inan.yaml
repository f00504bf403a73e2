# As in the paper, the 540 beats are chosen by trial.
defaults:
  - inan_stratified

search:
  _target_: ecgnet.experiments.beat_search.choose_doubtful_beats
  _partial_: true
  keep: 0.55  # of the stratified draw
  rounds: 3
  doubtful: 0.1
  epochs: 3
