# The 540 beats are typical ones of each kind in each record. The paper chose its own by trial.
defaults:
  - inan_stratified

search:
  _target_: ecgnet.experiments.beat_search.choose_beats
  _partial_: true
  typical: true  # false: the seeded draw
  keep: 1.0  # of those beats. Below 1, the rest are chosen by trial, as the next three keys say
  rounds: 3
  doubtful: 0.1
  epochs: 3
